//! Half the squared error.

use burn::tensor::Tensor;

use super::contract::{Objective, Score, Tally};
use crate::supervised::recipe::{FOR_TARGETS, Recipe};

pub(super) struct Squared;

impl Objective for Squared {
    fn recipe(&self) -> &'static Recipe {
        &FOR_TARGETS
    }

    fn stratum(&self, _: f64) -> usize {
        0
    }

    fn link(&self, scores: &mut [f64], label: f64) -> f64 {
        0.5 * (scores[0] - label).powi(2)
    }

    fn terms(&self, scores: Tensor<2>, targets: Tensor<2>) -> Tensor<2> {
        (scores - targets).square()
    }

    fn constant(&self, mean: f64, _: usize) -> f64 {
        mean
    }

    fn curvature(&self, _: f64, _: usize) -> f64 {
        1.0
    }

    fn misfit(&self, loss: f64) -> f64 {
        0.5 * (loss + 1e-12).ln()
    }

    fn score(&self, tally: &Tally) -> Score {
        Score {
            r2: tally.mean(|at| 1.0 - tally.losses[at] / tally.baselines[at]),
            mse: tally.mean(|at| 2.0 * tally.losses[at] * tally.units[at].powi(2)),
            ..Score::default()
        }
    }
}
