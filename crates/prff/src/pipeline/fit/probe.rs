//! Rows that are kept from a ridge fit's pass, since its sums cannot tell which classes won.

use prff_train::Score;
use prff_train::supervised::{Examples, Loss};

use crate::pipeline::encoder::Encoded;

const MOST_ROWS: usize = 10_000;
const MOST_VALUES: usize = 1 << 21;

/// The features and labels of an even spread of rows.
pub(crate) struct Probe {
    width: usize,
    /// The share of the rows that is kept, of 2⁶⁴.
    share: u128,
    seen: u64,
    features: Vec<f32>,
    labels: Vec<f64>,
    weights: Vec<f64>,
    loss: Loss,
}

impl Probe {
    pub fn new(rows: u64, width: usize) -> Self {
        let most = MOST_ROWS.min(MOST_VALUES / width) as u128;
        Self {
            width,
            share: (most << 64) / u128::from(rows.max(1)),
            seen: 0,
            features: Vec::new(),
            labels: Vec::new(),
            weights: Vec::new(),
            loss: Loss::Squared,
        }
    }

    /// Returns the number of rows so far.
    pub fn add(&mut self, features: &[f32], labels: &Encoded<'_>, weights: Option<&[f64]>) -> u64 {
        let rows = features.len() / self.width;
        for (row, features) in features.chunks_exact(self.width).enumerate() {
            self.seen += 1;
            // Multiples of the golden ratio spread evenly, and follow no period of the file.
            if u128::from(self.seen.wrapping_mul(0x9e37_79b9_7f4a_7c15)) >= self.share {
                continue;
            }
            let weight = weights.map_or(1.0, |weights| weights[row]);
            if weight > 0.0 {
                self.features.extend_from_slice(features);
                labels.append(row, rows, &mut self.labels);
                self.weights.push(weight);
            }
        }
        self.loss = labels.loss();
        self.seen
    }

    /// `None` unless `predict` has outputs for every row.
    pub fn score(
        self,
        outputs: usize,
        predict: impl Fn(&[f32]) -> Option<Vec<f64>>,
    ) -> Option<Score> {
        let scores: Vec<_> = self
            .features
            .chunks_exact(self.width)
            .map(predict)
            .collect::<Option<_>>()?;
        let mut held = Examples::unweighted(self.loss, self.labels, scores.len(), outputs);
        held.weights = self.weights;
        let mut score = held.score(&scores.concat(), &vec![1.0; outputs])?;
        // The scores of a ridge head are no log-probabilities.
        score.log_loss = None;
        Some(score)
    }
}
