//! What is usual for a column's numbers: the value for a gap, and how far they reach.

use serde::{Deserialize, Serialize};

use super::entry::Outcome;
use super::kind::fits_f32;
use super::tally::Anomaly;

/// A value that lies this many training ranges outside is far. The linear path ends there too.
const FAR_RANGES: f64 = 3.0;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Summary {
    /// What a missing cell becomes.
    pub(crate) mean: f64,
    pub(crate) range: [f64; 2],
}

impl Summary {
    pub(crate) fn of(mut values: Vec<f64>) -> Self {
        values.retain(fits_f32);
        let ends = [f64::min, f64::max].map(|end| values.iter().copied().reduce(end));
        let [Some(low), Some(high)] = ends else {
            return Self::default();
        };
        Self {
            mean: unspoiled(average(values.iter().copied()), &mut values),
            range: rounded_out([low, high]).map(|end| end.clamp(-3e38, 3e38)),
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
pub(super) fn unspoiled(mean: f64, values: &mut [f64]) -> f64 {
    let (count, skipped) = (values.len(), 1 + values.len() / 25);
    if count < 8 {
        return mean;
    }
    let [low, median, high] = [skipped, count / 2, count - 1 - skipped]
        .map(|rank| *values.select_nth_unstable_by(rank, f64::total_cmp).1);
    let drawn_in = || values.iter().map(|value| value.clamp(low, high));
    let centre = average(drawn_in());
    let deviation = average(drawn_in().map(|value| (value - centre).powi(2))).sqrt();
    match (mean - centre).abs() <= deviation / 4.0 {
        true => mean,
        false => median,
    }
}

/// A range with round ends, since each of its own is the value of one row.
pub(super) fn rounded_out([low, high]: [f64; 2]) -> [f64; 2] {
    let step = ((high - low) / 16.0).log2().floor().exp2();
    match step.is_normal() {
        true => [(low / step).floor() * step, (high / step).ceil() * step],
        false => [low, high],
    }
}

pub(super) fn is_far(value: f64, [low, high]: [f64; 2]) -> bool {
    let margin = FAR_RANGES * (high - low);
    !(low - margin..=high + margin).contains(&value)
}

/// Whether a value is worth a word, given the training range.
pub(super) fn judge(value: f64, [low, high]: [f64; 2]) -> Outcome {
    match is_far(value, [low, high]) {
        _ if (low..=high).contains(&value) => Outcome::Fine,
        true => Outcome::Anomalous(Anomaly::Far),
        false => Outcome::Anomalous(Anomaly::Outside),
    }
}
