//! Cross-entropy of a yes or a no. A label is 1 or 0, and its one output is the logit of yes.

use burn::tensor::Tensor;
use burn::tensor::activation::log_sigmoid;

use super::contract::Objective;
use crate::supervised::recipe::{FOR_CLASSES, Recipe};

pub(super) struct Logistic;

impl Objective for Logistic {
    fn recipe(&self) -> &'static Recipe {
        &FOR_CLASSES
    }

    fn link(&self, scores: &mut [f64], label: f64) -> f64 {
        let logit = scores[0];
        scores[0] = (1.0 + (-logit).exp()).recip();
        logit.max(0.0) + (-logit.abs()).exp().ln_1p() - label * logit
    }

    fn terms(&self, scores: Tensor<2>, targets: Tensor<2>) -> Tensor<2> {
        scores.clone() * (targets.neg() + 1.0) - log_sigmoid(scores)
    }

    /// An answer that the rows lack keeps a small chance.
    fn constant(&self, share: f64, rows: usize) -> f64 {
        let least = 0.5 / rows as f64;
        ((share + least) / (1.0 - share + least)).ln()
    }

    fn curvature(&self, loss: f64, _: usize) -> f64 {
        loss.clamp(0.01, 0.7) / 3.0
    }

    fn is_right(&self, scores: &[f64], label: f64) -> bool {
        (scores[0] > 0.0) == (label > 0.5)
    }
}
