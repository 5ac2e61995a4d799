//! A Gaussian process as a pipeline's head, for the Python package.

use prff_core::file::ScaledProcess;
use prff_train::{Head, values};

use super::model::Pipeline;
use crate::Result;

impl Pipeline {
    /// The same map with the process's mean, plus `offsets`, as its head.
    #[doc(hidden)]
    pub fn with_process(&self, scaled: ScaledProcess, offsets: Vec<f64>) -> Result<Self> {
        let weight = values(scaled.process.weight.val()).into_iter();
        let weight = (weight.zip(scaled.scales.iter().cycle())).map(|(w, s)| f64::from(w) * s);
        let pipeline = self.with_head(Head::new(weight.collect(), offsets)?, None)?;
        Ok(Self {
            process: Some(scaled),
            ..pipeline
        })
    }

    /// What gives the variance of the head's predictions.
    #[doc(hidden)]
    pub fn process(&self) -> Option<&ScaledProcess> {
        self.process.as_ref()
    }
}
