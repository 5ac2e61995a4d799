//! The group and the time of each row, by which rows are held out.

use std::sync::Arc;

use crate::table::{Record, Table};
use crate::text::date::Written;
use crate::text::{Cell, NumberStyle, category_of, clock, clock::Zone};
use crate::{DateOrder, Result, hash, profile::date_order, wording::quoted};

pub(super) fn group(
    table: &Table,
    record: &Record,
    column: usize,
    style: NumberStyle,
) -> Result<u64> {
    match record.read(column, style) {
        (Cell::Missing, "") => {
            let problem = "the row has no group; fill it in, or remove the row";
            Err(table.cell_error(record.line, column, problem))
        }
        (kind, cell) => {
            let name = category_of(cell, kind).to_lowercase();
            Ok(hash::of_bytes(0, name.as_bytes()))
        }
    }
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

    pub(super) fn read(
        &mut self,
        table: &Table,
        record: &Record,
        style: NumberStyle,
    ) -> Result<f64> {
        let (kind, cell) = record.read(self.column, style);
        let is_numeric = matches!(kind, Cell::Number(_));
        let time = match kind {
            Cell::Missing | Cell::Placeholder => {
                Err("is no time, which --time needs in every row; fill it in".to_owned())
            }
            _ if *self.is_numeric.get_or_insert(is_numeric) != is_numeric => {
                Err("is not written as the times above it are; write them alike".to_owned())
            }
            Cell::Number(value) if value.is_finite() => Ok(value),
            _ if let Some(written) = Written::parse(cell) => {
                (written.read(self.order)).map(|local| {
                    // Only the order counts, and `CST` beside `CDT` is its first reading.
                    let offset = match written.zone {
                        Zone::Unclear(it) => it.first().copied(),
                        _ => written.offset(local),
                    };
                    local as f64 / 1e6 - 60.0 * f64::from(offset.unwrap_or(0))
                })
            }
            _ if let Some((seconds, _)) = clock::span(cell) => Ok(seconds),
            _ => Err("is no date, time or number, which --time needs; correct it".to_owned()),
        };
        time.map_err(|problem| {
            let cell = quoted(&record.spelled(self.column));
            table.cell_error(record.line, self.column, format!("{cell} {problem}"))
        })
    }
}
