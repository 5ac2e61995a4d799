//! What all candidates share.

use burn::config::Config;
use burn::tensor::Device;

use super::columns::Warp;
use super::examples::Examples;
use super::recipe::{LARGE_ROWS, PROJECTED_WIDTH, Recipe};
use super::validation::{Folds, folds};
use crate::limits::MAX_MATRIX_VALUES;
use crate::numeric::random::{Purpose, Random};
use crate::{Error, FitConfig};

const MOST_FEATURES: usize = 1 << 16;

/// The settings of a model that learns its kernel from labels. Nothing needs tuning.
#[derive(Config, Debug, Copy, PartialEq)]
#[non_exhaustive]
pub struct LearnConfig {
    /// The most cosine features in all. By default they follow the rows.
    pub features: Option<usize>,
    /// The factor on the training steps.
    #[config(default = 1.0)]
    pub effort: f64,
    /// The same seed gives the same model.
    #[config(default = 0)]
    pub seed: u64,
}

impl LearnConfig {
    /// Checks the values, and that a head of `outputs` on rows of `width` is not too large.
    pub fn validate(self, width: usize, outputs: usize) -> crate::Result<()> {
        let features = self.features.unwrap_or(1);
        if !(1..=MOST_FEATURES).contains(&features) {
            let fix = format!("give 1 to {MOST_FEATURES}");
            return Err(Error::setting("the number of features", features, fix));
        }
        let most = MAX_MATRIX_VALUES / (2 * width).max(features).max(1 << 14);
        if outputs > most {
            let fix = format!("that is too many for a model this wide, so give at most {most}");
            return Err(Error::setting(
                "the number of targets or classes",
                outputs,
                fix,
            ));
        }
        FitConfig::new(1).with_effort(self.effort).validate()
    }
}

pub(super) struct Problem {
    pub warp: Warp,
    pub folds: Folds,
    pub outputs: usize,
    /// Whether the first shard has more than `LARGE_ROWS`.
    pub is_large: bool,
    pub recipe: &'static Recipe,
    pub settings: LearnConfig,
    pub device: Device,
}

impl Problem {
    /// For the first shard, in the units of training.
    pub fn new(all: &Examples, settings: LearnConfig, device: &Device) -> crate::Result<Self> {
        Ok(Self {
            warp: Warp::fit(all),
            folds: folds(all)?,
            recipe: all.objective().recipe(),
            outputs: all.outputs,
            is_large: all.len() > LARGE_ROWS,
            settings,
            device: device.clone().without_autodiff(),
        })
    }

    /// A stack takes every piece as an input, which very wide rows cannot afford.
    pub fn has_stacks(&self) -> bool {
        let is_narrow = self.warp.width <= 2 * PROJECTED_WIDTH;
        self.is_large && is_narrow && self.recipe.stacks && self.settings.features.is_none()
    }

    pub fn random(&self, stream: usize) -> Random {
        let seed = self.settings.seed ^ (stream as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        Random::new(seed, Purpose::Start)
    }
}
