//! A uniform sample of a table's rows, in which kinds of column are told apart.

use crate::hash;
use crate::table::Record;

const MOST_ROWS: usize = 4096;
const MOST_CELLS: usize = 1 << 20;
/// No kind is told by more of a cell than this.
const CELL_BYTES: usize = 256;

/// The same rows are picked in every format.
pub(crate) struct RowSample {
    pub(crate) rows: Vec<Record>,
    capacity: u64,
    seen: u64,
}

impl RowSample {
    pub(super) fn new(width: usize) -> Self {
        Self {
            rows: Vec::new(),
            capacity: (MOST_CELLS / width.max(1)).clamp(16, MOST_ROWS) as u64,
            seen: 0,
        }
    }

    pub(super) fn add(&mut self, record: &Record) {
        self.seen += 1;
        if self.seen <= self.capacity {
            self.rows.push(record.shortened(CELL_BYTES));
        } else if let Some(slot) =
            (self.rows).get_mut((hash::mixed(self.seen) % self.seen) as usize)
        {
            *slot = record.shortened(CELL_BYTES);
        }
    }
}
