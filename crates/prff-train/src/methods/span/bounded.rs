//! The mixing of a landmark map, with which z·z stays under 2·k(x, x) for any row.
//!
//! Whitened kernel values G give the kernel's projection GGᵀ, so ‖g‖² ≤ k(x, x), and leave
//! E = K − GGᵀ. The map is G·S, where SSᵀ = I + P·GᵀEG·P for P = (GᵀG + ridge)⁻¹, with its spectrum
//! cut.

use burn::tensor::Tensor;
use faer::Mat;

use super::budget::Budget;
use super::rows::Sample;
use crate::fit::problem::Problem;
use crate::limits::MOST_GAIN;
use crate::numeric::batches::for_each;
use crate::numeric::linalg::{
    Ridged, bounded_root, from_tensor, leading_axes, squares, times, to_tensor, upper_triangular,
    whitening,
};
use crate::numeric::tensors::{product, values};
use crate::progress::Reporter;
use crate::{Result, Stage};

/// For each row, as a share of the kernel's mean diagonal.
const RIDGE: f64 = 3e-5;
const BLOCK_ROWS: usize = 512;

pub(super) fn solve(
    problem: &Problem<'_>,
    landmarks: &Tensor<2>,
    sample: &Sample<'_>,
    budget: &Budget,
    reporter: &mut Reporter<'_>,
) -> Result<Tensor<2>> {
    let (device, size, kernel) = (problem.device, landmarks.dims()[0], problem.kernel);
    let whitened = whitening(from_tensor(problem.kernel_matrix(landmarks.clone())).as_ref())?;
    let (narrow, rows) = (
        to_tensor(whitened.as_ref(), device),
        sample.rows().head(budget.mixing_rows),
    );
    let blocks = for_each(device, &Vec::from_iter(rows.blocks(BLOCK_ROWS)), |rows| {
        let rows = rows.to_tensor(device);
        (
            product(
                kernel.matrix(rows.clone(), landmarks.clone()),
                narrow.clone(),
            ),
            rows,
        )
    });
    let mut half = Mat::<f64>::zeros(size, size);
    for (at, (own, x)) in blocks.iter().enumerate() {
        reporter.report(Stage::Mix, at * at, blocks.len().pow(2))?;
        let pulls = for_each(device, &Vec::from_iter(0..=at), |&other| {
            let (found, y) = blocks[other].clone();
            let mut rest =
                kernel.matrix(x.clone(), y) - product(own.clone(), found.clone().transpose());
            if other == at {
                // A row is like itself alone, which says nothing of other pairs.
                rest = rest * (Tensor::eye(x.dims()[0], device) * -0.5 + 0.5);
            }
            product(rest, found)
        });
        if let Some(sum) = pulls.into_iter().reduce(Tensor::add) {
            half += from_tensor(product(own.clone().transpose(), sum));
        }
    }
    let scale = f64::from(values(kernel.diagonal(blocks[0].1.clone()).mean())[0]);
    let lower = squares(Tensor::cat(
        blocks.into_iter().map(|block| block.0).collect(),
        0,
    ));
    let products = Mat::from_fn(size, size, |i, j| lower[(i.max(j), i.min(j))]);
    let identity = Mat::<f64>::identity(size, size);
    let ridged = &products + &identity * (RIDGE * scale * rows.len() as f64);
    let mut core = identity;
    if let Some(system) = Ridged::at_least(ridged.as_ref(), 1e-12) {
        let once = system.solve((&half + half.transpose()).as_ref());
        core += system.solve(once.transpose());
    }
    let mut root = bounded_root(core.as_ref(), MOST_GAIN)?;
    let features = problem.config.features;
    if features < size {
        let spread = times(
            root.transpose(),
            times(products.as_ref(), root.as_ref()).as_ref(),
        );
        root = times(
            root.as_ref(),
            leading_axes(spread.as_ref(), features)?.as_ref(),
        );
    }
    let mixing = times(whitened.as_ref(), root.as_ref());
    let mixing = if features < size {
        mixing
    } else {
        upper_triangular(mixing.as_ref())
    };
    Ok(to_tensor(mixing.as_ref(), device))
}

/// The validation error of plain Nyström on as many of these landmarks as there are features.
pub(super) fn error_of_nystroem(problem: &Problem<'_>, landmarks: Tensor<2>) -> f32 {
    let landmarks = landmarks.narrow(0, 0, problem.config.features);
    let Ok(whitened) = whitening(from_tensor(problem.kernel_matrix(landmarks.clone())).as_ref())
    else {
        return f32::INFINITY;
    };
    let whitened = to_tensor(whitened.as_ref(), problem.device);
    let features = |rows| product(problem.kernel.matrix(rows, landmarks), whitened);
    problem.loss(problem.validation.to_tensor(problem.device), features)
}
