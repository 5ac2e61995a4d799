//! Exact attention within a window.

use burn::tensor::{Int, Tensor};

use super::pooled::{MASKED, Pooled, in_groups_of, shifted};

/// Narrower blocks would make products too small to be fast.
const SMALLEST_BLOCK: usize = 16;

/// Each block of queries meets its own block of keys and the adjacent ones. `bias` is 0 or
/// [`MASKED`] for each key, and the queries have been scaled.
pub(super) fn pool(
    [queries, keys, values, bias]: [Tensor<3>; 4],
    window: usize,
    is_causal: bool,
) -> Pooled {
    let ([_, tokens, _], device) = (keys.dims(), keys.device());
    let size = window.max(SMALLEST_BLOCK).min(tokens);
    let (length, count) = (tokens.next_multiple_of(size), if is_causal { 2 } else { 3 });
    let around = |rows: Tensor<3>, fill| {
        let all = shifted(rows, size, length + 2 * size, fill);
        let blocks =
            (0..count).map(|at| in_groups_of(all.clone().narrow(1, at * size, length), size));
        Tensor::cat(blocks.collect(), 1)
    };
    let places = |count: usize| Tensor::<1, Int>::arange(0..count as i64, &device).float();
    let ages = places(size).reshape([1, size, 1]) + size as f32
        - places(count * size).reshape([1, 1, count * size]);
    let youngest = if is_causal { 0.0 } else { 1.0 - window as f32 };
    let outside = ages
        .clone()
        .lower_elem(youngest)
        .bool_or(ages.greater_equal_elem(window as f32));

    let queries = in_groups_of(shifted(queries, 0, length, 0.0), size);
    let logits = queries.matmul(around(keys, 0.0).transpose()) + around(bias, MASKED).transpose();
    let pooled = Pooled::new(logits + outside.float() * MASKED, around(values, 0.0));
    pooled.each(|rows| in_groups_of(rows, length).narrow(1, 0, tokens))
}
