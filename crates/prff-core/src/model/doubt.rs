//! How sure a model's Gaussian process is.

use burn::tensor::Tensor;
use prff_train::{placed, tensor};

use super::module::Model;
use crate::file::ScaledProcess;
use crate::{Error, Result};

impl Model {
    /// The standard deviation of each output of a Gaussian process, without the noise:
    /// `[rows, d_input]` to `[rows, d_output]`. Fails if the model is none, or was trained further.
    pub fn deviations(&self, rows: Tensor<2>) -> Result<Tensor<2>> {
        let process = self.contents().map_err(Error::in_memory)?.process;
        let (Some(ScaledProcess { process, scales }), [_, width]) = (process, rows.dims()) else {
            let cause = "it is no Gaussian process, or was trained further since: fit one with \
                         ProcessConfig, or with PRFFGaussianProcess in Python";
            return Err(Error::in_memory(cause.to_owned()));
        };
        if width != self.d_input() {
            let cause = format!("it takes {} columns, and got {width}", self.d_input());
            return Err(Error::in_memory(cause));
        }
        let (device, shape) = (rows.device(), [1, scales.len()]);
        let process = placed(&process, &device.clone().without_autodiff());
        // Beyond the data the features may overshoot the kernel, but no posterior exceeds its prior.
        let prior = process.variances.val().narrow(0, 1, 1).into_scalar::<f32>();
        let variances = process.variance(self.features(rows)).clamp_max(prior);
        let scales = scales.iter().map(|&scale| scale as f32).collect();
        Ok(variances.sqrt().reshape([-1, 1]) * tensor(scales, shape, &device))
    }
}
