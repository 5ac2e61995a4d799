//! The settings of the paper's algorithm.

use serde::{Deserialize, Serialize};

use crate::{Error, Result};

const MAX_BATCH_SIZE: usize = 8192;

/// The settings of [`Method::Paper`](crate::Method::Paper).
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct PaperConfig {
    /// The learning rate α. By default it is picked from the paper's grid by the Gram error
    /// on validation rows.
    pub learning_rate: Option<f64>,
    /// The weight decay λ. By default it is picked in the same way.
    pub l2: Option<f64>,
    /// The rows in each feature's batch. The default is 128.
    pub batch_size: usize,
    /// The most steps for each feature. The default is 100.
    pub steps: usize,
    /// A feature is done once ‖Δw‖ is at most this, checked every tenth step. The default is
    /// 1e-6, and 0 turns the check off.
    pub tolerance: f64,
    /// Whether phases are trained too. The paper keeps them fixed.
    pub learn_phase: bool,
}

impl Default for PaperConfig {
    fn default() -> Self {
        Self {
            learning_rate: None,
            l2: None,
            batch_size: 128,
            steps: 100,
            tolerance: 1e-6,
            learn_phase: false,
        }
    }
}

impl PaperConfig {
    crate::builders!(
        with_learning_rate(learning_rate: Option<f64>),
        with_l2(l2: Option<f64>),
        with_batch_size(batch_size: usize),
        with_steps(steps: usize),
        with_tolerance(tolerance: f64),
        with_learn_phase(learn_phase: bool),
    );

    pub(crate) fn validate(&self) -> Result<()> {
        if let Some(rate) = self
            .learning_rate
            .filter(|rate| !(rate.is_finite() && *rate > 0.0))
        {
            return Err(Error::setting(
                "the learning rate",
                rate,
                "give a positive number",
            ));
        }
        for (name, value) in [
            ("l2", self.l2.unwrap_or(0.0)),
            ("the tolerance", self.tolerance),
        ] {
            if !(value.is_finite() && value >= 0.0) {
                return Err(Error::setting(
                    name,
                    value,
                    "give zero or a positive number",
                ));
            }
        }
        let decay = self.learning_rate.unwrap_or(0.0) * self.l2.unwrap_or(0.0);
        if decay >= 2.0 {
            let fix = "weight decay diverges from 2 on, so lower one of them";
            return Err(Error::setting("the learning rate times l2", decay, fix));
        }
        if !(1..=MAX_BATCH_SIZE).contains(&self.batch_size) {
            let fix = format!("give 1 to {MAX_BATCH_SIZE} rows");
            return Err(Error::setting("the batch size", self.batch_size, fix));
        }
        Ok(())
    }
}
