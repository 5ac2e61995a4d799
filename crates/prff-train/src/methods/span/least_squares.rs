//! The solve within a training step.

use burn::tensor::Tensor;

use crate::numeric::linalg::{Ridged, as_columns, squares, to_tensor};
use crate::numeric::tensors::{product, values};

/// As a share of the mean diagonal of GᵀG, and times √M: just above the rounding of f32.
const RIDGE: f64 = 7e-8;
/// The same for sums in f64. A nearly constant kernel has all its detail below the first.
const FINE_RIDGE: f64 = 1e-10;
/// How often the ridge is tripled, if rounding has left GᵀG without a factor.
const RETRIES: i32 = 7;

/// How GᵀG and GᵀT are summed.
#[derive(Clone, Copy)]
pub(super) enum Sums {
    /// In f32 on the device, from which one small matrix is read back.
    Single,
    /// GᵀG in f64 on the host, since its rounding spoils A most.
    Mixed,
    /// Both in f64 on the host.
    Double,
}

/// The A that minimises ‖GA − T‖², unless the features have left the finite numbers.
pub(super) fn least_squares(
    features: Tensor<2>,
    target: Tensor<2>,
    sums: Sums,
) -> Option<Tensor<2>> {
    let features = features.without_autodiff();
    let ([_, size], device) = (features.dims(), features.device());
    let (both, second);
    let (gram, crosses) = match sums {
        Sums::Single => {
            let parts = [features.clone(), target];
            let parts = parts.map(|left| product(left.transpose(), features.clone()));
            both = as_columns(&values(Tensor::cat(parts.into(), 0)), size);
            both.split_at_col(size)
        }
        Sums::Mixed => {
            let crosses = || values(product(target.transpose(), features.clone()));
            (both, second) = rayon::join(
                || squares(features.clone()),
                || as_columns(&crosses(), size),
            );
            (both.as_ref(), second.as_ref())
        }
        Sums::Double => {
            both = squares(Tensor::cat(vec![features, target], 1));
            (
                both.get(..size, ..size),
                both.get(size.., ..size).transpose(),
            )
        }
    };
    let least = if matches!(sums, Sums::Double) {
        FINE_RIDGE
    } else {
        RIDGE
    };
    let ridge = |retries| least * (size as f64).sqrt() * 3f64.powi(retries);
    let system = (0..=RETRIES).find_map(|retries| Ridged::new(gram, ridge(retries)))?;
    Some(to_tensor(system.solve(crosses).transpose(), &device).transpose())
}
