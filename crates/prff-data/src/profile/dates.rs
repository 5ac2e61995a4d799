//! Which comes first in a column's dates: the day, the month or the year.

use std::sync::Arc;

use crate::table::{Rows, Table};
use crate::text::date::{AMBIGUOUS, DAY_MICROS, Written};
use crate::{DateOrder, Result, wording::quoted};

type Place = Option<(u64, String)>;

/// What the cells of one column say.
#[derive(Clone, Default)]
pub(crate) struct Dates {
    pub(crate) count: u64,
    /// For each order, the first cell that it cannot read.
    misfits: [Place; 3],
    /// For each order, the earliest and the latest of the cells that leave the order open.
    extents: [Option<(i64, i64)>; 3],
    /// The first cell that two orders read differently.
    pub(crate) ambiguous: Place,
    /// Some cell that leaves the order open has no points, as `01/02/2024`.
    pub(crate) has_slashes: bool,
}

impl Dates {
    pub(crate) fn add(&mut self, cell: &str, line: u64) {
        let Some(written) = Written::parse(cell) else {
            return;
        };
        self.count += 1;
        if !written.is_open() {
            return;
        }
        self.has_slashes |= !written.is_dotted();
        let place = || (line, cell.to_owned());
        for (at, order) in DateOrder::ALL.into_iter().enumerate() {
            match written.local(order) {
                Some(time) => {
                    let (first, last) = self.extents[at].get_or_insert((time, time));
                    (*first, *last) = (time.min(*first), time.max(*last));
                }
                None => drop(self.misfits[at].get_or_insert_with(place)),
            }
        }
        if self.ambiguous.is_none() && written.read(None).is_err() {
            self.ambiguous = Some(place());
        }
    }

    /// The orders that read every cell, each with the time that the cells then span.
    fn fitting(&self) -> Vec<(DateOrder, i64)> {
        let span = |at: usize| self.extents[at].filter(|_| self.misfits[at].is_none());
        let fitting = (0..3).filter_map(|at| Some((DateOrder::ALL[at], span(at)?)));
        let mut fitting =
            Vec::from_iter(fitting.map(|(order, (first, last))| (order, last - first)));
        // `17/05/23` is a date either way round, but only days taken for years run from 01 to 30.
        if let [.., (_, others), (DateOrder::YearFirst, span)] = fitting[..]
            && span > (2 * others).max(28 * 366 * DAY_MICROS)
        {
            fitting.pop();
        }
        // No country writes the month first with points between.
        if !self.has_slashes
            && let [(DateOrder::DayFirst, _), (DateOrder::MonthFirst, _), ..] = fitting[..]
        {
            fitting.remove(1);
        }
        fitting
    }

    /// The order, if the cells leave only one.
    pub(crate) fn proved(&self) -> Option<DateOrder> {
        match self.fitting()[..] {
            [(order, _)] => Some(order),
            _ => None,
        }
    }

    /// The column's order: the given one, its own, or else that of `others`. `None` if no cell
    /// depends on it.
    pub(crate) fn settle(
        &self,
        table: &Table,
        column: usize,
        others: Option<DateOrder>,
    ) -> Result<Option<DateOrder>> {
        if let order @ Some(_) = table.date_order.or(self.proved()) {
            return Ok(order);
        }
        let fitting = self.fitting();
        let refuse = |(line, cell): &(u64, String), problem: &str| {
            Err(table.cell_error(*line, column, format!("{} {problem}", quoted(cell))))
        };
        match (&self.misfits, &self.ambiguous) {
            ([Some(not_day_first), Some((line, cell)), _], _) if fitting.is_empty() => {
                let (cell, unit) = (quoted(cell), table.unit);
                let problem = format!(
                    "has the month first, but {cell} on {unit} {line} has the day first; write \
                     the column's dates in one order"
                );
                refuse(not_day_first, &problem)
            }
            _ if fitting.iter().any(|it| Some(it.0) == others) => Ok(others),
            (_, Some(ambiguous)) => refuse(ambiguous, AMBIGUOUS),
            (_, None) => Ok(None),
        }
    }
}

/// The order of a column that has no profile. It costs a pass if the first rows leave it open.
pub(crate) fn date_order(table: &Arc<Table>, column: usize) -> Result<Option<DateOrder>> {
    let mut head = table.head.iter().map(|record| record.cell(column));
    let is_open = head.any(|cell| Written::parse(cell).is_some_and(Written::is_open));
    let mut dates = Dates::default();
    if is_open && table.date_order.is_none() {
        Rows::open(table)?.each(|run| {
            run.iter()
                .for_each(|it| dates.add(it.cell(column), it.line))
        })?;
    }
    dates.settle(table, column, None)
}
