//! The records of a table that may be data.

use super::layout::Table;
use super::record::{Record, Records};
use crate::text::{Cell, NumberStyle};
use crate::wording::counted;
use crate::{Error, Result};

/// Rows of totals, means and the like are among this many at the end of a table.
const LAST_ROWS: usize = 10;
/// One that has no telling name is among this many.
const VERY_LAST_ROWS: usize = 5;
const MOST_GAPS: usize = 1024;

/// The records that are neither blank nor comments, each checked for its width.
pub(super) struct Candidates {
    records: Box<dyn Records>,
    /// A ring of rows that are read ahead, so that the last ones are known as such.
    ahead: Vec<Record>,
    oldest: usize,
    /// What follows the rows in `ahead`: the end, or an error.
    end: Option<Result<()>>,
    /// Blank rows that may have been meant as rows of missing cells.
    blank_rows: u64,
    /// For the first runs of them, the number of rows before and the line after.
    pub(super) gaps: Vec<(u64, u64)>,
    rows: u64,
    /// Comments with as many cells as a row.
    full_comments: u64,
    pub(super) notes: Vec<u64>,
}

impl Candidates {
    pub(super) fn open(table: &Table) -> Result<Self> {
        Ok(Self {
            records: (table.open)()?,
            ahead: Vec::new(),
            oldest: 0,
            end: None,
            blank_rows: 0,
            gaps: Vec::new(),
            rows: 0,
            full_comments: 0,
            notes: Vec::new(),
        })
    }

    /// Replaces `record` with the next row. False at the end of the table.
    pub(super) fn advance(&mut self, table: &Table, record: &mut Record) -> Result<bool> {
        while self.end.is_none() {
            match self.read(table, record) {
                Ok(true) if self.ahead.len() < LAST_ROWS => self.ahead.push(std::mem::take(record)),
                Ok(true) => {
                    std::mem::swap(record, &mut self.ahead[self.oldest]);
                    self.oldest = (self.oldest + 1) % LAST_ROWS;
                    return Ok(true);
                }
                ended => {
                    self.end = Some(ended.map(drop));
                    self.ahead.rotate_left(self.oldest);
                    self.ahead.reverse();
                }
            }
        }
        match self.ahead.pop() {
            Some(next) => *record = next,
            None => return self.end.replace(Ok(())).unwrap_or(Ok(())).map(|()| false),
        }
        Ok(true)
    }

    /// Whether the row last given is one of the last few.
    pub(super) fn is_near_end(&self) -> bool {
        matches!(self.end, Some(Ok(())))
    }

    pub(super) fn is_at_end(&self) -> bool {
        self.is_near_end() && self.ahead.len() < VERY_LAST_ROWS
    }

    pub(super) fn notices(&self) -> Vec<String> {
        let mut notices = Vec::new();
        if self.blank_rows > 0 {
            let rows = counted(self.blank_rows, "empty row");
            notices.push(format!(
                "skipped {rows} between the data rows; write NA in a cell to keep such a row"
            ));
        }
        if self.full_comments > 0 {
            let rows = counted(self.full_comments, "row");
            notices.push(format!("skipped {rows} starting with # as comments"));
        }
        notices
    }

    fn read(&mut self, table: &Table, record: &mut Record) -> Result<bool> {
        let (count, mut blank_rows, mut is_set_apart) = (table.shape.count, 0, false);
        while self.records.read(record)? {
            let (length, filled) = (record.len(), record.filled_len());
            let fits = length >= count && filled <= table.width();
            let is_lone_text = || {
                filled == 1 && count > 2 && record.read(0, NumberStyle::Undecided).0 == Cell::Text
            };
            let may_be_empty = table.keeps_empty_rows || (record.is_quoted_gap && count == 1);
            if table.keeps_every_row || may_be_empty && filled == 0 {
                self.rows += 1;
                return Ok(true);
            } else if record.is_comment || (record.has_hash && !fits) {
                self.full_comments += u64::from(fits && length > 1);
            } else if filled == 0 {
                blank_rows += u64::from(length >= count);
                is_set_apart = true;
            } else if is_lone_text() && (is_set_apart || is_worded_as_note(record.cell(0))) {
                self.notes.push(record.line);
            } else if fits {
                if blank_rows > 0 && self.rows > 0 && self.gaps.len() < MOST_GAPS {
                    self.gaps.push((self.rows, record.line));
                }
                (self.rows, self.blank_rows) = (self.rows + 1, self.blank_rows + blank_rows);
                return Ok(true);
            } else {
                let problem = format!(
                    "this row has {}, but {} {count}; correct or remove it, quote cells that hold \
                     the delimiter, or check --delimiter",
                    counted(length, "cell"),
                    match table.shape.names {
                        Some(_) => "the header has",
                        None => "the other rows have",
                    },
                );
                return Err(Error::at_line(&table.file, record.line, problem));
            }
        }
        Ok(false)
    }
}

/// Such as `Source: the census` and `* estimated`.
fn is_worded_as_note(text: &str) -> bool {
    text.starts_with('*')
        || text
            .split_once(": ")
            .is_some_and(|(word, _)| word.chars().all(char::is_alphabetic))
}
