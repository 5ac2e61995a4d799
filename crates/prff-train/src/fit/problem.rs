//! What every method is given.

use burn::tensor::{Device, Tensor};
use prff_model::{CosineFeatures, Kernel, StandardKernel};

use crate::fit::bandwidth::Probe;
use crate::numeric::batches::batch_loss;
use crate::numeric::frame::Frame;
use crate::numeric::tensors::{gram, values};
use crate::{FeatureMap, FitConfig, Result, Rows};

/// The rows are in random order, and the device has no autodiff.
pub(crate) struct Problem<'a> {
    pub config: &'a FitConfig,
    pub kernel: &'a dyn Kernel,
    /// The same kernel, unless it is the caller's own.
    pub standard: Option<StandardKernel>,
    pub train: Rows<'a>,
    pub validation: Rows<'a>,
    /// Whether the validation rows are others than the training rows.
    pub validates: bool,
    /// Pure cosines to add to.
    pub start: Option<CosineFeatures>,
    pub probe: Probe,
    pub device: &'a Device,
}

impl Problem<'_> {
    pub fn kernel_matrix(&self, rows: Tensor<2>) -> Tensor<2> {
        self.kernel.matrix(rows.clone(), rows)
    }

    /// The frame for training all features together on `rows`.
    pub fn frame(&self, rows: Rows<'_>) -> Result<Frame> {
        let Self { config, device, .. } = *self;
        // M features cannot use many more than M directions.
        let features = config.basis_size();
        let axes = (3 * features + 16).min(features + 64);
        Frame::new(rows, axes, self.probe.length(), config.seed, device)
    }

    /// The built-in kernel, or else the Gaussian nearest to the caller's own.
    pub fn nominal_kernel(&self) -> StandardKernel {
        let nearest = || StandardKernel::gaussian(self.probe.length().into()).unwrap_or_default();
        self.standard.unwrap_or_else(nearest)
    }

    /// Whether `map` has more error than `other` on `rows`. Among few rows the pairs of a row with
    /// itself would decide that, so they count only as much as among the training rows.
    pub fn is_worse(&self, map: &FeatureMap, other: &FeatureMap, rows: Rows<'_>) -> bool {
        let loss = batch_loss(rows.len(), self.train.len());
        let rows = rows.to_tensor(self.device);
        let target = self.kernel_matrix(rows.clone());
        let [own, others] = [map, other]
            .map(|map| values(loss.forward(map.forward(rows.clone()), target.clone()))[0]);
        own > others
    }
}

/// What is left of `target` after the features of `earlier`, as part of a map of `total`.
pub fn residual(
    target: Tensor<2>,
    earlier: &CosineFeatures,
    rows: Tensor<2>,
    total: usize,
) -> Tensor<2> {
    target - gram(earlier.forward(rows)) * (earlier.d_output() as f64 / total as f64)
}
