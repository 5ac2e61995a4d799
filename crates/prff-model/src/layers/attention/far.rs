//! Attention by features to all tokens that are far enough back.
//!
//! Exponents reach hundreds, so each sum has its largest term taken off. That term must be one which
//! the query may see, or a later token could push the earlier ones below f32. So every sum here is
//! over a rectangle of queries and keys in which all see all.

use burn::tensor::{Int, Tensor};

use super::pooled::{MASKED, Pooled, in_groups_of, shifted};

/// The tokens of a chunk, which is a power of two.
const CHUNK: usize = 32;

/// Query i meets the keys up to i − `gap`. Queries and keys are log features, and each feature fades
/// by its rate in `decay`, of `[groups, 1, features]`, for each token beyond the gap.
pub(super) fn pool(
    [queries, keys, values]: [Tensor<3>; 3],
    decay: Tensor<3>,
    gap: usize,
) -> Pooled {
    let [groups, tokens, features] = queries.dims();
    let length = tokens.next_multiple_of(CHUNK);
    // Places count from a chunk's start, so that they keep their digits in a long sequence.
    let places = Tensor::<1, Int>::arange(0..CHUNK as i64, &decay.device()).float();
    let fading = (decay.clone() * places.reshape([1, CHUNK, 1])).unsqueeze_dim::<4>(1);
    let in_chunks = |rows, shift, fill, sign: f32| {
        let rows =
            shifted(rows, shift, length, fill).reshape([groups, length / CHUNK, CHUNK, features]);
        (rows + fading.clone() * sign).flatten::<3>(0, 1)
    };
    let (queries, keys) = (
        in_chunks(queries, 0, 0.0, -1.0),
        in_chunks(keys, gap, MASKED, 1.0),
    );
    let values = in_groups_of(shifted(values, gap, length, 0.0), CHUNK);

    let chunks = Pooled::new(keys.clone().transpose(), values.clone());
    let (chunks, fading) = (
        chunks.each(|rows| in_groups_of(rows, length / CHUNK * features)),
        decay * CHUNK as f32,
    );
    let earlier =
        before_each(faded(chunks, &fading), fading).each(|rows| in_groups_of(rows, features));
    let logits = [
        queries.clone() + earlier.log_weight.transpose(),
        triangles(queries, keys, CHUNK),
    ];
    let pooled = Pooled::new(
        Tensor::cat(logits.into(), 2),
        Tensor::cat(vec![earlier.mean, values], 1),
    );
    pooled.each(|rows| in_groups_of(rows, length).narrow(1, 0, tokens))
}

/// The two halves of each group of `2 * size` rows.
fn halves(rows: Tensor<3>, size: usize) -> [Tensor<3>; 2] {
    let pairs = in_groups_of(rows, 2 * size);
    [0, size].map(|first| pairs.clone().narrow(1, first, size))
}

/// The `[groups, size, size]` log weights within groups of `size` tokens, masked above the diagonal.
fn triangles(queries: Tensor<3>, keys: Tensor<3>, size: usize) -> Tensor<3> {
    if size == 1 {
        let terms = in_groups_of(queries + keys, 1);
        let top = terms.clone().detach().max_dim(2);
        return (terms - top.clone()).exp().sum_dim(2).log() + top;
    }
    let half = size / 2;
    let ([earlier, _], [_, later]) = (halves(keys.clone(), half), halves(queries.clone(), half));
    let key_tops = earlier.clone().detach().max_dim(1);
    let later = later + key_tops.clone();
    let tops = later.clone().detach().max_dim(2);
    let weights = (later - tops.clone())
        .exp()
        .matmul((earlier - key_tops).exp().transpose());
    // Each row has a weight of at least 1, beside which this floor is nothing.
    let across = (weights + 1e-30).log() + tops;
    let [first, second] = halves(triangles(queries, keys, half), half);
    let upper = Tensor::cat(vec![first, across.full_like(MASKED)], 2);
    Tensor::cat(vec![upper, Tensor::cat(vec![across, second], 2)], 1)
}

/// Chunks with a row for each feature, as seen from one chunk later.
fn faded(chunks: Pooled, fading: &Tensor<3>) -> Pooled {
    let ([groups, rows, _], [_, _, features]) = (chunks.mean.dims(), fading.dims());
    let weights = chunks
        .log_weight
        .reshape([groups, rows / features, features])
        - fading.clone();
    Pooled {
        log_weight: weights.reshape([groups, rows, 1]),
        ..chunks
    }
}

/// For each chunk, all chunks before it, as seen from its start. Each comes as seen from its end.
/// Pairs are merged and scanned in turn, since
/// the backward pass of a loop over chunks would take the square of their number.
fn before_each(chunks: Pooled, fading: Tensor<3>) -> Pooled {
    let ([_, rows, _], [_, _, features]) = (chunks.mean.dims(), fading.dims());
    if rows == features {
        return Pooled {
            log_weight: chunks.log_weight.full_like(MASKED),
            mean: chunks.mean.zeros_like(),
        };
    }
    let length = rows.next_multiple_of(2 * features);
    let chunks = chunks.each(|all| shifted(all, 0, length, 0.0));
    let [even, odd] = [0, 1].map(|at| {
        chunks
            .clone()
            .each(|all| in_groups_of(halves(all, features)[at].clone(), length / 2))
    });
    let before_even = before_each(
        faded(even.clone(), &fading).merged(odd),
        fading.clone() * 2.0,
    );
    let before_odd = faded(before_even.clone(), &fading).merged(even);
    let woven = |even, odd| {
        let pairs = Tensor::cat(
            vec![in_groups_of(even, features), in_groups_of(odd, features)],
            1,
        );
        in_groups_of(pairs, length).narrow(1, 0, rows)
    };
    Pooled {
        log_weight: woven(before_even.log_weight, before_odd.log_weight),
        mean: woven(before_even.mean, before_odd.mean),
    }
}
