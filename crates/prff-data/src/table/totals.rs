//! Rows that add up other rows.
//!
//! They are told by their sums, so their name and its language do not matter. Adding up a large
//! table takes a pass, which is made only if its first or last rows give a reason.

use super::marks::Marks;
use super::rows::Candidates;
use super::{Record, Table};
use crate::Result;
use crate::text::{Cell, NumberStyle};

/// A table is always added up this far.
const HEAD_ROWS: usize = 2_000;
const HEAD_BYTES: usize = 1 << 20;
/// Words after which less arithmetic is proof enough.
const NAMES: [&str; 16] = [
    "total",
    "totals",
    "subtotal",
    "totale",
    "totaal",
    "sum",
    "summe",
    "suma",
    "gesamt",
    "mean",
    "average",
    "avg",
    "mittelwert",
    "moyenne",
    "合计",
    "合計",
];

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
    pub(super) fn holds(&self, line: u64) -> bool {
        self.lines.binary_search(&line).is_ok()
    }

    /// Whether one of the last rows is a reason to add up the whole table.
    pub(super) fn is_suspect(&self, record: &Record) -> bool {
        self.watch.as_ref().is_some_and(|watch| {
            let row = Row::new(record, &watch.styles);
            watch.is_current
                && ((row.is_named && !watch.names_data)
                    || row.stands_out(watch.largest.iter().copied(), 8))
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
        Some(found) => Ok(found.clone()),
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
    while rows.advance(table, &mut record).unwrap_or(false) {
        let (mut row, is_last) = (Row::new(&record, &styles), rows.is_near_end());
        let is_named = row.is_named;
        // A name that data rows have too, such as the grade "Average", says nothing.
        row.is_named &= !names_data;
        if row.sums_up(&all, is_last) || (!lines.is_empty() && row.sums_up(&group, true)) {
            lines.push(record.line);
            group.clone_from(&empty);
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
        if !is_thorough && !is_last && (count >= HEAD_ROWS || bytes >= HEAD_BYTES) {
            let largest = || rest.iter().map(Sums::largest);
            let is_suspect = |(_, row): &(u64, Row)| row.is_named || row.stands_out(largest(), 8);
            is_thorough = !lines.is_empty() || first.as_ref().is_some_and(is_suspect);
            if !is_thorough {
                let watch = Watch {
                    styles,
                    largest: largest().collect(),
                    is_current: false,
                    names_data,
                };
                let found = Found {
                    lines,
                    watch: Some(watch),
                };
                return Ok(found);
            }
        }
    }
    if let Some((line, _)) = first.filter(|(_, row)| row.sums_up(&rest, true)) {
        lines.insert(0, line);
    }
    Ok(table
        .totals
        .get_or_init(|| Found { lines, watch: None })
        .clone())
}

#[derive(Clone, Default)]
struct Sums {
    count: f64,
    sum: f64,
    /// The sum of the magnitudes.
    size: f64,
    low: f64,
    high: f64,
}

impl Sums {
    fn largest(&self) -> f64 {
        self.high.max(-self.low)
    }
}

struct Row {
    /// NaN where a cell is no number.
    values: Vec<f64>,
    is_named: bool,
}

impl Row {
    fn new(record: &Record, styles: &[NumberStyle]) -> Self {
        let mut is_named = false;
        let value = |(column, &style)| match record.read(column, style) {
            (Cell::Number(value), _) if value.is_finite() => value,
            (_, text) => {
                let is_name = |word: &str| NAMES.iter().any(|name| word.eq_ignore_ascii_case(name));
                is_named |=
                    text.len() <= 40 && text.split(|c: char| !c.is_alphabetic()).any(is_name);
                f64::NAN
            }
        };
        let values = styles.iter().enumerate().map(value).collect();
        Self { values, is_named }
    }

    fn add_to(&self, columns: &mut [Sums]) {
        for (sums, value) in columns
            .iter_mut()
            .zip(&self.values)
            .filter(|(_, value)| !value.is_nan())
        {
            (sums.low, sums.high) = match sums.count {
                0.0 => (*value, *value),
                _ => (sums.low.min(*value), sums.high.max(*value)),
            };
            sums.count += 1.0;
            sums.sum += value;
            sums.size += value.abs();
        }
    }

    /// Whether at least one number in `share` is far larger than any in its column.
    fn stands_out(&self, largest: impl Iterator<Item = f64>, share: usize) -> bool {
        let (mut compared, mut larger) = (0, 0);
        for (value, largest) in self
            .values
            .iter()
            .zip(largest)
            .filter(|(_, largest)| *largest > 0.0)
        {
            compared += usize::from(!value.is_nan());
            larger += usize::from(value.abs() > 3.0 * largest);
        }
        larger > 0 && larger * share >= compared
    }

    /// Whether the row sums up these columns. Chance is ruled out by the digits that agree, and
    /// fewer are needed where such rows usually stand.
    fn sums_up(&self, columns: &[Sums], is_in_place: bool) -> bool {
        self.holds_sums(columns, is_in_place)
            || ((is_in_place || self.is_named) && self.holds_means(columns))
    }

    fn holds_sums(&self, columns: &[Sums], is_in_place: bool) -> bool {
        let (mut matches, mut mismatches, mut digits, mut is_large) = (0, 0, 0.0, false);
        for (&value, sums) in self.values.iter().zip(columns) {
            // In a series that doubles, each value is the sum of those before it.
            let is_telling =
                sums.size > 2.5 * sums.largest() || (self.is_named && sums.size > sums.largest());
            if value.is_nan() || !is_telling || (value == 0.0 && sums.sum == 0.0) {
                continue;
            }
            match agreeing_digits(value, sums.sum, sums.count, value.abs()) {
                Some(agreeing) => {
                    (matches, digits) = (matches + 1, digits + agreeing);
                    is_large |= value.abs() > 1.5 * sums.largest();
                }
                None => mismatches += 1,
            }
        }
        // Identifiers and ratios do not add up.
        let prevails = matches >= mismatches.max(1);
        let is_certain = prevails && matches > 1 && digits >= 5.0;
        match (self.is_named, is_in_place) {
            (true, true) => {
                is_large
                    || (prevails && digits >= 2.0)
                    || self.stands_out(columns.iter().map(Sums::largest), 2)
            }
            (true, false) => prevails && digits >= 2.0 && (is_large || is_certain),
            (false, true) => is_certain || (is_large && digits >= if prevails { 3.0 } else { 4.0 }),
            (false, false) => is_certain && is_large,
        }
    }

    /// Any row is near the means, so each column that varies must agree.
    fn holds_means(&self, columns: &[Sums]) -> bool {
        let pairs = self.values.iter().zip(columns);
        let varying = pairs.filter(|(value, sums)| !value.is_nan() && sums.high > sums.low);
        let agreeing = |(&value, sums): (&f64, &Sums)| {
            // The middle of evenly spaced values is one of them.
            let is_telling = self.is_named || value != (sums.low + sums.high) / 2.0;
            let range = if is_telling {
                sums.high - sums.low
            } else {
                0.0
            };
            Some(agreeing_digits(value, sums.sum / sums.count, 0.0, range)?.max(0.0))
        };
        let needed = if self.is_named { 2.0 } else { 7.0 };
        varying
            .map(agreeing)
            .sum::<Option<f64>>()
            .is_some_and(|digits| digits >= needed)
    }
}

/// The digits in which a written value agrees with a sum of so many `terms`, if it is that sum
/// but for the rounding of them all. They are counted from the size of `range`.
fn agreeing_digits(value: f64, sum: f64, terms: f64, range: f64) -> Option<f64> {
    let miss = (value - sum).abs();
    if value == 0.0 || miss > 0.005 * sum.abs() {
        return None;
    }
    let is_whole = |scaled: f64| (scaled - scaled.round()).abs() <= 1e-12 * scaled.abs();
    let decimals = (0..9).find(|&decimals| is_whole(value * 10_f64.powi(decimals)));
    let unit = 10_f64.powi(-decimals.unwrap_or(9));
    // A file of f32 values has summed them less exactly.
    let tolerance = unit * (0.5 + 0.5 * terms.sqrt()) + 1e-6 * sum.abs();
    (miss <= tolerance).then(|| (range / unit.max(4.0 * miss)).log10())
}
