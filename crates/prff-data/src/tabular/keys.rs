//! The group and the time of each row, by which rows are held out.

use std::sync::Arc;

use crate::text::{Cell, category_of, clock, clock::Zone, date::Written};
use crate::{DateOrder, Result, columns::Entry, hash, profile::date_order, table::Table};

pub(super) fn group(table: &Table, entry: Entry<'_>) -> Result<u64> {
    let (kind, cell) = entry.read();
    if (kind, cell) == (Cell::Missing, "") {
        let problem = "the row has no group; fill it in, or remove the row";
        return Err(table.cell_error(entry.record.line, entry.column, problem));
    }
    Ok(hash::of_bytes(
        0,
        category_of(cell, kind).to_lowercase().as_bytes(),
    ))
}

/// The column that puts the rows in order.
#[derive(Clone, Copy)]
pub(super) struct TimeColumn {
    pub(super) column: usize,
    order: Option<DateOrder>,
    /// Whether the first time was a number, since those cannot be compared with dates.
    is_numeric: Option<bool>,
}

impl TimeColumn {
    pub(super) fn open(table: &Arc<Table>, column: usize) -> Result<Self> {
        Ok(Self {
            column,
            order: date_order(table, column)?,
            is_numeric: None,
        })
    }

    pub(super) fn read(&mut self, table: &Table, entry: Entry<'_>) -> Result<f64> {
        let (kind, cell) = entry.read();
        let is_numeric = matches!(kind, Cell::Number(_));
        let time = match kind {
            Cell::Missing | Cell::Placeholder => Err("is no time, which --time needs".into()),
            _ if *self.is_numeric.get_or_insert(is_numeric) != is_numeric => {
                Err("is not written as the times above it are; write them alike".to_owned())
            }
            Cell::Number(value) if value.is_finite() => Ok(value),
            _ if let Some(written) = Written::parse(cell) => {
                (written.read(self.order)).map(|local| {
                    // Only the order counts, and `CST` beside `CDT` is its first reading.
                    let offset = match written.zone_at(local) {
                        Zone::Offset(offset) | Zone::Unclear(&[offset, ..]) => offset,
                        _ => 0,
                    };
                    local as f64 / 1e6 - 60.0 * f64::from(offset)
                })
            }
            _ if let Some((seconds, _)) = clock::span(cell) => Ok(seconds),
            _ => Err("is no date, time or number, which --time needs; correct it".to_owned()),
        };
        time.map_err(|problem| table.refuse(entry.record, self.column, &problem))
    }
}
