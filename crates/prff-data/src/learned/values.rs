//! The values of a column of many categories: how common each is, and its rows' mean target.

use std::array::from_fn;

use serde::{Deserialize, Serialize};

use super::dictionary::Dictionary;
use super::folds::{LANES, Lanes, Stored, WHOLE};
use super::standardised::Standardised;
use super::terms::value_key;

/// Further outputs reach the model through the joint score alone.
pub(super) const MOST_MEANS: usize = 4;
/// A mean is drawn to the overall one as if by this many more rows. Other folds pick the number.
const PRIOR_ROWS: [f32; 8] = [64.0, 32.0, 16.0, 8.0, 4.0, 2.0, 1.0, 0.5];
/// Logarithms of counts that deviate less than this tell more of the folds than of the values.
const LEAST_COUNT_SPREAD: f32 = 0.4;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Values {
    pub(super) keys: Dictionary,
    /// The logarithm of each value's count over the lowest one, unless all are about as common.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    counts: Option<Stored>,
    /// For each value, how far the first outputs' means lie from those of all rows.
    means: Stored,
    outputs: usize,
    /// Most training rows had a value that another row has too.
    pub(super) recurs: bool,
}

/// The deviations by which each of so many `means` must beat chance to be a feature.
///
/// A held-out row's label is in the means of the rows that are trained on, so each mean of pure
/// noise seems to explain 2 / `rows` of the variance. A few do no harm, and many add up.
pub(super) fn least_evidence(means: usize, rows: usize) -> f64 {
    match 200 * means > rows && means > MOST_MEANS {
        true => 1.5 + (2.0 * (means as f64).ln()).sqrt(),
        false => f64::NEG_INFINITY,
    }
}

impl Values {
    /// `keys` has one for each of the sampled rows.
    pub(super) fn learn(
        keys: &[u64],
        data: &Standardised,
        most_values: usize,
        least_evidence: f64,
    ) -> Self {
        // A value of one row would give that row and its label away.
        let (dictionary, totals) = Dictionary::of(keys.to_vec(), 2, most_values);
        let found = Vec::from_iter(keys.iter().map(|&key| dictionary.find(key)));
        // For each value and lane, the sum of `term` over the rows that the lane sees, and last
        // that over all values.
        let sum = |term: &dyn Fn(usize) -> f32| {
            let mut sums = vec![[0.0_f64; LANES]; dictionary.len() + 1];
            for (row, fold) in data.folds.iter().enumerate() {
                for at in found[row].into_iter().chain([dictionary.len()]) {
                    sums[at] =
                        from_fn(|lane| sums[at][lane] + f64::from(fold.seen_by[lane] * term(row)));
                }
            }
            let mut sums = Vec::from_iter(sums.into_iter().map(|lanes| lanes.map(|it| it as f32)));
            (sums.pop().unwrap_or_default(), sums)
        };
        let (total_weight, weights) = sum(&|row| data.weights[row]);
        let mut means = Vec::new();
        for targets in data.targets.iter().take(MOST_MEANS) {
            let (total, sums) = sum(&|row| data.weights[row] * targets[row]);
            let mean = |at: usize, lane: usize, prior: f32| {
                let overall = total[lane] / total_weight[lane].max(1e-9);
                (sums[at][lane] - weights[at][lane] * overall) / (weights[at][lane] + prior)
            };
            let predicted = |row: usize, prior| {
                found[row].map_or(0.0, |at| mean(at, data.folds[row].lane, prior))
            };
            let error = |prior: f32| -> f64 {
                let miss =
                    |row: usize| data.weights[row] * (predicted(row, prior) - targets[row]).powi(2);
                (0..keys.len()).map(|row| f64::from(miss(row))).sum()
            };
            let errors = PRIOR_ROWS.into_iter().map(|prior| (error(prior), prior));
            let prior = errors
                .min_by(|a, b| a.0.total_cmp(&b.0))
                .map_or(1.0, |best| best.1);
            let gain =
                |row: usize| f64::from(data.weights[row] * predicted(row, prior) * targets[row]);
            let gains = || (0..keys.len()).map(gain);
            // Each pair of rows counts twice, which doubles the variance.
            let chance = (2.0 * gains().map(|it| it * it).sum::<f64>() + 1e-18).sqrt();
            if gains().sum::<f64>() / chance > least_evidence {
                let lanes = |at| from_fn(|lane| mean(at, lane, prior));
                means.push(Vec::<Lanes>::from_iter((0..dictionary.len()).map(lanes)));
            }
        }
        let outputs = means.len();
        let means = (0..dictionary.len() * outputs).map(|at| means[at % outputs][at / outputs]);
        let repeated: u32 = totals.iter().sum();
        Self {
            counts: log_counts(sum(&|_| 1.0), &found, data),
            keys: dictionary,
            means: Stored::by_fold(means.collect()),
            outputs,
            recurs: 5 * repeated as usize > 4 * keys.len(),
        }
    }

    pub(super) fn width(&self) -> usize {
        usize::from(self.counts.is_some()) + self.outputs
    }

    pub(super) fn names(&self, column: &str) -> impl Iterator<Item = String> {
        let count = (self.counts.iter()).map(move |_| format!("{column}: log count"));
        count.chain((1..=self.outputs).map(move |at| format!("{column}: mean {at}")))
    }

    /// The key of a cell. A code that has lost or gained zeros in front has that of the one known
    /// value that it may be.
    pub(super) fn key(&self, cell: &str, is_verbatim: bool) -> u64 {
        let key = value_key(cell, is_verbatim);
        if self.keys.find(key).is_some()
            || cell.is_empty()
            || !cell.bytes().all(|it| it.is_ascii_digit())
        {
            return key;
        }
        let digits = cell.trim_start_matches('0');
        let keys = (digits.len().max(1)..digits.len() + 6)
            .map(|width| value_key(&format!("{digits:0>width$}"), is_verbatim));
        match Vec::from_iter(keys.filter(|&key| self.keys.find(key).is_some()))[..] {
            [only] => only,
            _ => key,
        }
    }

    /// An unseen value counts as the rarest, and has the overall means.
    pub(super) fn encode(&self, found: Option<usize>, lane: usize, features: &mut [f64]) {
        let count = (self.counts.iter()).map(|counts| found.map(|at| counts.get(at, lane)));
        let mean = |output| found.map(|at| self.means.get(at * self.outputs + output, lane));
        let values = count.chain((0..self.outputs).map(mean));
        for (feature, value) in features.iter_mut().zip(values) {
            *feature = value.unwrap_or(0.0);
        }
    }

    pub(super) fn forget_folds(&mut self) {
        self.counts.iter_mut().for_each(Stored::forget_folds);
        self.means.forget_folds();
    }

    pub(super) fn is_sound(&self) -> bool {
        self.keys.is_sound()
            && self.outputs <= MOST_MEANS
            && self.means.has(self.keys.len() * self.outputs)
            && self.counts.iter().all(|counts| counts.has(self.keys.len()))
    }
}

/// Each lane's counts are scaled to all rows, and start at the lowest that a training row has.
fn log_counts(
    (total, counts): (Lanes, Vec<Lanes>),
    found: &[Option<usize>],
    data: &Standardised,
) -> Option<Stored> {
    let log =
        |at: usize, lane: usize| (counts[at][lane] * total[WHOLE] / total[lane].max(1.0)).ln_1p();
    let of_rows = found
        .iter()
        .zip(&data.folds)
        .filter(|(_, fold)| total[fold.lane] > 0.0);
    let of_rows = Vec::from_iter(of_rows.map(|(at, fold)| at.map_or(0.0, |at| log(at, fold.lane))));
    let least = of_rows.iter().copied().reduce(f32::min)?;
    let mean = |term: &dyn Fn(f32) -> f32| {
        (of_rows.iter().map(|&it| f64::from(term(it))).sum::<f64>() / of_rows.len() as f64) as f32
    };
    let centre = mean(&|it| it);
    let spread = mean(&|it| (it - centre).powi(2)).sqrt();
    let shifted = (0..counts.len()).map(|at| from_fn(|lane| (log(at, lane) - least).max(0.0)));
    (spread >= LEAST_COUNT_SPREAD).then(|| Stored::by_fold(shifted.collect()))
}
