//! The first steps of a learned layer, where no gradient is asked for.

use burn::tensor::{Shape, Tensor as Values};
use burn_cubecl::cubecl::{self, prelude::*};

use super::buffer::{Buffer, launch, record};
use super::tile::{element, entry, threads};

fn constant<const D: usize>(tensor: &Values<D>) -> Option<Buffer> {
    Buffer::new(tensor).filter(|buffer| !buffer.is_tracked())
}

/// The pieces of some rows and their linear path, from the fields of a `ColumnWarp` in their order.
pub(crate) fn warp(
    rows: &Values<2>,
    [reach, bend, gain]: [Values<1>; 3],
    [knots, means]: [Values<2>; 2],
) -> Option<(Values<3>, Values<2>)> {
    let ([count, width], [pieces, _]) = (rows.dims(), means.dims());
    let (rows, knots, means) = (constant(rows)?, Buffer::new(&knots)?, Buffer::new(&means)?);
    let (reach, bend, gain) = (
        Buffer::new(&reach)?,
        Buffer::new(&bend)?,
        Buffer::new(&gain)?,
    );
    let shapes = [
        Shape::new([count, pieces, width]),
        Shape::new([count, (1 + pieces) * width]),
    ];
    let inputs = [&rows, &reach, &bend, &gain, &knots, &means];
    let [pieces, path] = launch(
        "prff_warp",
        inputs,
        shapes,
        move |client, inputs, [pieces, path]| {
            let ([rows, reach, bend, gain, knots, means], (cubes, cube)) =
                (inputs, threads(client, count * width));
            cut::launch(
                client, cubes, cube, rows, reach, bend, gain, knots, means, pieces, path,
            );
        },
    );
    Some((
        record([Some(&rows)], pieces, |_, _| [None]),
        record([Some(&rows)], path, |_, _| [None]),
    ))
}

/// `factor` times the sum of each column's scaled pieces.
pub(crate) fn measure(
    pieces: &Values<3>,
    log_scales: &Values<2>,
    factor: f32,
) -> Option<Values<2>> {
    let [count, _, width] = pieces.dims();
    let inputs = [constant(pieces)?, constant(log_scales)?];
    let shapes = [Shape::new([count, width])];
    let [sums] = launch(
        "prff_measure",
        inputs.each_ref(),
        shapes,
        move |client, [pieces, log_scales], [sums]| {
            let (cubes, cube) = threads(client, count * width);
            scale::launch(client, cubes, cube, pieces, log_scales, sums, factor);
        },
    );
    Some(record(inputs.each_ref().map(Some), sums, |_, _| {
        [None, None]
    }))
}

#[cube(launch)]
#[allow(clippy::too_many_arguments, reason = "each is a buffer of its own")]
fn cut(
    rows: &Tensor<f32>,
    reach: &Tensor<f32>,
    bend: &Tensor<f32>,
    gain: &Tensor<f32>,
    knots: &Tensor<f32>,
    means: &Tensor<f32>,
    pieces: &mut Tensor<f32>,
    path: &mut Tensor<f32>,
) {
    let (count, width) = (means.shape(0), rows.shape(1));
    let (row, column) = (ABSOLUTE_POS / width, ABSOLUTE_POS % width);
    if row < rows.shape(0) {
        let (bound, unit) = (element(reach, column), f32::cast_from(width).sqrt());
        let bounded = min(max(entry(rows, row, column), -bound), bound);
        let bent = bounded * element(bend, column);
        let root = (bent * bent + 1.0f32).sqrt().sqrt();
        let warped = bent / (root * root.sqrt()) * element(gain, column);
        let first = row * (count + 1) * width + column;
        path[first] = bounded / unit;
        for k in 0..count {
            let low = entry(knots, k, column);
            let piece =
                min(max(warped, low), entry(knots, k + 1, column)) - low - entry(means, k, column);
            pieces[(row * count + k) * width + column] = piece;
            path[first + (k + 1) * width] = piece / unit;
        }
    }
}

#[cube(launch)]
fn scale(pieces: &Tensor<f32>, log_scales: &Tensor<f32>, sums: &mut Tensor<f32>, factor: f32) {
    let (row, column) = (ABSOLUTE_POS / sums.shape(1), ABSOLUTE_POS % sums.shape(1));
    if row < sums.shape(0) {
        let first = row * pieces.stride(0) + column * pieces.stride(2);
        let mut sum = 0.0f32;
        for k in 0..pieces.shape(1) {
            sum += pieces[first + k * pieces.stride(1)] * entry(log_scales, k, column).exp();
        }
        sums[ABSOLUTE_POS] = sum * factor;
    }
}
