//! The stream of cells that every format of table feeds.

use std::borrow::Cow;
use std::ops::Range;

use crate::Result;
use crate::limits::{MAX_CELL_BYTES, MAX_COLUMNS};
use crate::text::{Cell, NumberStyle};

/// The rows of a table from its first data row on, blank ones included.
pub(crate) trait Records: Send {
    /// Replaces `record` with the next one. False at the end.
    fn read(&mut self, record: &mut Record) -> Result<bool>;
}

/// One row of cells. Each is text, trimmed and without its quotes, or else a stored number.
#[derive(Clone, Debug, Default)]
pub(crate) struct Record {
    pub(crate) text: String,
    cells: Vec<Range<u32>>,
    /// Empty for a row of text. Otherwise one for each cell, and NaN where that is text.
    numbers: Vec<f64>,
    /// The line on which the row starts, or else its number.
    pub(crate) line: u64,
    /// The line starts with an unquoted `#`.
    pub(crate) has_hash: bool,
    /// The line is `""`, as pandas writes the missing cell of a table with one column.
    pub(crate) is_quoted_gap: bool,
    /// The line is a comment whatever its cells are.
    pub(crate) is_comment: bool,
}

impl Record {
    pub(crate) fn restart(&mut self, line: u64) {
        self.text.clear();
        self.cells.clear();
        self.numbers.clear();
        (self.line, self.has_hash, self.is_comment) = (line, false, false);
        self.is_quoted_gap = false;
    }

    /// Adds a cell that is a part of [`text`](Self::text), to a row without stored numbers.
    #[inline]
    pub(crate) fn push_part(&mut self, start: usize, end: usize) {
        // One cell past the limit is enough to refuse the row.
        if self.cells.len() <= MAX_COLUMNS {
            self.cells.push(start as u32..end as u32);
        }
    }

    /// Adds a stored number. NaN is an empty cell.
    #[inline]
    pub(crate) fn push_number(&mut self, value: f64) {
        self.cells.push(0..0);
        self.numbers.push(value);
    }

    pub(crate) fn push_text(&mut self, text: &str) {
        // One character past the limit shows that a text is longer, and offsets must fit their type.
        let room = (MAX_CELL_BYTES + 4).min(u32::MAX as usize - self.text.len());
        let text = &text[..text.floor_char_boundary(room)];
        let start = self.text.len() as u32;
        self.text.push_str(text);
        self.cells.push(start..self.text.len() as u32);
        self.numbers.push(f64::NAN);
    }

    /// A copy that takes about `bytes` for each cell at most.
    pub(crate) fn shortened(&self, bytes: usize) -> Self {
        if self.text.len() <= bytes * self.len() {
            return self.clone();
        }
        let mut short = Self::default();
        short.restart(self.line);
        for (column, cell) in self.cells().enumerate() {
            match self.number(column) {
                Some(value) => short.push_number(value),
                None => short.push_text(&cell[..cell.floor_char_boundary(bytes)]),
            }
        }
        short
    }

    pub(crate) fn len(&self) -> usize {
        self.cells.len()
    }

    #[inline]
    pub(crate) fn number(&self, column: usize) -> Option<f64> {
        self.numbers.get(column).copied().filter(|it| !it.is_nan())
    }

    /// The text of a column, which is empty for a stored number and past the end of the row.
    #[inline(always)]
    pub(crate) fn cell(&self, column: usize) -> &str {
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

    /// A stored number, or what [`NumberStyle::parse_bare`] gives. Most cells need no more.
    #[inline(always)]
    pub(crate) fn bare_number(&self, column: usize, style: NumberStyle) -> Option<f64> {
        self.number(column).or_else(|| {
            let range = self.cells.get(column)?;
            let cell = &self.text.as_bytes()[range.start as usize..range.end as usize];
            style.parse_bare(cell.trim_ascii_start())
        })
    }

    /// What a cell holds, and its text.
    #[inline(always)]
    pub(crate) fn read(&self, column: usize, style: NumberStyle) -> (Cell, &str) {
        match self.number(column) {
            Some(value) => (Cell::Number(value), ""),
            None => {
                let cell = self.cell(column);
                (style.classify(cell), cell)
            }
        }
    }

    /// The text of a cell, with a stored number spelled out.
    pub(crate) fn spelled(&self, column: usize) -> Cow<'_, str> {
        match self.number(column) {
            Some(value) if value.abs() < 1e21 => (value + 0.0).to_string().into(),
            Some(value) => format!("{value:e}").into(),
            None => self.cell(column).into(),
        }
    }

    pub(crate) fn cells(&self) -> impl Iterator<Item = &str> + Clone {
        (0..self.len()).map(|column| self.cell(column))
    }

    /// The number of cells without the empty ones at the end.
    pub(crate) fn filled_len(&self) -> usize {
        let is_filled = |column| self.number(column).is_some() || !self.cell(column).is_empty();
        (0..self.len())
            .rposition(is_filled)
            .map_or(0, |last| last + 1)
    }

    pub(crate) fn bytes(&self) -> usize {
        self.text.len() + size_of_val(&self.cells[..]) + size_of_val(&self.numbers[..])
    }
}

/// Spaces, and the NULs, end-of-file marks and zero-width spaces that exports leave.
fn is_padding(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\0' | '\x1a' | '\u{200b}' | '\u{feff}')
}
