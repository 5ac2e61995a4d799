//! What every method is given.

use burn::tensor::{Device, Tensor};
use prff_model::{ComposedKernel, CosineFeatures, Kernel, KernelKind, StandardKernel};

use crate::numeric::batches::batch_loss;
use crate::numeric::frame::Frame;
use crate::numeric::tensors::{gram, values};
use crate::{FeatureMap, FitConfig, Result, Rows};

/// The rows are in random order, and the device has no autodiff.
#[derive(Clone)]
pub(crate) struct Problem<'a> {
    pub config: &'a FitConfig,
    pub kernel: &'a dyn Kernel,
    /// The same kernel, unless it is only lent, so that no layer can hold it.
    pub composed: Option<&'a ComposedKernel>,
    /// The same, if it is one built-in kernel.
    pub standard: Option<StandardKernel>,
    pub train: Rows<'a>,
    pub validation: Rows<'a>,
    /// Whether the validation rows are others than the training rows.
    pub validates: bool,
    /// Pure cosines to add to.
    pub start: Option<CosineFeatures>,
    pub probed_length: f32,
    pub device: &'a Device,
}

impl Problem<'_> {
    pub fn kernel_matrix(&self, rows: Tensor<2>) -> Tensor<2> {
        self.kernel.matrix(rows.clone(), rows)
    }

    pub fn is_gaussian(&self) -> bool {
        self.standard
            .is_some_and(|kernel| kernel.kind() == KernelKind::Gaussian)
    }

    /// The σ of the nearest Gaussian kernel.
    pub fn length(&self) -> f32 {
        let own = self.standard.filter(|_| self.is_gaussian());
        own.map_or(self.probed_length, |kernel| kernel.sigma() as f32)
    }

    /// The frame for training all features together on `rows`.
    pub fn frame(&self, rows: Rows<'_>) -> Result<Frame> {
        let Self { config, device, .. } = *self;
        // M features cannot use many more than M directions.
        let features = config.basis_size();
        let axes = (3 * features + 16).min(features + 64);
        Frame::new(rows, axes, self.length(), config.seed, device)
    }

    /// The built-in kernel, or else the Gaussian nearest to the caller's own.
    pub fn nominal_kernel(&self) -> StandardKernel {
        let nearest = || StandardKernel::gaussian(self.length().into()).unwrap_or_default();
        self.standard.unwrap_or_else(nearest)
    }

    /// The Gram loss of features of `rows`. Among few rows the pairs of a row with itself would
    /// decide it, so they count only as much as among the training rows.
    pub fn loss(&self, rows: Tensor<2>, features: impl FnOnce(Tensor<2>) -> Tensor<2>) -> f32 {
        let loss = batch_loss(rows.dims()[0], self.train.len());
        let found = values(loss.forward(features(rows.clone()), self.kernel_matrix(rows)))[0];
        if found.is_nan() { f32::INFINITY } else { found }
    }

    /// The same for a map.
    pub fn loss_of(&self, map: &FeatureMap, rows: Rows<'_>) -> f32 {
        self.loss(rows.to_tensor(self.device), |rows| map.forward(rows))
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
