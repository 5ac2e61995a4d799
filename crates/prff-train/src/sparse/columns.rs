//! Shifts and scales of single columns, which keep rows sparse.
//!
//! Distances do not change with a shift, so standardising needs only the scales. A column is
//! shifted only if every row has it far from zero, as with a time: its square would drown the
//! other columns in f32.

use std::collections::HashMap;

use crate::{Error, Result};

/// A row as the kernel sees it: `(column, value)` pairs, with no column twice.
pub(super) type Row = Vec<(u32, f32)>;

/// A column is shifted if its mean is this many standard deviations from zero.
const FAR: f64 = 4.0;
/// No distance between rows with a smaller sum of squares overflows.
const LARGEST_MASS: f32 = 1e37;

/// A column's value x becomes (x − shift) / scale.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct ColumnScale {
    /// The column, from 0.
    pub column: u32,
    /// What is subtracted.
    pub shift: f64,
    /// What the difference is divided by.
    pub scale: f64,
}

#[derive(Debug, Clone)]
pub(super) struct Columns {
    scales: Vec<ColumnScale>,
    shifted: Vec<u32>,
}

impl Columns {
    pub fn new(scales: Vec<ColumnScale>) -> Result<Self> {
        let is_sound = |each: &ColumnScale| each.shift.is_finite() && each.scale > 0.0;
        if !(scales.is_sorted_by(|a, b| a.column < b.column) && scales.iter().all(is_sound)) {
            let cause = "the columns' scales are unsorted, or not positive numbers";
            return Err(Error::Unsupported(cause.to_owned()));
        }
        let shifted = scales.iter().filter(|each| each.shift != 0.0);
        Ok(Self {
            shifted: shifted.map(|each| each.column).collect(),
            scales,
        })
    }

    /// From rows with no column twice. Deviations above `scaled_above` are scaled to 1.
    pub fn measure(
        rows: &[Vec<(u32, f64)>],
        scaled_above: Option<f64>,
        keeps_rows: bool,
    ) -> Result<Self> {
        /// Sums of offsets from the first value, which keep their precision far from zero.
        struct Moments {
            first: f64,
            count: f64,
            sum: f64,
            squares: f64,
        }
        let mut columns: HashMap<u32, Moments> = HashMap::new();
        for (at, row) in rows.iter().enumerate() {
            for &(column, first) in row {
                // Without scales, only the columns of the first row can be in every row.
                if scaled_above.is_some() || at == 0 {
                    columns.entry(column).or_insert(Moments {
                        first,
                        count: 0.0,
                        sum: 0.0,
                        squares: 0.0,
                    });
                }
                if let Some(moments) = columns.get_mut(&column) {
                    let offset = first - moments.first;
                    moments.count += 1.0;
                    moments.sum += offset;
                    moments.squares += offset * offset;
                }
            }
        }
        let total = rows.len() as f64;
        let settle = |(column, moments): (u32, Moments)| {
            let zeros = total - moments.count;
            let offset = (moments.sum - zeros * moments.first) / total;
            let squares = (moments.squares + zeros * moments.first.powi(2)) / total;
            let (mean, deviation) = (moments.first + offset, (squares - offset * offset).sqrt());
            let is_far = zeros == 0.0 && total > 1.0 && mean.abs() > FAR * deviation.max(0.0);
            // The scale of a column that one row has would give that row away.
            let is_scaled = (keeps_rows || moments.count > 1.0)
                && scaled_above.is_some_and(|least| deviation > least)
                && (deviation as f32).is_normal();
            (is_far || is_scaled).then_some(ColumnScale {
                column,
                shift: if is_far { mean } else { 0.0 },
                scale: if is_scaled { deviation } else { 1.0 },
            })
        };
        let mut scales: Vec<ColumnScale> = columns.into_iter().filter_map(settle).collect();
        scales.sort_unstable_by_key(|each| each.column);
        Self::new(scales)
    }

    pub fn scales(&self) -> &[ColumnScale] {
        &self.scales
    }

    pub fn has_shifts(&self) -> bool {
        !self.shifted.is_empty()
    }

    /// Replaces `row` with `entries` as the kernel sees them. With shifts, they must be sorted.
    /// An error names row 1.
    pub fn prepare(&self, entries: &[(u32, f64)], row: &mut Row) -> Result<()> {
        row.clear();
        match self.scales.is_empty() {
            true => row.extend(
                entries
                    .iter()
                    .map(|&(column, value)| (column, value as f32)),
            ),
            false => row.extend(entries.iter().map(|&entry| self.applied(entry))),
        }
        for &column in &self.shifted {
            if let Err(at) = row.binary_search_by_key(&column, |entry| entry.0) {
                row.insert(at, self.applied((column, 0.0)));
            }
        }
        if is_usable(row) {
            return Ok(());
        }
        let size = |entry: &&(u32, f64)| self.applied(**entry).1.abs();
        let worst = entries.iter().max_by(|a, b| size(a).total_cmp(&size(b)));
        let &(column, value) = worst.unwrap_or(&(0, 0.0));
        Err(Error::Value {
            row: 1,
            column: column as usize + 1,
            value: value as f32,
        })
    }

    pub fn prepare_all(&self, rows: Vec<Vec<(u32, f64)>>) -> Result<Vec<Row>> {
        let prepare = |(at, entries): (usize, Vec<_>)| {
            let mut row = Row::new();
            let outcome = self.prepare(&entries, &mut row);
            outcome.map(|()| row).map_err(|error| error.after_rows(at))
        };
        rows.into_iter().enumerate().map(prepare).collect()
    }

    fn applied(&self, (column, value): (u32, f64)) -> (u32, f32) {
        let found = self.scales.binary_search_by_key(&column, |at| at.column);
        let scaled = |at: usize| (value - self.scales[at].shift) / self.scales[at].scale;
        (column, found.map_or(value, scaled) as f32)
    }
}

/// Whether the row is finite, and small enough for its distances to be.
pub(super) fn is_usable(row: &Row) -> bool {
    // A bound for each value, since a sum in order is not vectorised.
    let largest = (LARGEST_MASS / row.len() as f32).sqrt();
    (row.iter()).fold(true, |usable, entry| usable & (entry.1.abs() < largest))
}
