//! How sure a model's Gaussian process is.

use burn::tensor::Tensor;
use prff_train::tensor;

use super::module::Model;
use crate::{Error, Result};

impl Model {
    /// The standard deviation of each output of a Gaussian process, without the noise:
    /// `[rows, d_input]` to `[rows, d_output]`. Fails if the model is none, or was trained further.
    pub fn deviations(&self, rows: Tensor<2>) -> Result<Tensor<2>> {
        let process = self.present().map_err(Error::in_memory)?.predictor;
        let process = process.and_then(|predictor| predictor.process);
        let (Some(process), [_, width]) = (process, rows.dims()) else {
            let cause = "it is no Gaussian process, or was trained further since: fit one with \
                         ProcessConfig, or with PRFFGaussianProcess in Python";
            return Err(Error::in_memory(cause.to_owned()));
        };
        if width != self.d_input() {
            let cause = format!("it takes {} columns, and got {width}", self.d_input());
            return Err(Error::in_memory(cause));
        }
        let scales = Vec::from_iter(process.scales.iter().map(|&scale| scale as f32));
        let scales = tensor(scales, [1, process.scales.len()], &rows.device());
        Ok(process.deviations(self.features(rows)) * scales)
    }
}
