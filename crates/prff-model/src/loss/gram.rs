//! The loss that matches a Gram matrix to a kernel matrix.

use burn::config::Config;
use burn::module::Module;
use burn::tensor::{DType, Tensor, assert_shape};

use crate::ops::cpu::{Metric, View, dot, multiply, pairwise_within};
use crate::ops::fused::{Operand, record};
use crate::ops::matrix::{in_own_precision, product};
use crate::{CosineFeatures, Kernel};

/// Configuration to create a [`GramLoss`] with [`init`](Self::init).
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct GramLossConfig {
    /// The penalty λ of [`GramLoss::forward_layer`] and [`GramLoss::forward_regularized`].
    #[config(default = 0.0)]
    pub l2: f64,
    /// The weight of the diagonal entries. A batch of B out of N rows holds too many of them:
    /// (B − 1)/(N − 1) gives them their true share, and 0 leaves them out.
    #[config(default = 1.0)]
    pub diagonal_weight: f64,
}

impl GramLossConfig {
    /// Initializes a new [`GramLoss`].
    ///
    /// # Panics
    ///
    /// Panics if a setting is negative or not finite.
    pub fn init(&self) -> GramLoss {
        for (name, value) in [("l2", self.l2), ("diagonal_weight", self.diagonal_weight)] {
            assert!(
                (0.0..f64::INFINITY).contains(&value),
                "{name} is {value}: give 0 or more"
            );
        }
        GramLoss {
            l2: self.l2,
            diagonal_weight: self.diagonal_weight,
        }
    }
}

/// The loss `‖K − ZZᵀ‖² / 2B²` between a kernel matrix K and the features Z of B rows.
///
/// These are equations 4 and 5 of the paper.
///
/// ```
/// use burn::tensor::{Device, Distribution, Tensor};
/// use prff_model::{CosineFeaturesConfig, GramLossConfig, Kernel, StandardKernel};
///
/// let device = Device::flex().autodiff();
/// let layer = CosineFeaturesConfig::new(3, 20).init(&device);
/// let rows = Tensor::<2>::random([16, 3], Distribution::Default, &device);
/// let target = StandardKernel::default().matrix(rows.clone(), rows.clone());
/// let loss = GramLossConfig::new().init().forward(layer.forward(rows), target);
/// assert!(layer.weight.grad(&loss.backward()).is_some());
/// ```
#[derive(Module, Debug)]
#[module(custom_display)]
#[non_exhaustive]
pub struct GramLoss {
    /// The penalty λ of [`forward_regularized`](Self::forward_regularized).
    pub l2: f64,
    /// The weight of the diagonal entries.
    pub diagonal_weight: f64,
}

impl GramLoss {
    /// Computes the loss of equation 4, which has no penalty.
    ///
    /// # Shapes
    ///
    /// - features: `[batch, d_output]`
    /// - kernel: `[batch, batch]`
    /// - output: `[1]`
    ///
    /// # Panics
    ///
    /// Panics if `kernel` is not `[batch, batch]`, or if [`l2`](Self::l2) is set: there are no
    /// weights to apply it to.
    pub fn forward(&self, features: Tensor<2>, kernel: Tensor<2>) -> Tensor<1> {
        assert!(
            self.l2 == 0.0,
            "l2 needs weights: call forward_layer or forward_regularized"
        );
        self.mismatch(features, kernel)
    }

    fn mismatch(&self, features: Tensor<2>, kernel: Tensor<2>) -> Tensor<1> {
        let [batch, _] = features.dims();
        assert_shape!(kernel, [batch, batch]);
        if batch == 0 {
            return features.sum();
        }
        in_own_precision(features, DType::F32, |features| {
            let kernel = kernel.cast(features.dtype());
            self.forward_fused(&features, &kernel)
                .unwrap_or_else(|| self.forward_plain(features, kernel))
        })
    }

    /// Computes the loss of equation 5, which adds `λ‖weight‖²`.
    ///
    /// # Panics
    ///
    /// Panics if `kernel` is not `[batch, batch]`.
    pub fn forward_regularized<const D: usize>(
        &self,
        features: Tensor<2>,
        kernel: Tensor<2>,
        weight: Tensor<D>,
    ) -> Tensor<1> {
        let penalty = weight.square().sum().cast(features.dtype()) * self.l2;
        self.mismatch(features, kernel) + penalty
    }

    /// Computes the loss of equation 5 for a layer on `[batch, d_input]` rows, with the penalty on
    /// its frequencies.
    ///
    /// # Panics
    ///
    /// As [`CosineFeatures::forward`].
    pub fn forward_layer(
        &self,
        layer: &CosineFeatures,
        rows: Tensor<2>,
        kernel: &dyn Kernel,
    ) -> Tensor<1> {
        let frequencies = layer.tensors().weight;
        in_own_precision(rows, frequencies.dtype(), |rows| {
            let target = kernel.matrix(rows.clone(), rows.clone());
            self.forward_regularized(layer.forward(rows), target, frequencies)
        })
    }

    fn forward_plain(&self, features: Tensor<2>, kernel: Tensor<2>) -> Tensor<1> {
        let [batch, _] = features.dims();
        let mut squares = (product(features.clone(), features.transpose()) - kernel).square();
        if self.diagonal_weight != 1.0 {
            let diagonal = Tensor::<2>::eye(batch, &squares.device());
            squares = squares * (diagonal * (self.diagonal_weight - 1.0) + 1.0);
        }
        squares.sum() * (0.5 / (batch * batch) as f64)
    }

    fn forward_fused(&self, features: &Tensor<2>, kernel: &Tensor<2>) -> Option<Tensor<1>> {
        let [batch, width] = features.dims();
        let (features, kernel) = (Operand::new(features)?, Operand::new(kernel)?);
        let view = View::new(features.values(), width);
        let mut residual = pairwise_within(Metric::Dot, view);
        let weight = self.diagonal_weight as f32;
        let mut total = 0.0;
        let rows = residual
            .chunks_exact_mut(batch)
            .zip(kernel.values().chunks_exact(batch));
        for (index, (residual, target)) in rows.enumerate() {
            residual
                .iter_mut()
                .zip(target)
                .for_each(|(value, target)| *value -= target);
            let own = std::mem::take(&mut residual[index]);
            total += f64::from(dot(residual, residual) + weight * own * own);
            residual[index] = weight * own;
        }
        let scale = 1.0 / (batch * batch) as f64;
        let loss = vec![(total * scale / 2.0) as f32];
        let kept = features.clone().detach();
        Some(record(
            [Some(&features), Some(&kernel)],
            loss,
            [1],
            move |upstream, wanted| {
                let factor = upstream[0] * scale as f32;
                let by_kernel = match wanted[1] {
                    true => residual.iter().map(|value| -factor * value).collect(),
                    false => Vec::new(),
                };
                symmetrise(&mut residual, batch, factor);
                [
                    multiply(View::new(&residual, batch), View::new(kept.values(), width)),
                    by_kernel,
                ]
            },
        ))
    }
}

/// Replaces R by `factor · (R + Rᵀ)`, since a caller's target need not be symmetric.
fn symmetrise(matrix: &mut [f32], size: usize, factor: f32) {
    // Blocks keep the transposed reads within a few cache lines.
    const BLOCK: usize = 8;
    for first in (0..size).step_by(BLOCK) {
        for column in first..size {
            for row in first..(first + BLOCK).min(column + 1) {
                let sum = factor * (matrix[row * size + column] + matrix[column * size + row]);
                matrix[row * size + column] = sum;
                matrix[column * size + row] = sum;
            }
        }
    }
}

crate::display_on_one_line!(GramLoss, |it| {
    l2: it.l2,
    diagonal_weight: it.diagonal_weight,
});
