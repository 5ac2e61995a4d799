//! The records of a table that are rows.

use std::ops::Range;

use super::layout::Table;
use super::record::{Record, Records};
use crate::options::Wanted;
use crate::text::{Cell, NumberStyle};
use crate::wording::counted;
use crate::{Error, Result};

/// The rows of a table, totals included, each checked for its width.
pub(super) struct AllRows {
    records: Box<dyn Records>,
    /// The lines of empty rows, which count only once a filled one follows them.
    empty: Range<u64>,
    /// That filled row, while they are given out.
    held: Option<Record>,
    pub(super) rows: u64,
    pub(super) notes: Vec<u64>,
}

impl AllRows {
    pub(super) fn open(table: &Table) -> Result<Self> {
        Ok(Self {
            records: table.records()?,
            empty: 0..0,
            held: None,
            rows: 0,
            notes: Vec::new(),
        })
    }

    /// Replaces `record` with the next row. False at the end of the table.
    pub(super) fn advance(&mut self, table: &Table, record: &mut Record) -> Result<bool> {
        if self.held.is_none() && !self.read(table, record)? {
            return Ok(false);
        }
        if let Some(line) = self.empty.next() {
            self.held.get_or_insert_with(|| std::mem::take(record));
            record.restart(line);
        } else if let Some(held) = self.held.take() {
            *record = held;
        }
        self.rows += 1;
        Ok(true)
    }

    fn read(&mut self, table: &Table, record: &mut Record) -> Result<bool> {
        let (count, is_fit) = (table.count, table.wanted != Wanted::Features);
        let (mut is_set_apart, mut footer) = (false, None);
        while self.records.read(record)? {
            let (length, filled) = (record.len(), record.filled_len());
            let fits = length >= count && filled <= table.width();
            let is_lone_text =
                || filled == 1 && record.read(0, NumberStyle::Undecided).0 == Cell::Text;
            if table.has_nulls && filled == 0 || record.is_quoted_gap && count == 1 {
                return Ok(true);
            } else if record.is_comment || record.has_hash && !fits {
            } else if filled == 0 {
                is_set_apart = true;
                // Where the labels are in the table too, an empty row has nothing to fit.
                if fits && length > 1 && table.wanted != Wanted::Labels {
                    if self.empty.is_empty() {
                        self.empty = record.line..record.line;
                    }
                    self.empty.end += 1;
                }
            } else if is_fit
                && count > 2
                && !table.has_nulls
                && is_lone_text()
                && (is_set_apart || is_worded_as_note(record.cell(0)))
            {
                self.notes.push(record.line);
            } else if fits {
                if is_set_apart && count == 1 && self.rows > 0 && table.wanted == Wanted::Weights {
                    let problem = "an empty line stands above, so the labels may shift; write NA in it, or remove it";
                    return Err(Error::at_line(&table.file, record.line, problem));
                }
                return footer.map_or(Ok(true), |line| Err(misfit(table, line, 1)));
            } else if is_set_apart && length == 1 && is_lone_text() {
                footer.get_or_insert(record.line);
                self.notes.push(record.line);
            } else {
                return Err(misfit(table, record.line, length));
            }
        }
        Ok(false)
    }
}

fn misfit(table: &Table, line: u64, length: usize) -> Error {
    let others = match table.names {
        Some(_) => "the header has",
        None => "the other rows have",
    };
    let problem = format!(
        "this row has {}, but {others} {}; correct or remove it, quote cells that hold the \
         delimiter, or check --delimiter",
        counted(length, "cell"),
        table.count
    );
    Error::at_line(&table.file, line, problem)
}

/// Such as `Source: the census`, `* estimated` and `# checked`.
fn is_worded_as_note(text: &str) -> bool {
    let is_label = |(word, _): (&str, &str)| word.chars().all(char::is_alphabetic);
    text.starts_with(['*', '#']) || text.split_once(": ").is_some_and(is_label)
}
