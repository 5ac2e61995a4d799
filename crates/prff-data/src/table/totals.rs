//! Rows that add up other rows.
//!
//! They are told by their sums, so their name and its language do not matter. Adding up a large
//! table takes a pass, which is made only if its first or last rows give a reason.

use super::sums::{Row, Sums};
use super::{candidates::Candidates, layout::Table, marks::Marks, record::Record};
use crate::Result;
use crate::text::NumberStyle;

/// A table is always added up this far.
const HEAD_ROWS: usize = 2_000;
const HEAD_BYTES: usize = 1 << 20;

/// What is known of a table's totals.
#[derive(Clone, Default)]
pub(super) struct Found {
    /// In order.
    lines: Vec<u64>,
    /// `None` once the whole table has been added up.
    watch: Option<Watch>,
}

/// The sizes that the last rows of a table are compared with.
#[derive(Clone)]
struct Watch {
    styles: Vec<NumberStyle>,
    largest: Vec<f64>,
    /// Whether `largest` has seen a late row, as it must for columns that rise all the way.
    is_current: bool,
    /// Whether data rows have names like those of totals.
    names_data: bool,
}

impl Found {
    fn complete(lines: &[u64]) -> Self {
        let lines = lines.to_vec();
        Self { lines, watch: None }
    }

    pub(super) fn holds(&self, line: u64) -> bool {
        self.lines.binary_search(&line).is_ok()
    }

    /// Whether one of the last rows is a reason to add up the whole table.
    pub(super) fn is_suspect(&self, record: &Record, is_at_end: bool) -> bool {
        self.watch.as_ref().is_some_and(|watch| {
            let row = Row::new(record, &watch.styles);
            watch.is_current
                && ((row.is_statistic && !watch.names_data)
                    || (is_at_end && row.stands_out(watch.largest.iter().copied(), 8)))
        })
    }

    /// Notes that one of the last rows is data.
    pub(super) fn accept(&mut self, record: &Record) {
        if let Some(watch) = &mut self.watch {
            let values = Row::new(record, &watch.styles).values;
            for (largest, value) in watch.largest.iter_mut().zip(values) {
                *largest = largest.max(value.abs());
            }
            watch.is_current = true;
        }
    }
}

pub(super) fn in_head(table: &Table) -> Result<Found> {
    match table.totals.get() {
        _ if table.keeps_every_row => Ok(Found::default()),
        Some(lines) => Ok(Found::complete(lines)),
        None => add_up(table, false),
    }
}

pub(super) fn in_all(table: &Table) -> Result<Found> {
    add_up(table, true)
}

/// A fault in a row ends the sums. It is left for the reading that follows.
fn add_up(table: &Table, mut is_thorough: bool) -> Result<Found> {
    let styles = Marks::of_head(table, &[]).styles;
    let empty = vec![Sums::default(); styles.len()];
    // Of all data rows, of those since the last total, and of all but the first.
    let (mut all, mut group, mut rest) = (empty.clone(), empty.clone(), empty.clone());
    let (mut rows, mut record) = (Candidates::open(table)?, Record::default());
    let (mut lines, mut first, mut count, mut bytes) = (Vec::new(), None::<(u64, Row)>, 0, 0);
    let mut names_data = false;
    // The last rows with names such as `count` and `max`, and whether a total stands among them.
    let (mut summary, mut has_total) = (Vec::<(u64, Row)>::new(), false);
    is_thorough |= !table.subtotals.is_empty();
    while rows.advance(table, &mut record).unwrap_or(false) {
        if table.subtotals.binary_search(&record.line).is_ok() {
            lines.push(record.line);
            continue;
        }
        let (mut row, is_last) = (Row::new(&record, &styles), rows.is_at_end());
        let may_summarise =
            row.is_statistic && !names_data && rows.is_near_end() && first.is_some();
        if !may_summarise {
            has_total = false;
            for (_, row) in summary.drain(..) {
                [&mut all, &mut group, &mut rest]
                    .into_iter()
                    .for_each(|sums| row.add_to(sums));
            }
        }
        let is_named = row.is_named;
        // A name that data rows have too, such as the grade "Average", says nothing.
        row.is_named &= !names_data;
        if row.sums_up(&all, is_last || may_summarise)
            || (!lines.is_empty() && row.sums_up(&group, true))
        {
            lines.push(record.line);
            group.clone_from(&empty);
            has_total = true;
            continue;
        }
        if may_summarise && !is_named {
            summary.push((record.line, row));
            continue;
        }
        row.add_to(&mut all);
        row.add_to(&mut group);
        match first {
            Some((_, ref mut first)) => {
                row.add_to(&mut rest);
                names_data |= is_named;
                first.is_named &= !names_data;
            }
            None => first = Some((record.line, row)),
        }
        (count, bytes) = (count + 1, bytes + record.bytes());
        if !is_thorough && !rows.is_near_end() && (count >= HEAD_ROWS || bytes >= HEAD_BYTES) {
            let largest = || rest.iter().map(Sums::largest);
            let is_suspect = |(_, row): &(u64, Row)| row.is_named || row.stands_out(largest(), 8);
            is_thorough = !lines.is_empty() || first.as_ref().is_some_and(is_suspect);
            if !is_thorough {
                let watch = Some(Watch {
                    styles,
                    largest: largest().collect(),
                    is_current: false,
                    names_data,
                });
                return Ok(Found { lines, watch });
            }
        }
    }
    if let Some((line, _)) = first.filter(|(_, row)| row.sums_up(&rest, true)) {
        lines.push(line);
    }
    lines.extend(summary.iter().filter(|_| has_total).map(|(line, _)| line));
    lines.sort_unstable();
    Ok(Found::complete(table.totals.get_or_init(|| lines)))
}
