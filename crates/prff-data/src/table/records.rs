//! Splitting lines into cells.

use std::ops::Range;

use crate::limits::{MAX_COLUMNS, MAX_LINE_BYTES};
use crate::text::Lines;
use crate::{Delimiter, Error, Result};

/// One row of cells, trimmed and without their quotes.
#[derive(Clone, Debug, Default)]
pub(super) struct Record {
    text: String,
    cells: Vec<Range<u32>>,
    /// The line on which the row starts.
    pub(super) line: u64,
    /// The line starts with an unquoted `#`.
    pub(super) has_hash: bool,
    /// The line is a comment whatever its cells are.
    pub(super) is_comment: bool,
}

impl Record {
    pub(super) fn len(&self) -> usize {
        self.cells.len()
    }

    /// The cell of a column, which is empty past the end of the row.
    #[inline]
    pub(super) fn cell(&self, column: usize) -> &str {
        let Some(range) = self.cells.get(column) else {
            return "";
        };
        let cell = &self.text[range.start as usize..range.end as usize];
        let is_bare = |byte: Option<&u8>| byte.is_some_and(u8::is_ascii_graphic);
        match is_bare(cell.as_bytes().first()) && is_bare(cell.as_bytes().last()) {
            true => cell,
            false => cell.trim_matches(is_padding),
        }
    }

    pub(super) fn cells(
        &self,
    ) -> impl DoubleEndedIterator<Item = &str> + ExactSizeIterator + Clone {
        (0..self.len()).map(|column| self.cell(column))
    }

    /// The number of cells without the empty ones at the end.
    pub(super) fn filled_len(&self) -> usize {
        self.cells()
            .rposition(|cell| !cell.is_empty())
            .map_or(0, |last| last + 1)
    }

    pub(super) fn bytes(&self) -> usize {
        self.text.len() + size_of_val(&self.cells[..])
    }

    fn push_cell(&mut self, start: usize, end: usize) {
        // One cell past the limit is enough to refuse the row.
        if self.cells.len() <= MAX_COLUMNS {
            self.cells.push(start as u32..end as u32);
        }
    }

    /// Splits a line without quotes, looking at eight bytes at a time.
    fn split_plain(&mut self, line: &str, delimiter: u8) {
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
                self.push_cell(start, end);
                start = end + 1;
                matches &= matches - 1;
            }
        }
        self.push_cell(start, line.len());
    }

    fn split_spaces(&mut self, line: &str) {
        for cell in line.split_ascii_whitespace() {
            let start = cell.as_ptr().addr() - line.as_ptr().addr();
            self.push_cell(start, start + cell.len());
        }
    }
}

/// Spaces, and the NULs, end-of-file marks and zero-width spaces that exports leave.
fn is_padding(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\0' | '\x1a' | '\u{200b}' | '\u{feff}')
}

pub(super) struct Records {
    pub(super) lines: Lines,
    delimiter: Delimiter,
    line: String,
}

impl Records {
    pub(super) fn new(lines: Lines, delimiter: Delimiter) -> Self {
        let line = String::new();
        Self {
            lines,
            delimiter,
            line,
        }
    }

    /// Replaces `record` with the next one, blank or not. False at the end of the file.
    pub(super) fn read(&mut self, record: &mut Record) -> Result<bool> {
        if !self.lines.read(&mut self.line)? {
            return Ok(false);
        }
        record.cells.clear();
        record.line = self.lines.number();
        let after_hash = self.line.trim_start_matches(' ').strip_prefix('#');
        record.has_hash = after_hash.is_some();
        record.is_comment = self.line.starts_with("```")
            || after_hash.is_some_and(|rest| rest.is_empty() || rest.starts_with([' ', '#']));
        if record.is_comment {
            // It may still be the header, as numpy.savetxt writes it.
            self.line = self.line.trim_start_matches(['#', ' ']).replace('"', "");
        }
        if memchr::memchr(b'"', self.line.as_bytes()).is_some() {
            self.split_quoted(record)?;
        } else {
            match self.delimiter {
                Delimiter::Space => record.split_spaces(&self.line),
                delimiter => record.split_plain(&self.line, delimiter.byte()),
            }
            std::mem::swap(&mut record.text, &mut self.line);
        }
        if record.len() > MAX_COLUMNS {
            let problem = format!("the row is past the limit of {MAX_COLUMNS} columns");
            return Err(self.lines.error(problem));
        }
        Ok(true)
    }

    /// A quote counts only at the start of a cell, so `5" disk` is plain text.
    fn split_quoted(&mut self, record: &mut Record) -> Result<()> {
        let (byte, is_spaced) = (self.delimiter.byte(), self.delimiter == Delimiter::Space);
        let is_delimiter = |other: u8| other == byte || (is_spaced && other == b'\t');
        let is_blank = |other: &u8| *other == b' ' || (is_spaced && *other == b'\t');
        record.text.clear();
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
            record.push_cell(start, record.text.len());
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
