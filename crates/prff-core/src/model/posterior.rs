//! What a model's Gaussian process tells beside its mean.

use std::sync::Arc;

use burn::module::Module;
use burn::tensor::Tensor;
use prff_train::{Posterior, tensor};

use super::module::Model;
use crate::{Error, PosteriorFunctions, Result};

impl Model {
    /// The standard deviation of each output of a Gaussian process, without the noise:
    /// `[rows, d_input]` to `[rows, d_output]`. Fails if the model is none, or was trained further.
    pub fn deviations(&self, rows: Tensor<2>) -> Result<Tensor<2>> {
        let (process, shape, device) = (
            self.process()?,
            [rows.dims()[0], self.d_output()],
            rows.device(),
        );
        let rows = Vec::from_iter(self.checked_and_scaled(rows)?.into_iter().map(f64::from));
        let deviations = process
            .variances_of(&rows)?
            .into_iter()
            .map(|variance| variance.sqrt() as f32);
        Ok(tensor(deviations.collect(), shape, &device))
    }

    /// `count` functions of raw rows, drawn from that process's posterior, on the model's device.
    pub fn functions(&self, count: usize, seed: u64) -> Result<PosteriorFunctions> {
        let (scaling, device) = (
            self.origin.fitted.wide_scaling(),
            self.devices().swap_remove(0),
        );
        Ok(self.process()?.functions(scaling, count, seed, &device)?)
    }

    fn process(&self) -> Result<Arc<Posterior>> {
        let predictor = self.present().map_err(Error::in_memory)?.predictor;
        predictor
            .and_then(|predictor| predictor.process)
            .ok_or_else(|| {
                let cause = "it is no Gaussian process, or was trained further since: fit one with \
                         ProcessConfig, or with PRFFGaussianProcess in Python";
                Error::in_memory(cause.to_owned())
            })
    }
}
