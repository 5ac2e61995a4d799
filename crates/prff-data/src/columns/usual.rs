//! What is usual for a column's numbers: the value for a gap, and how far they reach.

use serde::{Deserialize, Serialize};

use super::kind::{Verdict, fits_f32};
use super::tally::Oddity;

/// A value that lies this many training ranges outside is far. The linear path ends there too.
const FAR_RANGES: f64 = 3.0;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Usual {
    /// What a missing cell becomes.
    pub(crate) mean: f64,
    pub(crate) range: [f64; 2],
}

impl Usual {
    pub(crate) fn of(mut values: Vec<f64>) -> Self {
        values.retain(fits_f32);
        values.sort_by(f64::total_cmp);
        let (Some(&low), Some(&high)) = (values.first(), values.last()) else {
            return Self::default();
        };
        Self {
            mean: unspoiled(average(values.iter().copied()), &values),
            range: [low, high],
        }
    }

    pub(super) fn is_sound(&self) -> bool {
        fits_f32(&self.mean) && self.range.iter().all(fits_f32)
    }
}

fn average(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    values.sum::<f64>() / count
}

/// A column's `mean`, or the median of its sample if outliers have moved the mean.
pub(super) fn unspoiled(mean: f64, sorted: &[f64]) -> f64 {
    if sorted.len() < 8 {
        return mean;
    }
    let skipped = 1 + sorted.len() / 25;
    let (low, high) = (sorted[skipped], sorted[sorted.len() - 1 - skipped]);
    let drawn_in = || sorted.iter().map(|value| value.clamp(low, high));
    let centre = average(drawn_in());
    let deviation = average(drawn_in().map(|value| (value - centre).powi(2))).sqrt();
    match (mean - centre).abs() <= deviation / 4.0 {
        true => mean,
        false => sorted[sorted.len() / 2],
    }
}

/// Whether a value is worth a word, given the training range.
pub(super) fn judge(value: f64, [low, high]: [f64; 2]) -> Verdict {
    let margin = FAR_RANGES * (high - low);
    if (low..=high).contains(&value) {
        Verdict::Fine
    } else if (low - margin..=high + margin).contains(&value) {
        Verdict::Odd(Oddity::Outside)
    } else {
        Verdict::Odd(Oddity::Far)
    }
}
