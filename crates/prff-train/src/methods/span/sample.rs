//! The rows that the mixing is solved on.
//!
//! The solve goes wild where features have mass that its rows have not. So rows are drawn by their
//! leverage: how much of some combination of the features lies on that row alone.

use burn::module::Param;
use burn::tensor::Tensor;
use faer::Mat;
use prff_model::CosineFeatures;

use super::budget::Budget;
use super::inclusion::Inclusion;
use super::pool::Pool;
use crate::numeric::batches::{block_rows, for_each};
use crate::numeric::linalg::{Ridged, as_columns, to_tensor};
use crate::numeric::tensors::{product, tensor, values};

/// As a share of the mean diagonal of GᵀG.
const RIDGE: f64 = 1e-5;

/// A row of the pool, and how many it stands for.
pub(super) type Pick = (usize, f64);

/// `layer` is in the pool's frame.
pub(super) fn draw(pool: &Pool<'_>, layer: &CosineFeatures, budget: &Budget) -> Vec<Pick> {
    let candidates = drawn(&pool.needs, budget.candidate_rows);
    if candidates.len() <= budget.mixing_rows {
        return candidates;
    }
    let leverages = leverages(pool, layer, &candidates);
    let picks = drawn(&leverages, budget.mixing_rows).into_iter();
    Vec::from_iter(picks.map(|(at, weight)| (candidates[at].0, candidates[at].1 * weight)))
}

fn drawn(needs: &[f64], count: usize) -> Vec<Pick> {
    let chances = Inclusion::new(needs, count);
    let picks = chances.draw(|| 0.5).into_iter();
    picks.map(|row| (row, chances.weight(row))).collect()
}

/// All the same, if the features are not finite.
fn leverages(pool: &Pool<'_>, layer: &CosineFeatures, picks: &[Pick]) -> Vec<f64> {
    let (device, size) = (pool.centres.device(), layer.d_output());
    let blocks = Vec::from_iter(picks.chunks(block_rows(&device, size)));
    let blocks = for_each(&device, &blocks, |picks| {
        let rows = pool.in_frame(&Vec::from_iter(picks.iter().map(|pick| pick.0)));
        let roots = picks.iter().map(|pick| pick.1.sqrt() as f32).collect();
        (rows, tensor(roots, [picks.len(), 1], &device))
    });
    let mut squares = Tensor::zeros([size, size], &device);
    for group in blocks.chunks(4) {
        let parts = for_each(&device, group, |(rows, roots)| {
            let features = layer.forward(rows.clone()) * roots.clone();
            product(features.clone().transpose(), features)
        });
        squares = parts.into_iter().fold(squares, Tensor::add);
    }
    let Some(whitener) = Ridged::at_least(as_columns(&values(squares), size).as_ref(), RIDGE)
    else {
        return vec![1.0; picks.len()];
    };
    let mixing = whitener.unwhiten(Mat::identity(size, size).as_ref());
    let mut whitened = layer.clone();
    whitened.mixing = Some(Param::from_tensor(to_tensor(mixing.as_ref(), &device)));
    // The mixing is packed anew for each block, so these are large.
    let groups = Vec::from_iter(blocks.chunks(4));
    let norms = for_each(&device, &groups, |group| {
        let rows = Tensor::cat(group.iter().map(|block| block.0.clone()).collect(), 0);
        values(whitened.forward(rows).square().sum_dim(1))
    });
    let pairs = norms.into_iter().flatten().zip(picks);
    pairs.map(|(norm, pick)| f64::from(norm) * pick.1).collect()
}
