//! The records of a table that are data.

use std::collections::VecDeque;
use std::sync::Arc;

use super::totals::{self, Found};
use super::{Record, Records, Table};
use crate::text::{Cell, NumberStyle};
use crate::wording::{counted, listed};
use crate::{Error, Result};

/// Rows of totals, means and the like are among this many at the end of a table.
const LAST_ROWS: usize = 5;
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
    /// Read ahead, so that the last rows are known as such.
    ahead: VecDeque<Record>,
    /// What follows the rows in `ahead`: the end, or an error.
    end: Option<Result<()>>,
    /// Blank rows that may have been meant as rows of missing cells.
    blank_rows: u64,
    /// Comments with as many cells as a row.
    full_comments: u64,
    notes: Vec<u64>,
}

impl Candidates {
    pub(super) fn open(table: &Table) -> Result<Self> {
        Ok(Self {
            records: (table.open)()?,
            ahead: VecDeque::new(),
            end: None,
            blank_rows: 0,
            full_comments: 0,
            notes: Vec::new(),
        })
    }

    /// Replaces `record` with the next row. False at the end of the table.
    pub(super) fn advance(&mut self, table: &Table, record: &mut Record) -> Result<bool> {
        while self.end.is_none() && self.ahead.len() <= LAST_ROWS {
            match self.read(table, record) {
                Ok(true) => self.ahead.push_back(std::mem::take(record)),
                ended => self.end = Some(ended.map(drop)),
            }
        }
        match self.ahead.pop_front() {
            Some(next) => *record = next,
            None => return self.end.replace(Ok(())).unwrap_or(Ok(())).map(|()| false),
        }
        Ok(true)
    }

    /// Whether the row last given is one of the last few.
    pub(super) fn is_near_end(&self) -> bool {
        matches!(self.end, Some(Ok(())))
    }

    fn read(&mut self, table: &Table, record: &mut Record) -> Result<bool> {
        let (count, mut blank_rows, mut is_set_apart) = (table.shape.count, 0, false);
        while self.records.read(record)? {
            let (length, filled) = (record.len(), record.filled_len());
            let fits = length >= count && filled <= table.width();
            let is_note = || {
                filled == 1 && count > 2 && record.read(0, NumberStyle::Undecided).0 == Cell::Text
            };
            if table.keeps_every_row {
                return Ok(true);
            } else if record.is_comment || (record.has_hash && !fits) {
                self.full_comments += u64::from(fits && length > 1);
            } else if filled == 0 {
                blank_rows += u64::from(length >= count);
                is_set_apart = true;
            } else if is_set_apart && is_note() {
                self.notes.push(record.line);
            } else if fits {
                self.blank_rows += blank_rows;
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

/// The data rows of a table.
pub(super) struct Rows {
    table: Arc<Table>,
    candidates: Candidates,
    totals: Found,
    skipped_totals: Vec<u64>,
}

impl Rows {
    pub(super) fn open(table: &Arc<Table>) -> Result<Self> {
        Ok(Self {
            totals: totals::in_head(table)?,
            candidates: Candidates::open(table)?,
            table: Arc::clone(table),
            skipped_totals: Vec::new(),
        })
    }

    fn advance(&mut self, record: &mut Record) -> Result<bool> {
        while self.candidates.advance(&self.table, record)? {
            if self.candidates.is_near_end() && self.totals.is_suspect(record) {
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

    /// Replaces `run` with up to `most` rows. After an error it holds the rows before it.
    fn read_run(&mut self, most: usize, run: &mut Vec<Record>) -> Result<()> {
        let (mut count, mut bytes, mut outcome) = (0, 0, Ok(true));
        while count < most.min(RUN_ROWS) && bytes < RUN_BYTES {
            if count == run.len() {
                run.push(Record::default());
            }
            outcome = self.advance(&mut run[count]);
            if !matches!(outcome, Ok(true)) {
                break;
            }
            bytes += run[count].bytes();
            count += 1;
        }
        run.truncate(count);
        outcome.map(drop)
    }

    /// Gives `work` up to `most` rows, a run at a time, while the next run is read.
    pub(super) fn each_run(
        &mut self,
        mut most: usize,
        mut work: impl FnMut(&[Record]) -> Result<()> + Send,
    ) -> Result<()> {
        let (mut run, mut next) = (Vec::new(), Vec::new());
        let mut read = self.read_run(most, &mut run);
        while !run.is_empty() {
            most = if read.is_ok() { most - run.len() } else { 0 };
            let (read_next, worked) = rayon::join(|| self.read_run(most, &mut next), || work(&run));
            worked?;
            read = read.and(read_next);
            std::mem::swap(&mut run, &mut next);
        }
        read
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
