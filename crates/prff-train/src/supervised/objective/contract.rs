//! What a loss has to tell.

use burn::tensor::Tensor;
use serde::{Deserialize, Serialize};

use crate::supervised::recipe::Recipe;

/// A loss with its link. Each label of a row has a loss of its own, on one output or several.
pub trait Objective: Sync {
    /// The tuning constants that suit it.
    fn recipe(&self) -> &'static Recipe;

    /// What the output at `place` among a label's should predict.
    fn target(&self, label: f64, _place: usize) -> f64 {
        label
    }

    /// Rows of one stratum are spread evenly over the folds.
    fn stratum(&self, label: f64) -> usize {
        label as usize
    }

    /// Turns a label's scores into predictions of their targets, and returns their loss. Its
    /// gradient is the predictions less the targets.
    fn link(&self, scores: &mut [f64], label: f64) -> f64;

    /// The same loss for a batch, as terms to be weighted and summed.
    fn terms(&self, scores: Tensor<2>, targets: Tensor<2>) -> Tensor<2>;

    /// The score of the best constant for `rows` rows with this mean target.
    fn constant(&self, mean: f64, rows: usize) -> f64;

    /// About how much a row's loss curves where its mean is `loss`.
    fn curvature(&self, loss: f64, outputs: usize) -> f64;

    /// The negative log-likelihood of a row, up to a constant, where the mean loss is `loss`.
    fn misfit(&self, loss: f64) -> f64 {
        loss
    }

    /// Whether the scores decide for the label, if they decide at all.
    fn is_right(&self, _scores: &[f64], _label: f64) -> bool {
        false
    }

    /// The figures to report.
    fn score(&self, tally: &Tally) -> Score {
        Score {
            accuracy: tally.mean(|at| tally.right[at]),
            log_loss: tally.mean(|at| tally.losses[at]),
            ..Score::default()
        }
    }
}

/// Weighted means over some rows, one for each label.
pub struct Tally {
    pub losses: Vec<f64>,
    /// The losses of the best constant.
    pub baselines: Vec<f64>,
    pub right: Vec<f64>,
    /// What the targets were divided by.
    pub units: Vec<f64>,
}

impl Tally {
    /// The mean of `term` over the labels, if it is finite.
    pub fn mean(&self, term: impl Fn(usize) -> f64) -> Option<f64> {
        let count = self.losses.len();
        Some((0..count).map(term).sum::<f64>() / count as f64).filter(|mean| mean.is_finite())
    }
}

/// How well some rows were predicted.
#[derive(Debug, Clone, Copy, PartialEq, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Score {
    /// The share of right classes.
    pub accuracy: Option<f64>,
    /// The mean negative log of the right class's probability.
    pub log_loss: Option<f64>,
    /// The mean R² of the targets, unless one of them is constant.
    pub r2: Option<f64>,
    /// The mean squared error over all targets.
    pub mse: Option<f64>,
}
