//! The scaling of a model's input.

use burn::module::{Module, Param};
use burn::tensor::{Device, Tensor, assert_shape};
use prff_train::tensor;

use crate::Rows;

/// Maps each column x to (x − mean) / scale. Neither is ever trained.
#[derive(Module, Debug)]
#[non_exhaustive]
pub struct InputScaling {
    /// The mean of each column, of shape `[d_input]`.
    pub mean: Param<Tensor<1>>,
    /// The scale of each column, of shape `[d_input]`.
    pub scale: Param<Tensor<1>>,
}

impl InputScaling {
    pub(super) fn new(mean: Vec<f32>, scale: Vec<f32>, device: &Device) -> Self {
        let shape = [mean.len()];
        let fixed = |values| Param::from_tensor(tensor(values, shape, device)).no_grad();
        Self {
            mean: fixed(mean),
            scale: fixed(scale),
        }
    }

    /// To mean 0 and variance 1. A constant column keeps its scale.
    pub(super) fn standardising(rows: Rows<'_>, device: &Device) -> Self {
        let averages = |term: &dyn Fn(usize, f64) -> f64| {
            let mut sums = vec![0.0; rows.width()];
            for row in rows.values().chunks_exact(rows.width()) {
                for (column, (sum, &value)) in sums.iter_mut().zip(row).enumerate() {
                    *sum += term(column, value.into());
                }
            }
            sums.into_iter().map(|sum| sum / rows.len() as f64)
        };
        let means: Vec<f64> = averages(&|_, value| value).collect();
        let variances = averages(&|column, value| (value - means[column]).powi(2));
        let deviations = variances.map(|variance| variance.sqrt() as f32);
        let scales = deviations.map(|scale| if scale.is_normal() { scale } else { 1.0 });
        let narrow = means.iter().map(|&mean| mean as f32).collect();
        Self::new(narrow, scales.collect(), device)
    }

    /// Scales `[..., d_input]` values.
    ///
    /// # Panics
    ///
    /// Panics if the last axis of `input` is not `d_input`.
    pub fn forward<const D: usize>(&self, input: Tensor<D>) -> Tensor<D> {
        let [d_input] = self.mean.dims();
        assert_shape!(input, [.., d_input]);
        let constant = |param: &Param<Tensor<1>>| param.val().without_autodiff().unsqueeze();
        (input - constant(&self.mean)) / constant(&self.scale)
    }
}
