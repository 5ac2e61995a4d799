//! The records of a table that are data.

use std::sync::Arc;

use super::totals::{self, Found};
use super::{candidates::Candidates, layout::Table, record::Record, subtotals};
use crate::memory::ensure_columns;
use crate::wording::{counted, listed};
use crate::{ReadOptions, Result};

const HEAD_ROWS: usize = 500;
const RUN_ROWS: usize = 1024;
const RUN_BYTES: usize = 1 << 18;

impl Table {
    /// Reads the first rows. A fault among them is left for the reading that follows.
    pub(crate) fn start(mut self, options: &ReadOptions) -> Result<Arc<Self>> {
        // Profiles, fields, sums and the rows that are read ahead.
        ensure_columns(self.width(), 1024)?;
        (self.decimal, self.date_order) = (options.decimal, options.date_order);
        let (mut rows, mut record, mut bytes) = (Candidates::open(&self)?, Record::default(), 0);
        while self.head.len() < HEAD_ROWS
            && bytes < RUN_BYTES
            && rows.advance(&self, &mut record).unwrap_or(false)
        {
            bytes += record.bytes();
            self.head.push(record.clone());
        }
        self.subtotals = subtotals::above_their_rows(&self)?;
        Ok(Arc::new(self))
    }
}

/// The data rows of a table.
pub(crate) struct Rows {
    pub(crate) table: Arc<Table>,
    candidates: Candidates,
    totals: Found,
    skipped_totals: Vec<u64>,
    /// Kept between calls for the sake of their buffers.
    runs: [Vec<Record>; 2],
}

impl Rows {
    pub(crate) fn open(table: &Arc<Table>) -> Result<Self> {
        Ok(Self {
            totals: totals::in_head(table)?,
            candidates: Candidates::open(table)?,
            table: Arc::clone(table),
            skipped_totals: Vec::new(),
            runs: Default::default(),
        })
    }

    pub(crate) fn advance(&mut self, record: &mut Record) -> Result<bool> {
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
    pub(crate) fn each_run(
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

    pub(crate) fn gaps(&self) -> &[(u64, u64)] {
        &self.candidates.gaps
    }

    pub(crate) fn notices(&self) -> Vec<String> {
        let mut notices = self.candidates.notices();
        let notes = &self.candidates.notes;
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
