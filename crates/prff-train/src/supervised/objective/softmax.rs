//! Cross-entropy. A label is the position of its class among the outputs.

use burn::tensor::Tensor;
use burn::tensor::activation::log_softmax;

use super::contract::Objective;
use crate::supervised::recipe::{FOR_CLASSES, Recipe};

pub(super) struct Softmax;

impl Objective for Softmax {
    fn recipe(&self) -> &'static Recipe {
        &FOR_CLASSES
    }

    fn target(&self, label: f64, place: usize) -> f64 {
        f64::from(label as usize == place)
    }

    fn link(&self, scores: &mut [f64], label: f64) -> f64 {
        let (own, top) = (
            scores[label as usize],
            scores.iter().copied().fold(f64::MIN, f64::max),
        );
        scores
            .iter_mut()
            .for_each(|score| *score = (*score - top).exp());
        let total: f64 = scores.iter().sum();
        scores.iter_mut().for_each(|score| *score /= total);
        top + total.ln() - own
    }

    fn terms(&self, scores: Tensor<2>, targets: Tensor<2>) -> Tensor<2> {
        log_softmax(scores, 1) * targets.neg()
    }

    /// A class that the rows lack keeps a small chance.
    fn constant(&self, share: f64, rows: usize) -> f64 {
        (share + 0.5 / rows as f64).ln()
    }

    /// A softmax curves about as much as it is unsure.
    fn curvature(&self, loss: f64, outputs: usize) -> f64 {
        loss.clamp(0.01, 1.0) * 0.5 / outputs as f64
    }

    fn is_right(&self, scores: &[f64], label: f64) -> bool {
        let better = |best: usize, at: usize| if scores[at] > scores[best] { at } else { best };
        (0..scores.len()).fold(0, better) == label as usize
    }
}
