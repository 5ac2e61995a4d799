//! An array as a table, for when its columns are more than plain features.

use super::{header::Header, rows::RawRows};
use crate::table::{Record, Records, Table};
use crate::{Input, Result};

pub(super) fn table(input: &Input, header: &Header) -> Table {
    let mut table = Table::new(input.name(), None, &header.to_string());
    (table.count, table.has_only_data, table.has_nulls) = (header.width, true, true);
    let (source, header) = (input.clone(), header.clone());
    table.with_rows(move || {
        Ok(ArrayRows {
            raw: RawRows::open(&source, header.clone())?,
            values: Vec::new().into_iter(),
            row: 0,
        })
    })
}

struct ArrayRows {
    raw: RawRows,
    /// What is left of the last block of rows.
    values: std::vec::IntoIter<f64>,
    row: u64,
}

impl Records for ArrayRows {
    fn read(&mut self, record: &mut Record) -> Result<bool> {
        let (width, rows) = (self.raw.header.width, self.raw.header.rows);
        if self.row == rows {
            return Ok(false);
        }
        if self.values.len() == 0 {
            let block = (rows - self.row).min((1_usize << 16).div_ceil(width) as u64) as usize;
            self.values = self.raw.decode(block, |value| value)?.into_iter();
        }
        self.row += 1;
        record.restart(self.row);
        let values = self.values.by_ref().take(width);
        values.for_each(|value| record.push_number(value));
        Ok(true)
    }
}
