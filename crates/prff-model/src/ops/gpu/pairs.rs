//! Sums over each pair of a row and a column: distances, their gradients, and products.

use burn::tensor::{Shape, Tensor as Matrix};
use burn_cubecl::cubecl::{self, prelude::*};

use super::buffer::{Buffer, launch, record};
use super::tile::{
    LANES, LONGEST_LOOP, STAGE, Tile, corner, entry, in_cubes, is_hardware, is_idle, loaded_starts,
    row_values, stage, staged, staged_rows, starts, threads,
};
use crate::ops::cpu::Metric;

/// On a card, a long sum is split until it has this many threads, or parts this short.
const ENOUGH_THREADS: usize = 1 << 16;
const SHORTEST_PART: usize = 64;

/// What is summed, for a value l of the left row, r of the right column, and the output's `own` one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Term {
    /// l·r
    Product,
    /// (l − r)²
    Square,
    /// |l − r|
    Gap,
    /// 2·l·(own − r)
    SquareSlope,
    /// l·sign(own − r)
    GapSlope,
}

/// The metric between the rows of `x` and `y`, from their differences.
pub(crate) fn metric(metric: Metric, x: &Matrix<2>, y: &Matrix<2>) -> Option<Matrix<2>> {
    let (left, right) = (Buffer::new(x)?, Buffer::new(y)?);
    let (x, y) = (left.tensor::<2>(), right.tensor::<2>());
    let (term, slope) = match metric {
        Metric::Absolute => (Term::Gap, Term::GapSlope),
        _ => (Term::Square, Term::SquareSlope),
    };
    let output = Buffer::of(&sums(term, &x, &y.clone().t(), None)?)?;
    Some(record(
        [Some(&left), Some(&right)],
        output,
        move |upstream, wanted| {
            let by = |upstream, own, other| Buffer::of(&sums(slope, &upstream, other, Some(own))?);
            [
                wanted[0].then(|| by(upstream.tensor(), &x, &y)).flatten(),
                wanted[1]
                    .then(|| by(upstream.tensor::<2>().t(), &y, &x))
                    .flatten(),
            ]
        },
    ))
}

/// The matrix product in full f32. Burn's own rounds its inputs to TF32 on recent cards, which sums that
/// cancel cannot bear.
pub(crate) fn product(left: &Matrix<2>, right: &Matrix<2>) -> Option<Matrix<2>> {
    let inputs = (Buffer::new(left)?, Buffer::new(right)?);
    if left.dims()[1] != right.dims()[0] {
        return None;
    }
    let (left, right) = (inputs.0.tensor::<2>(), inputs.1.tensor::<2>());
    let output = Buffer::of(&sums(Term::Product, &left, &right, None)?)?;
    Some(record(
        [Some(&inputs.0), Some(&inputs.1)],
        output,
        move |upstream, wanted| {
            [
                wanted[0]
                    .then(|| Buffer::of(&times(upstream.tensor(), right.t())?))
                    .flatten(),
                wanted[1]
                    .then(|| Buffer::of(&times(left.t(), upstream.tensor())?))
                    .flatten(),
            ]
        },
    ))
}

/// The product of matrices without autodiff.
pub(super) fn times(left: Matrix<2>, right: Matrix<2>) -> Option<Matrix<2>> {
    sums(Term::Product, &left, &right, None)
}

/// For each row of `left` and each column of `right`, the sum of their terms.
pub(super) fn sums(
    term: Term,
    left: &Matrix<2>,
    right: &Matrix<2>,
    own: Option<&Matrix<2>>,
) -> Option<Matrix<2>> {
    let ([rows, depth], [_, columns]) = (left.dims(), right.dims());
    if depth > LONGEST_LOOP {
        let part = |first, count| {
            let (left, right) = (
                left.clone().narrow(1, first, count),
                right.clone().narrow(0, first, count),
            );
            sums(term, &left, &right, own)
        };
        return Some(part(0, depth / 2)? + part(depth / 2, depth - depth / 2)?);
    }
    let is_hardware = is_hardware(&left.device());
    // Few columns would leave most of a cube's threads idle.
    let is_turned = columns < rows && columns < if is_hardware { 2 * LANES } else { LANES };
    let shape = if is_turned {
        [columns, rows]
    } else {
        [rows, columns]
    };
    let span = if is_hardware {
        span(shape, depth)
    } else {
        depth
    };
    let parts = depth.div_ceil(span);
    let inputs = [
        Buffer::of(left)?,
        Buffer::of(right)?,
        Buffer::of(own.unwrap_or(left))?,
    ];
    let outputs = [Shape::new([parts * rows, columns])];
    let [output] = launch(
        "prff_pairs",
        inputs.each_ref(),
        outputs,
        move |client, [left, right, own], [output]| {
            let tile = Tile::new(client, shape, is_hardware);
            let (count, cube) = in_cubes(client, parts * tile.thread_count(shape), tile.cube());
            // SAFETY: `entry`, `stage` and `starts` keep each load within its matrix, and each store is
            // checked.
            unsafe {
                pair_sums::launch_unchecked(
                    client, count, cube, left, right, own, output, span, term, tile, is_turned,
                );
            }
        },
    );
    if parts == 1 {
        return Some(output.tensor());
    }
    let [total] = launch(
        "prff_parts",
        [&output],
        [Shape::new([rows, columns])],
        move |client, [parts], [total]| {
            let (count, cube) = threads(client, rows * columns);
            add_parts::launch(client, count, cube, parts, total);
        },
    );
    Some(total.tensor())
}

/// The terms that one cube sums on a card.
fn span(shape: [usize; 2], depth: usize) -> usize {
    let parts = ENOUGH_THREADS.div_ceil(Tile::staged(shape).thread_count(shape));
    depth
        .div_ceil(parts)
        .max(SHORTEST_PART)
        .next_multiple_of(STAGE)
}

/// In their order, so that one seed gives one result.
#[cube(launch)]
fn add_parts(parts: &Tensor<f32>, total: &mut Tensor<f32>) {
    let size = total.shape(0) * total.shape(1);
    if ABSOLUTE_POS < size {
        let mut sum = 0.0f32;
        for part in 0..parts.shape(0) / total.shape(0) {
            sum += parts[part * size + ABSOLUTE_POS];
        }
        total[ABSOLUTE_POS] = sum;
    }
}

#[cube]
fn term_of(left: f32, right: f32, own: f32, #[comptime] term: Term) -> f32 {
    match term {
        Term::Product => left * right,
        Term::Square => (left - right) * (left - right),
        Term::Gap => (left - right).abs(),
        Term::SquareSlope => 2.0f32 * left * (own - right),
        Term::GapSlope => select(own > right, left, select(own < right, -left, 0.0f32)),
    }
}

/// If it is turned, a tile's rows are the output's columns. Each `span` of terms has an output of its
/// own, one after the other.
#[cube(launch_unchecked)]
#[allow(clippy::too_many_arguments, reason = "each is a buffer or a setting")]
#[allow(
    clippy::collapsible_if,
    reason = "one condition is settled when the kernel is compiled"
)]
fn pair_sums(
    left: &Tensor<f32>,
    right: &Tensor<f32>,
    own: &Tensor<f32>,
    output: &mut Tensor<f32>,
    span: usize,
    #[comptime] term: Term,
    #[comptime] tile: Tile,
    #[comptime] is_turned: bool,
) {
    let (depth, size) = (left.shape(1), left.shape(0) * right.shape(1));
    let (rows, columns) = if is_turned {
        (right.shape(1), left.shape(0))
    } else {
        (left.shape(0), right.shape(1))
    };
    let (top, first, part) = corner(rows, columns, tile);
    if part * span >= depth || is_idle(first, columns, tile) {
        terminate!();
    }
    let mut shared_rows = Shared::<[f32]>::new_slice(comptime!(tile.shared(0)));
    let mut shared_columns = Shared::<[f32]>::new_slice(comptime!(tile.shared(1)));
    let mut sums = Array::<f32>::new(comptime!(tile.rows * tile.columns));
    let mut owns = Array::<f32>::new(comptime!(tile.rows * tile.columns));
    let mut across = Array::<f32>::new(tile.columns);
    #[unroll]
    for r in 0..tile.rows {
        #[unroll]
        for c in 0..tile.columns {
            sums[r * tile.columns + c] = 0.0f32;
            if comptime!(matches!(term, Term::SquareSlope | Term::GapSlope)) {
                owns[r * tile.columns + c] = if is_turned {
                    entry(own, first + c * LANES, top + r)
                } else {
                    entry(own, top + r, first + c * LANES)
                };
            } else {
                owns[r * tile.columns + c] = 0.0f32;
            }
        }
    }
    let (own_rows, own_columns) = if is_turned {
        (
            loaded_starts(right, top, 1usize, tile),
            starts(left, first, 0usize, LANES, tile.columns),
        )
    } else {
        (
            loaded_starts(left, top, 0usize, tile),
            starts(right, first, 1usize, LANES, tile.columns),
        )
    };
    let (left_step, right_step, end) = (
        left.stride(1),
        right.stride(0),
        min((part + 1) * span, depth),
    );
    for k in part * span..end {
        let staged_term = k % STAGE;
        if comptime!(tile.is_staged) {
            if staged_term == 0 {
                sync_cube();
                if is_turned {
                    stage(right, &mut shared_rows, top, k, 1usize, 0usize, tile);
                    stage(left, &mut shared_columns, first, k, 0usize, 1usize, tile);
                } else {
                    stage(left, &mut shared_rows, top, k, 0usize, 0usize, tile);
                    stage(right, &mut shared_columns, first, k, 1usize, 1usize, tile);
                }
                sync_cube();
            }
        }
        let (in_left, in_right) = (k * left_step, k * right_step);
        #[unroll]
        for c in 0..tile.columns {
            across[c] = if comptime!(tile.is_staged) {
                staged(
                    &shared_columns,
                    first + c * LANES,
                    staged_term,
                    1usize,
                    tile,
                )
            } else if is_turned {
                left[own_columns[c] + in_left]
            } else {
                right[own_columns[c] + in_right]
            };
        }
        let down = if comptime!(tile.is_staged) {
            staged_rows(&shared_rows, top, staged_term, 0.0f32, tile)
        } else if is_turned {
            row_values(right, &own_rows, in_right, 0.0f32, tile)
        } else {
            row_values(left, &own_rows, in_left, 0.0f32, tile)
        };
        #[unroll]
        for r in 0..tile.rows {
            #[unroll]
            for c in 0..tile.columns {
                let at = r * tile.columns + c;
                sums[at] += if is_turned {
                    term_of(across[c], down[r], owns[at], term)
                } else {
                    term_of(down[r], across[c], owns[at], term)
                };
            }
        }
    }
    #[unroll]
    for r in 0..tile.rows {
        #[unroll]
        for c in 0..tile.columns {
            let (row, column) = (top + r, first + c * LANES);
            if row < rows && column < columns {
                let at = if is_turned {
                    column * rows + row
                } else {
                    row * columns + column
                };
                output[part * size + at] = sums[r * tile.columns + c];
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_large_sum_of_a_training_step_fills_a_card() {
        for [rows, width, features] in [[4096, 32, 512], [256, 784, 1024]] {
            let threads = |shape: [usize; 2], depth: usize| {
                Tile::staged(shape).thread_count(shape) * depth.div_ceil(span(shape, depth))
            };
            let forward = Tile::staged([rows, features]).thread_count([rows, features]);
            let by_input = threads(
                if width < 2 * LANES {
                    [width, rows]
                } else {
                    [rows, width]
                },
                features,
            );
            assert!(forward.min(by_input).min(threads([width, features], rows)) >= 32_000);
        }
    }
}
