//! Where the features start: on tangent planes of the kernel, among the queries and their keys.
//!
//! Of q·k = (q − q̄)·(k − k̄) + q·k̄ + q̄·(k − k̄), each feature has the last two terms exactly.

use burn::tensor::Tensor;
use faer::Mat;
use prff_model::{AttentionFeatures, LinearAttention};

use super::rows::{AttentionRows, Sequence, log_sum};
use crate::Result;
use crate::numeric::linalg::{eigen, from_tensor, to_tensor};

const MOST_TOKENS: usize = 16_384;
/// No axis is stretched to less than this share of the mean variance.
const LEAST_VARIANCE: f64 = 1e-3;

/// Each head's mean, its whitening, and the inverse of that.
fn whitening(
    module: &LinearAttention,
    sequences: impl Iterator<Item = Tensor<4>>,
) -> Result<[Tensor<3>; 3]> {
    let mut count = 0;
    let parts = sequences.map(|rows| {
        rows.clone()
            .narrow(2, module.sinks, rows.dims()[2] - module.sinks)
    });
    let parts = parts.take_while(|rows| {
        count += rows.dims()[2];
        count < MOST_TOKENS + rows.dims()[2]
    });
    let rows = Tensor::cat(parts.collect(), 2).flatten::<3>(0, 1);
    let ([heads, count, width], device, mean) =
        (rows.dims(), rows.device(), rows.clone().mean_dim(1));
    let centred = rows - mean.clone();
    let covariances = centred.clone().transpose().matmul(centred) / count as f64;
    let (mut forward, mut back) = (Vec::new(), Vec::new());
    for head in 0..heads {
        let (variances, axes) =
            eigen(from_tensor(covariances.clone().narrow(0, head, 1).flatten(0, 1)).as_ref())?;
        let floor = LEAST_VARIANCE * variances.iter().sum::<f64>() / width as f64 + 1e-20;
        let spread = |axis: usize| (variances[axis] + floor).sqrt();
        forward.push(to_tensor(
            Mat::from_fn(width, width, |i, j| axes[(i, j)] / spread(j)).as_ref(),
            &device,
        ));
        back.push(to_tensor(
            Mat::from_fn(width, width, |i, j| axes[(j, i)] * spread(i)).as_ref(),
            &device,
        ));
    }
    Ok([mean, Tensor::stack(forward, 0), Tensor::stack(back, 0)])
}

/// `samples` have as many queries in all as there are features.
pub(super) fn on_tangents(
    mut module: LinearAttention,
    sequences: &[Sequence],
    samples: &[AttentionRows],
) -> Result<LinearAttention> {
    let [query_mean, query_whitening, query_back] =
        whitening(&module, sequences.iter().map(|it| it.queries.clone()))?;
    let [key_mean, key_whitening, key_back] =
        whitening(&module, sequences.iter().map(|it| it.keys.clone()))?;
    let attended = |rows: &AttentionRows| {
        let picks = (rows.logits.clone() + rows.only_far()).argmax(3);
        rows.keys
            .clone()
            .gather(2, picks.expand(rows.queries.dims()))
    };
    let joined = |pick: &dyn Fn(&AttentionRows) -> Tensor<4>| {
        Tensor::cat(samples.iter().map(pick).collect(), 2).flatten::<3>(0, 1)
    };
    // Half way from the means, where a plane serves more pairs.
    let queries = (joined(&|rows| rows.queries.clone()) + query_mean.clone()) * 0.5;
    let keys = (joined(&attended) + key_mean.clone()) * 0.5;

    let (scale, count) = (module.scale, queries.dims()[1] as f64);
    let dots =
        |x: &Tensor<3>, y: &Tensor<3>| (x.clone() * y.clone()).sum_dim(2).transpose() * scale;
    let shared = (dots(&queries, &keys) + count.ln()) * 0.5;
    let side = |mean: Tensor<3>, whitening, back: Tensor<3>, others: &Tensor<3>| {
        let (weight, bias) = (
            back.matmul(others.clone().transpose()) * scale,
            dots(others, &mean) - shared.clone(),
        );
        AttentionFeatures::new(mean, whitening, weight, bias)
    };
    module.query = side(query_mean, query_whitening, query_back, &keys);
    module.key = side(key_mean, key_whitening, key_back, &queries);
    Ok(module)
}

/// Lowers each head until its far keys seldom outweigh the truth. A sharp head would not recover.
pub(super) fn lowered(mut module: LinearAttention, rows: &AttentionRows) -> LinearAttention {
    let [found, exact] =
        [rows.found(&module), rows.logits.clone()].map(|logits| log_sum(logits + rows.only_far()));
    let excess = (found - exact).flatten::<3>(0, 1);
    let mean = excess.clone().mean_dim(1);
    let most = (excess - mean.clone()).square().mean_dim(1).sqrt() + mean;
    module.query.bias = module.query.bias.map(|bias| bias - most.clamp_min(0.0));
    module
}
