//! Equation 4 as a function of the newest feature alone.

use std::sync::Arc;

use burn::tensor::Tensor;

use crate::layers::cosine::cos;
use crate::ops::cpu::dot;
use crate::ops::cpu::{Panels, View, sines_and_cosines};
use crate::ops::fused::{Operand, record};
use crate::ops::matrix::product;

/// The [`GramLoss`](crate::GramLoss) of one batch, as a function of feature j alone.
///
/// With R what the earlier features leave of the kernel, c the new cosines and s = 2/j, the loss
/// is `(‖R‖² − 2s·cᵀRc + s²(cᵀc)²) / 2B²`: one matrix-vector product, and no B×B node in the graph.
#[derive(Debug)]
pub struct NewFeatureLoss {
    rows: Tensor<2>,
    residual: Tensor<2>,
    residual_norm: Tensor<1>,
    scale: f32,
    packed: Option<Arc<Packed>>,
}

#[derive(Debug)]
struct Packed {
    rows: Panels,
    columns: Panels,
    residual: Panels,
    residual_norm: f32,
}

impl NewFeatureLoss {
    /// `rows` is `[batch, d_input]`, `residual` is R, symmetric and `[batch, batch]`, and `scale` is s.
    pub fn new(rows: Tensor<2>, residual: Tensor<2>, scale: f32) -> Self {
        let [batch, width] = rows.dims();
        let packed = Operand::new(&rows)
            .zip(Operand::new(&residual))
            .map(|(rows, residual)| {
                Arc::new(Packed {
                    rows: Panels::new(View::new(rows.values(), width)),
                    columns: Panels::new(View::new(rows.values(), width).t()),
                    residual: Panels::new(View::new(residual.values(), batch)),
                    residual_norm: dot(residual.values(), residual.values()),
                })
            });
        let residual_norm = residual.clone().square().sum();
        Self {
            rows,
            residual,
            residual_norm,
            scale,
            packed,
        }
    }

    /// `weight` is `[d_input]`, and `phase` and the loss are `[1]`.
    pub fn forward(&self, weight: &Tensor<1>, phase: &Tensor<1>) -> Tensor<1> {
        #[cfg(any(feature = "wgpu", feature = "cuda"))]
        if let Some(loss) = crate::ops::gpu::new_feature_loss(
            [&self.rows, &self.residual],
            [&self.residual_norm, weight, phase],
            self.scale,
        ) {
            return loss;
        }
        self.forward_fused(weight, phase)
            .unwrap_or_else(|| self.forward_plain(weight, phase))
    }

    fn forward_plain(&self, weight: &Tensor<1>, phase: &Tensor<1>) -> Tensor<1> {
        let [batch, _] = self.rows.dims();
        let projection = product(self.rows.clone(), weight.clone().unsqueeze_dim(1));
        let cosines = cos(projection + phase.clone().unsqueeze());
        let overlap = (product(self.residual.clone(), cosines.clone()) * cosines.clone()).sum();
        let energy = cosines.square().sum() * self.scale;
        (self.residual_norm.clone() - overlap * (2.0 * self.scale) + energy.square())
            * (0.5 / (batch * batch) as f32)
    }

    fn forward_fused(&self, weight: &Tensor<1>, phase: &Tensor<1>) -> Option<Tensor<1>> {
        let (packed, scale) = (self.packed.clone()?, self.scale);
        let (weight, phase) = (Operand::new(weight)?, Operand::new(phase)?);
        let projections = packed.columns.premultiply(weight.values());
        let (sines, cosines) = sines_and_cosines(projections, phase.values()[0]);
        let mut pull = packed.residual.premultiply(&cosines);
        let energy = scale * dot(&cosines, &cosines);
        let per_pair = 1.0 / (cosines.len() * cosines.len()) as f32;
        let total = packed.residual_norm - 2.0 * scale * dot(&pull, &cosines) + energy * energy;
        let loss = vec![total * per_pair / 2.0];
        Some(record(
            [Some(&weight), Some(&phase)],
            loss,
            [1],
            move |upstream, _| {
                let factor = upstream[0] * 2.0 * scale * per_pair;
                for ((pull, cos), sin) in pull.iter_mut().zip(cosines).zip(sines) {
                    *pull = factor * (*pull - energy * cos) * sin;
                }
                [packed.rows.premultiply(&pull), vec![pull.iter().sum()]]
            },
        ))
    }
}

#[cfg(all(test, feature = "flex"))]
mod tests {
    use burn::tensor::Device;

    use super::*;
    use crate::ops::fused::{tensor, values};
    use crate::{GramLossConfig, Kernel, StandardKernel};

    #[test]
    fn both_cheap_forms_equal_equation_4_with_its_gradients() {
        let device = Device::flex().autodiff();
        let wave = |count: usize, rate: f32| (0..count).map(|i| (i as f32 * rate).sin()).collect();
        let rows = tensor(wave(37 * 5, 0.9), [37, 5], &device);
        let earlier = tensor(wave(37 * 2, 1.7), [37, 2], &device);
        let kernel = StandardKernel::default().matrix(rows.clone(), rows.clone());
        let scale: f32 = 2.0 / 3.0;
        let residual = kernel.clone() - earlier.clone().matmul(earlier.clone().transpose()) * scale;
        let cheap = NewFeatureLoss::new(rows.clone(), residual, scale);

        let measure = |loss: &dyn Fn(&Tensor<1>, &Tensor<1>) -> Tensor<1>| {
            let weight = tensor(wave(5, 2.3), [5], &device).require_grad();
            let phase = tensor(vec![0.4], [1], &device).require_grad();
            let loss = loss(&weight, &phase);
            let gradients = loss.backward();
            let slopes = [weight, phase].map(|leaf| values(leaf.grad(&gradients).unwrap()));
            [values(loss), slopes.concat()].concat()
        };
        let written_out = measure(&|weight, phase| {
            let angle = rows.clone().matmul(weight.clone().unsqueeze_dim(1));
            let newest = (angle + phase.clone().unsqueeze()).cos();
            let features = Tensor::cat(vec![earlier.clone(), newest], 1) * scale.sqrt();
            GramLossConfig::new()
                .init()
                .forward(features, kernel.clone())
        });
        for found in [
            measure(&|weight, phase| cheap.forward_fused(weight, phase).unwrap()),
            measure(&|weight, phase| cheap.forward_plain(weight, phase)),
        ] {
            let close = found
                .iter()
                .zip(&written_out)
                .all(|(a, b)| (a - b).abs() < 1e-6);
            assert!(close, "{found:?} against {written_out:?}");
        }
    }
}
