//! The records of a table that are data.

use std::sync::Arc;

use super::{all_rows::AllRows, layout::Table, record::Record, totals};
use crate::memory::ensure_columns;
use crate::options::Wanted;
use crate::wording::{counted, listed};
use crate::{ReadOptions, Result};

const HEAD_ROWS: usize = 500;
const RUN_ROWS: usize = 1024;
const RUN_BYTES: usize = 1 << 18;

impl Table {
    /// Reads the first rows. A fault among them is left for the reading that follows.
    pub(crate) fn start(mut self, options: &ReadOptions, wanted: Wanted) -> Result<Arc<Self>> {
        // Profiles, fields, sums and the rows that are read ahead.
        ensure_columns(self.width(), 1024)?;
        (self.decimal, self.wanted) = (options.decimal, wanted);
        self.date_order = options.date_order.or(self.date_order);
        self.kept = self.found(options.kept.iter().chain(&options.categorical));
        self.targets = self.found(&options.targets);
        let (mut rows, mut record, mut bytes) = (AllRows::open(&self)?, Record::default(), 0);
        while self.head.len() < HEAD_ROWS
            && bytes < RUN_BYTES
            && rows.advance(&self, &mut record).unwrap_or(false)
        {
            bytes += record.bytes();
            self.head.push(record.clone());
        }

        Ok(Arc::new(self))
    }
}

/// The data rows of a table.
pub(crate) struct Rows {
    table: Arc<Table>,
    candidates: AllRows,
    /// In a fit one row is read ahead, so that the last is known as such.
    ahead: Option<Record>,
    /// Kept between calls for the sake of their buffers.
    runs: [Vec<Record>; 2],
}

impl Rows {
    pub(crate) fn open(table: &Arc<Table>) -> Result<Self> {
        let (mut candidates, mut first) = (AllRows::open(table)?, Record::default());
        let has_totals = table.wanted != Wanted::Features && !table.has_only_data;
        Ok(Self {
            ahead: (has_totals && candidates.advance(table, &mut first)?).then_some(first),
            candidates,
            table: Arc::clone(table),
            runs: Default::default(),
        })
    }

    pub(crate) fn advance(&mut self, record: &mut Record) -> Result<bool> {
        let table = &*self.table;
        while let Some(ahead) = &mut self.ahead {
            std::mem::swap(record, ahead);
            if !self.candidates.advance(table, ahead)? {
                self.ahead = None;
            }
            let is_short = self.candidates.rows <= table.head.len() as u64;
            let may_be_total = || {
                totals::named_column(table, record).is_some()
                    || self.ahead.is_none() && (is_short || totals::stands_out(table, record))
            };
            if table.totals.get().is_none() && may_be_total() {
                _ = table.totals.set(totals::find(table)?);
            }
            if table
                .totals
                .get()
                .is_none_or(|lines| lines.binary_search(&record.line).is_err())
            {
                return Ok(true);
            }
        }
        self.candidates.advance(table, record)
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

    pub(crate) fn each(mut self, mut see: impl FnMut(&[Record]) + Send) -> Result<()> {
        self.each_run(usize::MAX, |run| {
            see(run);
            Ok(())
        })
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

    pub(crate) fn notices(&self) -> Vec<String> {
        let (mut notices, totals) = (Vec::new(), self.table.totals.get().map_or(&[][..], |it| it));
        for (lines, what) in [
            (&self.candidates.notes[..], "notes"),
            (totals, "totals or means"),
        ] {
            if !lines.is_empty() {
                let (rows, unit) = (counted(lines.len(), "row"), self.table.unit);
                let lines = listed(lines.iter().map(u64::to_string));
                notices.push(format!("skipped {rows} of {what}, on {unit} {lines}"));
            }
        }
        notices
    }
}
