//! An array as a table, for a model whose columns are more than plain numbers.

use super::{header::Header, rows::RawRows};
use crate::table::{Record, Records, Shape, Table};
use crate::{Input, Result};

pub(super) fn table(input: &Input, header: Header) -> Table {
    let shape = Shape {
        count: header.width,
        ..Shape::default()
    };
    let (source, description) = (input.clone(), header.to_string());
    let open = move || {
        Ok(ArrayRows {
            raw: RawRows::open(&source, header.clone())?,
            bytes: Vec::new(),
            values: Vec::new().into_iter(),
            row: 0,
        })
    };
    let mut table = Table::new(input.name(), shape, description, open);
    (table.keeps_every_row, table.has_nulls) = (true, true);
    table
}

struct ArrayRows {
    raw: RawRows,
    bytes: Vec<u8>,
    /// What is left of the last block of rows.
    values: std::vec::IntoIter<f64>,
    row: u64,
}

impl Records for ArrayRows {
    fn read(&mut self, record: &mut Record) -> Result<bool> {
        let Header {
            element,
            width,
            rows,
            ..
        } = self.raw.header;
        if self.row == rows {
            return Ok(false);
        }
        if self.values.len() == 0 {
            let block = (rows - self.row).min((1_usize << 16).div_ceil(width) as u64) as usize;
            let mut values = vec![0.0; block * width];
            self.bytes.resize(values.len() * element.bytes, 0);
            self.raw.read(&mut self.bytes)?;
            element.decode(&self.bytes, &mut values, |value| value);
            self.values = values.into_iter();
        }
        self.row += 1;
        record.restart(self.row);
        let values = self.values.by_ref().take(width);
        values.for_each(|value| record.push_number(value));
        Ok(true)
    }
}
