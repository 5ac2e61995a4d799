//! Splitting lines into cells.

use csv_core::{ReadFieldResult, Reader, ReaderBuilder};

use crate::limits::{MAX_COLUMNS, MAX_LINE_BYTES};
use crate::table::{Record, Records};
use crate::text::Lines;
use crate::{Delimiter, Error, Result};

/// Splits a line without quotes in place, eight bytes at a time. `csv` copies it byte by byte,
/// which slows the reading of a plain file.
fn split_plain(record: &mut Record, line: &str, delimiter: u8) {
    const LOW_BITS: u64 = u64::from_ne_bytes([0x7f; 8]);
    let (words, rest) = line.as_bytes().as_chunks::<8>();
    let mut last = [0; 8];
    last[..rest.len()].copy_from_slice(rest);
    let mut start = 0;
    for (index, word) in words.iter().chain([&last]).enumerate() {
        let differences = u64::from_le_bytes(*word) ^ u64::from_ne_bytes([delimiter; 8]);
        // The top bit of each byte that does not differ.
        let mut matches = !(((differences & LOW_BITS) + LOW_BITS) | differences | LOW_BITS);
        while matches != 0 {
            let end = 8 * index + matches.trailing_zeros() as usize / 8;
            record.push_part(start, end);
            start = end + 1;
            matches &= matches - 1;
        }
    }
    record.push_part(start, line.len());
}

fn split_spaces(record: &mut Record, line: &str) {
    for cell in line.split_ascii_whitespace() {
        let start = cell.as_ptr().addr() - line.as_ptr().addr();
        record.push_part(start, start + cell.len());
    }
}

pub(super) struct Splitter {
    lines: Lines,
    delimiter: Delimiter,
    line: String,
    /// It is given a line at a time, since `csv::Reader` drops empty lines, counts no lone
    /// carriage return, and has no limit on a quoted cell.
    parser: Reader,
    unquoted: Vec<u8>,
}

impl Splitter {
    pub(super) fn new(lines: Lines, delimiter: Delimiter) -> Self {
        Self {
            lines,
            delimiter,
            line: String::new(),
            parser: ReaderBuilder::new().delimiter(delimiter.byte()).build(),
            unquoted: Vec::new(),
        }
    }

    /// A quote counts only at the start of a cell, so `5" disk` is plain text.
    fn split_quoted(&mut self, record: &mut Record) -> Result<()> {
        let is_spaced = self.delimiter == Delimiter::Space;
        if is_spaced {
            self.line = self.line.trim_end().replace('\t', " ");
        }
        self.line.push('\n');
        let (mut at, mut length) = (0, 0);
        self.unquoted.resize(self.line.len() + 1, 0);
        loop {
            at = self.line.len() - self.line[at..].trim_start_matches(' ').len();
            let (first_line, start) = (self.lines.number, length);
            let is_last = loop {
                let bytes = &self.line.as_bytes()[at..];
                let (state, read, written) =
                    self.parser.read_field(bytes, &mut self.unquoted[length..]);
                (at, length) = (at + read, length + written);
                if let ReadFieldResult::Field { record_end } = state {
                    // Two stray quotes must not swallow the rows between them.
                    let is_closed = || self.line[..at - 1].trim_end().ends_with('"');
                    break Some(record_end)
                        .filter(|_| self.lines.number == first_line || is_closed());
                }
                if length > MAX_LINE_BYTES || !self.lines.read(&mut self.line)? {
                    break None;
                }
                self.line.push('\n');
                self.unquoted.resize(length + self.line.len() + 1, 0);
                at = 0;
            };
            let Some(is_last) = is_last else {
                let problem = "the quote that opens this cell is not closed; close or remove it";
                let (file, column) = (&self.lines.file, record.len() + 1);
                let place = format!("{file}, line {first_line}, column {column}");
                return Err(Error::content(place, problem));
            };
            record.push_part(start, length);
            if is_last {
                record.text += &String::from_utf8_lossy(&self.unquoted[..length]);
                return Ok(());
            }
        }
    }
}

impl Records for Splitter {
    fn read(&mut self, record: &mut Record) -> Result<bool> {
        if !self.lines.read(&mut self.line)? {
            return Ok(false);
        }
        record.restart(self.lines.number);
        let after_hash = self.line.trim_start_matches(' ').strip_prefix('#');
        record.has_hash = after_hash.is_some();
        // Other lines with a hash are rows if they have a row's cells, as `# 1 Motors,300` may.
        record.is_comment = self.line.starts_with("```")
            || after_hash.is_some_and(|rest| {
                let stands_alone = rest.is_empty() || rest.starts_with([' ', '#']);
                stands_alone && self.delimiter == Delimiter::Space
                    || rest.matches('"').count() % 2 == 1
            });
        if record.is_comment {
            // It may still be the header, as numpy.savetxt writes it.
            self.line = self.line.trim_start_matches(['#', ' ']).replace('"', "");
        }
        if memchr::memchr(b'"', self.line.as_bytes()).is_some() {
            record.is_quoted_gap = self.line == "\"\"";
            self.split_quoted(record)?;
        } else {
            match self.delimiter {
                Delimiter::Space => split_spaces(record, &self.line),
                delimiter => split_plain(record, &self.line, delimiter.byte()),
            }
            std::mem::swap(&mut record.text, &mut self.line);
        }
        if record.len() > MAX_COLUMNS {
            let problem = format!("the row is past the limit of {MAX_COLUMNS} columns");
            return Err(self.lines.error(problem));
        }
        Ok(true)
    }
}
