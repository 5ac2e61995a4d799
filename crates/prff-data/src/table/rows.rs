//! The records of a table that are data.

use std::sync::Arc;

use super::totals::{self, Found};
use super::{Record, Records, Table};
use crate::text::{Cell, NumberStyle};
use crate::wording::{counted, listed};
use crate::{Error, Result};

/// Rows of totals, means and the like are among this many at the end of a table.
const LAST_ROWS: usize = 10;
/// One that has no telling name is among this many.
const VERY_LAST_ROWS: usize = 5;
const MOST_GAPS: usize = 1024;
const HEAD_ROWS: usize = 500;
const RUN_ROWS: usize = 1024;
const RUN_BYTES: usize = 1 << 18;

/// The first rows of a table. A fault among them is left for the reading that follows.
pub(super) fn first(table: &Table) -> Result<Vec<Record>> {
    let (mut rows, mut head, mut bytes) = (Candidates::open(table)?, Vec::new(), 0);
    let mut record = Record::default();
    while head.len() < HEAD_ROWS
        && bytes < RUN_BYTES
        && rows.advance(table, &mut record).unwrap_or(false)
    {
        bytes += record.bytes();
        head.push(record.clone());
    }
    Ok(head)
}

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
    gaps: Vec<(u64, u64)>,
    rows: u64,
    /// Comments with as many cells as a row.
    full_comments: u64,
    notes: Vec<u64>,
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

/// The data rows of a table.
pub(super) struct Rows {
    pub(super) table: Arc<Table>,
    candidates: Candidates,
    totals: Found,
    skipped_totals: Vec<u64>,
    /// Kept between calls for the sake of their buffers.
    runs: [Vec<Record>; 2],
}

impl Rows {
    pub(super) fn open(table: &Arc<Table>) -> Result<Self> {
        Ok(Self {
            totals: totals::in_head(table)?,
            candidates: Candidates::open(table)?,
            table: Arc::clone(table),
            skipped_totals: Vec::new(),
            runs: Default::default(),
        })
    }

    pub(super) fn advance(&mut self, record: &mut Record) -> Result<bool> {
        while self.candidates.advance(&self.table, record)? {
            let is_at_end = self.candidates.is_at_end();
            if self.candidates.is_near_end() && self.totals.is_suspect(record, is_at_end) {
                self.totals = totals::in_all(&self.table)?;
            }
            match self.totals.holds(record.line) {
                true => self.skipped_totals.push(record.line),
                false if self.candidates.is_near_end() => {
                    self.totals.accept(record);
                    return Ok(true);
                }
                false => return Ok(true),
            }
        }
        Ok(false)
    }

    /// Reads up to `most` rows to the start of `run`, and counts them even after an error.
    fn read_run(&mut self, most: usize, run: &mut Vec<Record>) -> (usize, Result<()>) {
        let (mut count, mut bytes) = (0, 0);
        while count < most.min(RUN_ROWS) && bytes < RUN_BYTES {
            if count == run.len() {
                run.push(Record::default());
            }
            match self.advance(&mut run[count]) {
                Ok(true) => bytes += run[count].bytes(),
                ended => return (count, ended.map(drop)),
            }
            count += 1;
        }
        // Long rows must not leave a long buffer in every place.
        if bytes >= 2 * RUN_BYTES {
            run.truncate(count);
        }
        (count, Ok(()))
    }

    /// Gives `work` up to `most` rows, a run at a time, while the next run is read.
    pub(super) fn each_run(
        &mut self,
        mut most: usize,
        mut work: impl FnMut(&[Record]) -> Result<()> + Send,
    ) -> Result<()> {
        let [mut run, mut next] = std::mem::take(&mut self.runs);
        let (mut count, mut read) = self.read_run(most, &mut run);
        while count > 0 {
            most = if read.is_ok() { most - count } else { 0 };
            let (more, worked) =
                rayon::join(|| self.read_run(most, &mut next), || work(&run[..count]));
            worked?;
            (count, read) = (more.0, read.and(more.1));
            std::mem::swap(&mut run, &mut next);
        }
        self.runs = [run, next];
        read
    }

    pub(super) fn gaps(&self) -> &[(u64, u64)] {
        &self.candidates.gaps
    }

    pub(super) fn notices(&self) -> Vec<String> {
        let Candidates {
            records,
            blank_rows,
            full_comments,
            notes,
            ..
        } = &self.candidates;
        let mut notices = records.notices();
        if *blank_rows > 0 {
            let rows = counted(*blank_rows, "empty row");
            notices.push(format!(
                "skipped {rows} between the data rows; write NA in a cell to keep such a row"
            ));
        }
        if *full_comments > 0 {
            let rows = counted(*full_comments, "row");
            notices.push(format!("skipped {rows} starting with # as comments"));
        }
        for (lines, what) in [(notes, "notes"), (&self.skipped_totals, "totals or means")] {
            if !lines.is_empty() {
                let (rows, unit) = (counted(lines.len(), "row"), self.table.unit);
                let lines = listed(lines.iter().map(u64::to_string));
                notices.push(format!("skipped {rows} of {what}, on {unit} {lines}"));
            }
        }
        notices
    }
}
