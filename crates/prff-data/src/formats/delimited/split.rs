//! Splitting lines into cells.

use crate::limits::{MAX_COLUMNS, MAX_LINE_BYTES};
use crate::table::{Record, Records};
use crate::text::Lines;
use crate::{Delimiter, Error, Result};

/// Splits a line without quotes, looking at eight bytes at a time.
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
}

impl Splitter {
    pub(super) fn new(lines: Lines, delimiter: Delimiter) -> Self {
        let line = String::new();
        Self {
            lines,
            delimiter,
            line,
        }
    }
}

impl Records for Splitter {
    fn read(&mut self, record: &mut Record) -> Result<bool> {
        if !self.lines.read(&mut self.line)? {
            return Ok(false);
        }
        record.restart(self.lines.number());
        let after_hash = self.line.trim_start_matches(' ').strip_prefix('#');
        record.has_hash = after_hash.is_some();
        record.is_comment = self.line.starts_with("```")
            || after_hash.is_some_and(|rest| rest.is_empty() || rest.starts_with([' ', '#']));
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

    fn notices(&self) -> Vec<String> {
        Vec::from_iter(self.lines.encoding_notice())
    }
}

impl Splitter {
    /// A quote counts only at the start of a cell, so `5" disk` is plain text.
    fn split_quoted(&mut self, record: &mut Record) -> Result<()> {
        let (byte, is_spaced) = (self.delimiter.byte(), self.delimiter == Delimiter::Space);
        let is_delimiter = |other: u8| other == byte || (is_spaced && other == b'\t');
        let is_blank = |other: &u8| *other == b' ' || (is_spaced && *other == b'\t');
        let mut position = 0;
        loop {
            position += self.line.as_bytes()[position..]
                .iter()
                .take_while(|b| is_blank(b))
                .count();
            if is_spaced && position == self.line.len() {
                return Ok(());
            }
            let start = record.text.len();
            if self.line[position..].starts_with('"') {
                position = self.unquote(position + 1, record, is_delimiter)?;
            }
            let rest = &self.line[position..];
            let length = rest.bytes().position(is_delimiter);
            record.text.push_str(&rest[..length.unwrap_or(rest.len())]);
            record.push_part(start, record.text.len());
            match length {
                Some(length) => position += length + 1,
                None => return Ok(()),
            }
        }
    }

    /// Copies a quoted cell that starts at `position`, and returns the position after it.
    fn unquote(
        &mut self,
        mut position: usize,
        record: &mut Record,
        is_delimiter: impl Fn(u8) -> bool,
    ) -> Result<usize> {
        let (first_line, column) = (self.lines.number(), record.len() + 1);
        let unclosed = |file: &str| {
            let problem = "the quote that opens this cell is not closed; close or remove it";
            Error::at_cell(file, first_line, column, problem)
        };
        loop {
            let rest = &self.line[position..];
            let Some(length) = rest.find('"') else {
                record.text.push_str(rest);
                record.text.push('\n');
                if record.text.len() > MAX_LINE_BYTES || !self.lines.read(&mut self.line)? {
                    return Err(unclosed(self.lines.file()));
                }
                position = 0;
                continue;
            };
            record.text.push_str(&rest[..length]);
            position += length + 1;
            if self.line[position..].starts_with('"') {
                record.text.push('"');
                position += 1;
                continue;
            }
            // Two stray quotes must not swallow the rows between them.
            let next = self.line[position..]
                .bytes()
                .find(|&b| b != b' ' || is_delimiter(b));
            return match self.lines.number() == first_line || next.is_none_or(is_delimiter) {
                true => Ok(position),
                false => Err(unclosed(self.lines.file())),
            };
        }
    }
}
