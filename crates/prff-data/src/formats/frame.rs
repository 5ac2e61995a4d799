//! Tables in memory.

use std::sync::Arc;

use crate::Result;
use crate::frame::{Cells, Frame};
use crate::table::{Record, Records, Table};

pub(super) fn table(name: &str, frame: &Arc<Frame>) -> Table {
    let names = frame.0.iter().map(|(name, _)| name.clone()).collect();
    let (mut table, frame) = (
        Table::new(name, Some(names), "columns in memory"),
        Arc::clone(frame),
    );
    (table.has_only_data, table.has_nulls) = (true, true);
    table.with_rows(move || Ok(FrameRows(Arc::clone(&frame), 0)))
}

/// A frame, and the number of rows read.
struct FrameRows(Arc<Frame>, usize);

impl Records for FrameRows {
    fn read(&mut self, record: &mut Record) -> Result<bool> {
        let (Frame(columns), row) = (&*self.0, self.1);
        if row == columns[0].1.len() {
            return Ok(false);
        }
        self.1 += 1;
        record.restart(self.1 as u64);
        for (_, cells) in columns {
            match cells {
                Cells::Numbers(values) => record.push_number(values[row]),
                Cells::Text { codes, categories } => {
                    record.push_text(
                        usize::try_from(codes[row]).map_or("", |code| &categories[code]),
                    );
                }
            }
        }
        Ok(true)
    }
}
