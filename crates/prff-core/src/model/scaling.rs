//! The scaling of a model's input.

use burn::module::{Module, Param};
use burn::tensor::{DType, Device, Tensor, assert_shape};
use prff_train::{tensor, values};

use crate::fitted::ColumnScaling;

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
    pub(super) fn new(scaling: &ColumnScaling, device: &Device) -> Self {
        let shape = [scaling.mean.len()];
        let fixed = |values| Param::from_tensor(tensor(values, shape, device)).no_grad();
        Self {
            mean: fixed(scaling.mean.iter().map(|&mean| mean as f32).collect()),
            scale: fixed(scaling.scale.clone()),
        }
    }

    pub(super) fn to_columns(&self) -> ColumnScaling {
        ColumnScaling {
            mean: values(self.mean.val()).into_iter().map(f64::from).collect(),
            scale: values(self.scale.val()),
        }
    }

    /// To mean 0 and variance 1. A constant column keeps its scale.
    pub(super) fn standardising(rows: Tensor<2>) -> Self {
        let ([count, width], device) = (rows.dims(), rows.device());
        let data = rows.dequantize().into_data();
        let averages = |term: &dyn Fn(usize, f64) -> f64| {
            let mut sums = vec![0.0; width];
            for (value, column) in data.iter::<f64>().zip((0..width).cycle()) {
                sums[column] += term(column, value);
            }
            sums.into_iter().map(|sum| sum / count as f64)
        };
        let means: Vec<f64> = averages(&|_, value| value).collect();
        let variances = averages(&|column, value| (value - means[column]).powi(2));
        let deviations = variances.map(|variance| variance.sqrt() as f32);
        let scales = deviations.map(|scale| if scale.is_normal() { scale } else { 1.0 });
        let scale = scales.collect();
        Self::new(&ColumnScaling { mean: means, scale }, &device)
    }

    /// Scales `[..., d_input]` values.
    ///
    /// # Panics
    ///
    /// Panics if the last axis of `input` is not `d_input`.
    pub fn forward<const D: usize>(&self, input: Tensor<D>) -> Tensor<D> {
        let [d_input] = self.mean.dims();
        assert_shape!(input, [.., d_input]);
        let given = input.dtype();
        let [mean, scale] = [&self.mean, &self.scale].map(|it| it.val().without_autodiff());
        match (given, mean.dtype()) {
            // Centring comes first, since f32 would round away what lies far from zero.
            (DType::F64, DType::F32) => {
                (input - mean.cast(given).unsqueeze()) / scale.cast(given).unsqueeze()
            }
            (DType::F16 | DType::BF16, DType::F32) => {
                self.forward(input.cast(DType::F32)).cast(given)
            }
            _ => (input - mean.unsqueeze()) / scale.unsqueeze(),
        }
    }
}
