//! Titsias's (2009) bound on the marginal likelihood, for one batch.
//!
//! Burn has no solve, so this gives its gradient by the kernel's matrices, and autodiff takes it from
//! there. The noise has its best value at each step, which leaves `ratio`: the noise over the prior's
//! variance. The value is a negative logarithm, per row and output, up to a constant.

use burn::tensor::Tensor;
use faer::Mat;

use super::statistics::{inner, log_determinant};
use crate::numeric::linalg::{Ridged, from_tensor, squares, times};

/// What is added to the landmarks' matrix. f32 rounds its eigenvalues by up to 1e-5, and with a
/// jitter near that, the rounding steers the lengths wherever landmarks are redundant.
const JITTER: f64 = 2e-4;

/// An objective and its gradient.
pub(super) struct Pull {
    pub value: f64,
    /// By the matrix between the rows and the landmarks.
    pub across: Mat<f64>,
    /// By the matrix among the landmarks.
    pub within: Mat<f64>,
    pub ratio: f64,
}

/// The batch stands for `total` rows.
pub(super) fn variational(
    [across, within]: [Tensor<2>; 2],
    targets: &Mat<f64>,
    ratio: f64,
    total: f64,
) -> Option<Pull> {
    let ((rows, outputs), [size, _]) = (targets.shape(), within.dims());
    let (lower, repeats) = (squares(across.clone()), total / rows as f64);
    let gram = Mat::from_fn(size, size, |i, j| repeats * lower[(i.max(j), i.min(j))]);
    let (across, mut within) = (from_tensor(across), from_tensor(within));
    (0..size).for_each(|i| within[(i, i)] += JITTER);
    let inverted = |matrix: &Mat<f64>| {
        let system = Ridged::at_least(matrix.as_ref(), 1e-15)?;
        Some((system.inverse(), log_determinant(&system)))
    };
    let (posterior, prior) = rayon::join(
        || inverted(&(&gram + &within * ratio)),
        || inverted(&within),
    );
    let ((posterior, posterior_volume), (prior, prior_volume)) = (posterior?, prior?);

    let pull = across.transpose() * targets * repeats;
    let mean = &posterior * &pull;
    let residual = (repeats * targets.squared_norm_l2() - inner(&pull, &mean)).max(0.0);
    let noise = residual / (total * outputs as f64) + 1e-12;
    let unit = (noise * outputs as f64).recip();
    let moment = &mean * mean.transpose() * unit + posterior;
    let explained = times(prior.as_ref(), gram.as_ref());
    let missed = (total - explained.diagonal().column_vector().sum()) / ratio;
    let volume = posterior_volume - prior_volume - size as f64 * ratio.ln();

    let by_across = times(across.as_ref(), (&moment - &prior / ratio).as_ref());
    let by_within = &moment * ratio - &prior + times(explained.as_ref(), prior.as_ref()) / ratio;
    Some(Pull {
        value: 0.5 * (noise.ln() + (volume + missed) / total),
        across: (by_across - targets * mean.transpose() * unit) / rows as f64,
        within: by_within * (0.5 / total),
        ratio: 0.5 * (inner(&moment, &within) - (size as f64 + missed) / ratio) / total,
    })
}

#[cfg(test)]
mod tests {
    use burn::tensor::Device;
    use prff_model::{Kernel, StandardKernel};

    use super::*;
    use crate::numeric::linalg::from_rows;
    use crate::numeric::random::{Purpose, Random};
    use crate::numeric::tensors::tensor;

    #[test]
    fn the_gradient_equals_finite_differences() {
        let (device, mut random) = (Device::flex(), Random::new(0, Purpose::Start));
        let rows = tensor(random.normals(60, 1.0), [20, 3], &device);
        let landmarks = tensor(random.normals(18, 1.0), [6, 3], &device);
        let targets = from_rows(&random.normals(40, 1.0), 2);
        // Along a line on which the bandwidth and the ratio both change.
        let at = |step: f64| {
            let kernel = StandardKernel::gaussian(1.0 + step).unwrap();
            let pair = [&rows, &landmarks].map(|it| kernel.matrix(it.clone(), landmarks.clone()));
            (
                variational(pair.clone(), &targets, 0.7 + step, 50.0).unwrap(),
                pair.map(from_tensor),
            )
        };
        let [(below, low), (pull, _), (above, high)] = [-0.01, 0.0, 0.01].map(at);
        let within = inner(&pull.within, &(&high[1] - &low[1]));
        let change = inner(&pull.across, &(&high[0] - &low[0])) + within + 0.02 * pull.ratio;
        let found = above.value - below.value;
        assert!(
            (change / found - 1.0).abs() < 0.01,
            "{change} against {found}"
        );
    }
}
