//! Solves for the mixing B with which features G match the kernel best: K ≈ GBBᵀGᵀ.
//!
//! With a ridge r, that is B = (GᵀG + r)⁻¹R for any R with RRᵀ = GᵀKG.

use burn::tensor::Tensor;
use faer::Mat;
use prff_model::CosineFeatures;
use rayon::prelude::*;

use crate::batches::batch_loss;
use crate::linalg::{Ridged, from_tensor, root, squares, to_tensor, upper_triangular};
use crate::methods::Problem;
use crate::progress::Reporter;
use crate::tensors::{product, values};
use crate::{Error, Result, Rows, Stage};

const ROWS: f64 = 6144.0;
const ROWS_PER_FEATURE: usize = 20;
const MOST_ROWS: usize = 20_480;
const BLOCK_ROWS: usize = 512;
/// As shares of the mean diagonal of GᵀG, largest first. One-hot data overfits at the small ones.
const RIDGES: [f64; 9] = [1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9, 1e-10];
/// A smaller ridge makes larger entries, which magnify rounding, so it has to gain this much.
const WORTHWHILE: f32 = 0.99;

pub(super) fn solve(
    problem: &Problem<'_>,
    train: Rows<'_>,
    layer: &CosineFeatures,
    reporter: &mut Reporter<'_>,
) -> Result<Tensor<2>> {
    let device = problem.device;
    let most = ROWS * problem.config.effort.sqrt().clamp(0.25, 2.0);
    let fewest = (ROWS_PER_FEATURE * layer.d_output()).min(MOST_ROWS);
    let rows = train.head(fewest.max(most as usize));
    let blocks: Vec<Tensor<2>> = rows
        .blocks(BLOCK_ROWS)
        .map(|block| block.to_tensor(device))
        .collect();
    let features: Vec<Tensor<2>> = blocks.iter().map(|x| layer.forward(x.clone())).collect();
    let products = squares(Tensor::cat(features.clone(), 0));
    let factor = kernel_root(problem, &blocks, features, &products, reporter)?;

    let unseen = problem.validation.to_tensor(device);
    let loss = batch_loss(problem.validation.len(), problem.train.len());
    let (found, target) = (layer.forward(unseen.clone()), problem.kernel_matrix(unseen));
    let mut best: Option<(f32, Mat<f64>)> = None;
    for ridge in RIDGES {
        reporter.report(Stage::Mix, 1, 1)?;
        let Some(system) = Ridged::new(products.as_ref(), ridge) else {
            break;
        };
        let mixing = system.solve(factor.as_ref());
        let mixed = product(found.clone(), to_tensor(mixing.as_ref(), device));
        let error = values(loss.forward(mixed, target.clone()))[0];
        match best {
            Some((lowest, _)) if error.is_nan() || error > WORTHWHILE * lowest => {}
            _ => best = Some((error, mixing)),
        }
    }
    let (_, mixing) = best.ok_or_else(failed)?;
    Ok(to_tensor(
        upper_triangular(mixing.as_ref()).as_ref(),
        device,
    ))
}

/// An R with RRᵀ = GᵀKG. The products with K are in f32, so they are taken with orthonormal
/// columns U = GL⁻ᵀ, where rounding does not drown the small directions of G.
fn kernel_root(
    problem: &Problem<'_>,
    blocks: &[Tensor<2>],
    features: Vec<Tensor<2>>,
    products: &Mat<f64>,
    reporter: &mut Reporter<'_>,
) -> Result<Mat<f64>> {
    let whitener = Ridged::at_least(products.as_ref(), 1e-12).ok_or_else(failed)?;
    let whiten = |block| {
        let columns = whitener.whiten(from_tensor(block).transpose());
        to_tensor(columns.transpose(), problem.device)
    };
    let whitened: Vec<Tensor<2>> = features.into_par_iter().map(whiten).collect();
    let size = products.nrows();
    let mut half = Mat::<f64>::zeros(size, size);
    for (i, (x, own)) in blocks.iter().zip(&whitened).enumerate() {
        reporter.report(Stage::Mix, i * i, blocks.len().pow(2))?;
        let mut sum = product(problem.kernel_matrix(x.clone()), own.clone()) / 2.0;
        for (y, other) in blocks[..i].iter().zip(&whitened) {
            sum = sum + product(problem.kernel.matrix(x.clone(), y.clone()), other.clone());
        }
        half += from_tensor(product(own.clone().transpose(), sum));
    }
    let core = &half + half.transpose();
    Ok(whitener.lower() * root(core.as_ref())?)
}

fn failed() -> Error {
    let cause = "the features are not finite, so no mixing can be solved for: scale the data, and \
                 check that the kernel is finite";
    Error::Diverged(cause.to_owned())
}
