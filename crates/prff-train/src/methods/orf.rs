//! Orthogonal random features.

use prff_model::{CosineFeatures, KernelKind, StandardKernel};

use super::rff;
use crate::fit::problem::Problem;
use crate::numeric::linalg::{from_rows, orthonormal};
use crate::{Error, Result};

/// Whether the kernel is the same in every direction.
pub(super) fn suits(kernel: StandardKernel) -> bool {
    kernel.kind() != KernelKind::Laplacian
}

/// Makes each block of d frequencies orthogonal, and keeps their norms. For a round spectrum the
/// norms are independent of the directions, so each frequency keeps its distribution.
pub(super) fn layer(problem: &Problem<'_>) -> Result<CosineFeatures> {
    if !problem.standard.is_none_or(suits) {
        let cause = "the method orf needs a kernel that is the same in every direction, and the \
                     Laplacian is not: use rff";
        return Err(Error::Unsupported(cause.to_owned()));
    }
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
    Ok(rff::with_random_phases(problem, &frequencies))
}
