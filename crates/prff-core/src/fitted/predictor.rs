//! What turns a model's features into predictions.

use std::sync::Arc;

use burn::tensor::Tensor;
use prff_train::supervised::Intervals;
use prff_train::{GaussianProcess, Head, placed, values};

use super::columns::Classes;

/// A head, with all that holds only for that head.
#[derive(Debug, Clone)]
pub struct Predictor {
    pub head: Head,
    pub classes: Option<Classes>,
    pub intervals: Option<Arc<Intervals>>,
    pub process: Option<ScaledProcess>,
}

impl Predictor {
    pub fn new(head: Head, classes: Option<Classes>) -> Self {
        Self {
            head,
            classes,
            intervals: None,
            process: None,
        }
    }
}

/// A process that was fitted to targets divided by `scales`. Its mean is the model's head.
#[derive(Debug, Clone)]
pub struct ScaledProcess {
    pub process: GaussianProcess,
    pub scales: Vec<f64>,
}

impl ScaledProcess {
    /// The standard deviation of each row's standardised targets, on the features' device.
    pub fn deviations(&self, features: Tensor<2>) -> Tensor<2> {
        let process = placed(&self.process, &features.device().without_autodiff());
        // Beyond the data the features may overshoot the kernel, but no posterior exceeds its prior.
        let prior = values(process.variances.val())[1];
        process.variance(features).clamp_max(prior).sqrt()
    }
}
