//! Sums over each pair of a row and a column: distances, their gradients, and thin products.

use burn::tensor::{Shape, Tensor as Matrix};
use burn_cubecl::cubecl::{self, prelude::*};

use super::buffer::{Buffer, launch, record};
use super::tile::{LANES, LONGEST_LOOP, Tile, corner, entry, loaded_starts, row_values, starts};
use crate::ops::cpu::Metric;

/// A product with a side of at most this size is bound by memory, not by arithmetic.
const THIN: usize = 32;
const SOFTWARE_DRIVERS: [&str; 3] = ["llvmpipe", "SwiftShader", "Basic Render"];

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

/// The matrix product, unless Burn's own is the better one.
pub(crate) fn product(left: &Matrix<2>, right: &Matrix<2>) -> Option<Matrix<2>> {
    let inputs = (Buffer::new(left)?, Buffer::new(right)?);
    if left.dims()[1] != right.dims()[0] || !is_ours(left, right) {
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
                    .then(|| Buffer::of(&times(upstream.tensor(), right.t())))
                    .flatten(),
                wanted[1]
                    .then(|| Buffer::of(&times(left.t(), upstream.tensor())))
                    .flatten(),
            ]
        },
    ))
}

/// The product of matrices without autodiff.
pub(super) fn times(left: Matrix<2>, right: Matrix<2>) -> Matrix<2> {
    let ours = is_ours(&left, &right).then(|| sums(Term::Product, &left, &right, None));
    ours.flatten().unwrap_or_else(|| left.matmul(right))
}

/// Burn's product tiles in shared memory. That wins on a large product, but not on a software driver,
/// where threads that wait for each other are very slow.
fn is_ours(left: &Matrix<2>, right: &Matrix<2>) -> bool {
    let is_software = |name: String| SOFTWARE_DRIVERS.iter().any(|it| name.contains(it));
    left.dims()
        .into_iter()
        .chain(right.dims())
        .any(|side| side <= THIN)
        || left
            .device()
            .identity()
            .is_some_and(|it| is_software(it.name))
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
    // Few columns would leave most of a cube's threads idle.
    let is_turned = columns < LANES && columns < rows;
    let shape = if is_turned {
        [columns, rows]
    } else {
        [rows, columns]
    };
    let inputs = [
        Buffer::of(left)?,
        Buffer::of(right)?,
        Buffer::of(own.unwrap_or(left))?,
    ];
    let outputs = [Shape::new([rows, columns])];
    let [output] = launch(
        "prff_pairs",
        inputs.each_ref(),
        outputs,
        move |client, [left, right, own], [output]| {
            let tile = Tile::new(client, shape[0]);
            let (count, cube) = tile.threads(client, shape);
            // SAFETY: `entry` and `starts` keep each load within its matrix, and each store is checked.
            unsafe {
                pair_sums::launch_unchecked(
                    client, count, cube, left, right, own, output, term, tile, is_turned,
                );
            }
        },
    );
    Some(output.tensor())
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

/// If it is turned, a tile's rows are the output's columns.
#[cube(launch_unchecked)]
fn pair_sums(
    left: &Tensor<f32>,
    right: &Tensor<f32>,
    own: &Tensor<f32>,
    output: &mut Tensor<f32>,
    #[comptime] term: Term,
    #[comptime] tile: Tile,
    #[comptime] is_turned: bool,
) {
    let rows = output.shape(comptime!(usize::from(is_turned)));
    let columns = output.shape(comptime!(usize::from(!is_turned)));
    let (top, first, has_work) = corner(rows, columns, tile);
    if !has_work {
        terminate!();
    }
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
    let (depth, left_step, right_step) = (left.shape(1), left.stride(1), right.stride(0));
    for k in 0..depth {
        let (in_left, in_right) = (k * left_step, k * right_step);
        #[unroll]
        for c in 0..tile.columns {
            across[c] = if is_turned {
                left[own_columns[c] + in_left]
            } else {
                right[own_columns[c] + in_right]
            };
        }
        let down = if is_turned {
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
                output[at] = sums[r * tile.columns + c];
            }
        }
    }
}
