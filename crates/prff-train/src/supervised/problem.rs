//! What all candidates share.

use burn::tensor::Device;

use super::columns::Warp;
use super::recipe::Recipe;
use super::validation::Folds;
use crate::random::{Purpose, Random};

/// What the user may choose.
#[derive(Debug, Clone, Copy)]
pub struct Settings {
    /// The most cosine features in all.
    pub features: Option<usize>,
    /// The factor on the steps.
    pub effort: f64,
    /// The seed of everything random.
    pub seed: u64,
}

pub(super) struct Problem {
    pub warp: Warp,
    pub folds: Folds,
    pub outputs: usize,
    pub recipe: &'static Recipe,
    pub settings: Settings,
    pub device: Device,
}

impl Problem {
    pub fn random(&self, stream: usize) -> Random {
        let seed = self.settings.seed ^ (stream as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        Random::new(seed, Purpose::Start)
    }
}
