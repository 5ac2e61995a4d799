//! Whether a row holds the sums or means of others.

use super::record::Record;
use crate::text::{Cell, NumberStyle, is_any};

/// Words after which less arithmetic is proof enough.
#[rustfmt::skip]
const NAMES: &[&str] = &[
    "total", "totals", "subtotal", "totale", "totaal", "sum", "summe", "suma", "gesamt", "mean",
    "average", "avg", "mittelwert", "moyenne", "合计", "合計",
];

/// What else a summary of the columns calls its rows.
#[rustfmt::skip]
const STATISTICS: &[&str] = &[
    "count", "n", "std", "sd", "stdev", "stddev", "var", "variance", "median", "min", "minimum",
    "max", "maximum", "sem", "range", "25%", "50%", "75%",
];

#[derive(Clone, Default)]
pub(super) struct Sums {
    count: f64,
    sum: f64,
    /// The sum of the magnitudes.
    size: f64,
    low: f64,
    high: f64,
}

impl Sums {
    pub(super) fn largest(&self) -> f64 {
        self.high.max(-self.low)
    }
}

pub(super) struct Row {
    /// NaN where a cell is no number.
    pub(super) values: Vec<f64>,
    pub(super) is_named: bool,
    /// It has the name of a total, or of another line of a summary.
    pub(super) is_statistic: bool,
}

impl Row {
    pub(super) fn new(record: &Record, styles: &[NumberStyle]) -> Self {
        let mut is_named = false;
        let value = |(column, &style)| match record.read(column, style) {
            (Cell::Number(value), _) if value.is_finite() => value,
            (_, text) => {
                let is_name = |word: &str| is_any(word, NAMES);
                is_named |=
                    text.len() <= 40 && text.split(|c: char| !c.is_alphabetic()).any(is_name);
                f64::NAN
            }
        };
        let values = styles.iter().enumerate().map(value).collect();
        let is_statistic = is_named || is_any(record.cell(0), STATISTICS);
        Self {
            values,
            is_named,
            is_statistic,
        }
    }

    pub(super) fn add_to(&self, columns: &mut [Sums]) {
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
    pub(super) fn stands_out(&self, largest: impl Iterator<Item = f64>, share: usize) -> bool {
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
    pub(super) fn sums_up(&self, columns: &[Sums], is_in_place: bool) -> bool {
        self.holds_sums(columns, is_in_place)
            || ((is_in_place || self.is_named) && self.holds_means(columns))
    }

    /// For each column, whether the row has its sum, but for rounding.
    pub(super) fn agreements(&self, columns: &[Sums]) -> impl Iterator<Item = bool> {
        self.values.iter().zip(columns).map(|(&value, sums)| {
            value == sums.sum || agreeing_digits(value, sums.sum, sums.count, 1.0).is_some()
        })
    }

    pub(super) fn holds_sums(&self, columns: &[Sums], is_in_place: bool) -> bool {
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
