//! Orthogonal random features.

use prff_model::{CosineFeatures, KernelKind};

use super::rff;
use crate::fit::problem::Problem;
use crate::numeric::linalg::{from_rows, orthonormal};
use crate::{Error, Result};

pub(super) fn layer(problem: &Problem<'_>) -> Result<CosineFeatures> {
    if !suits(problem) {
        let cause = "the method orf needs a kernel that is the same in every direction, and this \
                     one is not: use rff";
        return Err(Error::Unsupported(cause.to_owned()));
    }
    Ok(rff::with_random_phases(problem, &frequencies(problem)?))
}

/// Whether the kernel is the same in every direction. The caller vouches for a lent one.
pub(super) fn suits(problem: &Problem<'_>) -> bool {
    let is_round = |kind| kind != KernelKind::Laplacian;
    problem
        .composed
        .is_none_or(|kernel| kernel.kind().map_or(kernel.has_own(), is_round))
}

/// Makes each block of d frequencies orthogonal, and keeps their norms. For a round spectrum the
/// norms are independent of the directions, so each frequency keeps its distribution.
pub(super) fn frequencies(problem: &Problem<'_>) -> Result<Vec<f32>> {
    let width = problem.train.width();
    let mut frequencies = rff::frequencies(problem)?;
    for block in frequencies.chunks_mut(width.saturating_mul(width)) {
        let drawn = from_rows(block, width);
        let directions = orthonormal(drawn.transpose());
        for (index, frequency) in block.chunks_exact_mut(width).enumerate() {
            let norm = drawn
                .row(index)
                .iter()
                .map(|value| value * value)
                .sum::<f64>()
                .sqrt();
            for (value, direction) in frequency.iter_mut().zip(directions.col(index).iter()) {
                *value = (norm * direction) as f32;
            }
        }
    }
    Ok(frequencies)
}
