//! The loss of the paper's newest feature: three kernels forward, and one backward.

use burn::tensor::{Shape, Tensor as Values};
use burn_cubecl::cubecl::{self, prelude::*};

use super::buffer::{Buffer, launch, record};
use super::pairs::{Term, sums};
use super::tile::{LANES, LONGEST_LOOP, element, entry, in_cubes, lane_sum, reduced, threads};

/// As `NewFeatureLoss` gives it, from its rows, its residual and that one's squared norm.
pub(crate) fn new_feature_loss(
    [rows, residual]: [&Values<2>; 2],
    [norm, weight, phase]: [&Values<1>; 3],
    scale: f32,
) -> Option<Values<1>> {
    let [batch, width] = rows.dims();
    let (rows, norm) = (Buffer::new(rows)?.detached(), Buffer::new(norm)?);
    let (weight, phase) = (Buffer::new(weight)?, Buffer::new(phase)?);
    if batch.max(width) > LONGEST_LOOP {
        return None;
    }
    let shapes = [(); 2].map(|()| Shape::new([1, batch]));
    let [cosines, sines] = launch(
        "prff_wave",
        [&rows, &weight, &phase],
        shapes,
        move |client, [rows, weight, phase], [cosines, sines]| {
            let (cubes, cube) = in_cubes(client, batch * LANES, LANES);
            wave::launch(client, cubes, cube, rows, weight, phase, cosines, sines);
        },
    );
    let pulls = Buffer::new(&sums(Term::Product, &cosines.tensor(), residual, None)?)?;
    let shapes = [(); 2].map(|()| Shape::new([1]));
    let [loss, energy] = launch(
        "prff_loss",
        [&cosines, &pulls, &norm],
        shapes,
        move |client, [cosines, pulls, norm], [loss, energy]| {
            let (cubes, cube) = in_cubes(client, LANES, LANES);
            total::launch(
                client, cubes, cube, cosines, pulls, norm, loss, energy, scale,
            );
        },
    );
    Some(record(
        [Some(&weight), Some(&phase)],
        loss,
        move |upstream, _| {
            let inputs = [&upstream, &rows, &cosines, &sines, &pulls, &energy];
            let shapes = [Shape::new([width]), Shape::new([1])];
            let gradients = launch(
                "prff_slope",
                inputs,
                shapes,
                move |client, inputs, [by_weight, by_phase]| {
                    let ([upstream, rows, cosines, sines, pulls, energy], (cubes, cube)) =
                        (inputs, threads(client, width));
                    slope::launch(
                        client, cubes, cube, upstream, rows, cosines, sines, pulls, energy,
                        by_weight, by_phase, scale,
                    );
                },
            );
            gradients.map(Some)
        },
    ))
}

#[cube(launch)]
fn wave(
    rows: &Tensor<f32>,
    weight: &Tensor<f32>,
    phase: &Tensor<f32>,
    cosines: &mut Tensor<f32>,
    sines: &mut Tensor<f32>,
) {
    // A cube for each row, whose lanes share its columns.
    let row = CUBE_POS;
    let mut part = 0.0f32;
    for k in range_stepped(UNIT_POS as usize, rows.shape(1), LANES) {
        part += entry(rows, row, k) * element(weight, k);
    }
    let angle = reduced(lane_sum(part) + phase[0]);
    if UNIT_POS == 0 && row < rows.shape(0) {
        cosines[row] = angle.cos();
        sines[row] = angle.sin();
    }
}

#[cube(launch)]
fn total(
    cosines: &Tensor<f32>,
    pulls: &Tensor<f32>,
    norm: &Tensor<f32>,
    loss: &mut Tensor<f32>,
    energy: &mut Tensor<f32>,
    scale: f32,
) {
    let mut own_overlap = 0.0f32;
    let mut own_squares = 0.0f32;
    for row in range_stepped(UNIT_POS as usize, cosines.shape(1), LANES) {
        own_overlap += pulls[row] * cosines[row];
        own_squares += cosines[row] * cosines[row];
    }
    let (overlap, squares) = (lane_sum(own_overlap), lane_sum(own_squares));
    if UNIT_POS == 0 {
        let (own, batch) = (scale * squares, f32::cast_from(cosines.shape(1)));
        energy[0] = own;
        loss[0] = (norm[0] - 2.0f32 * scale * overlap + own * own) / (2.0f32 * batch * batch);
    }
}

#[cube(launch)]
#[allow(clippy::too_many_arguments, reason = "each is a buffer of its own")]
fn slope(
    upstream: &Tensor<f32>,
    rows: &Tensor<f32>,
    cosines: &Tensor<f32>,
    sines: &Tensor<f32>,
    pulls: &Tensor<f32>,
    energy: &Tensor<f32>,
    by_weight: &mut Tensor<f32>,
    by_phase: &mut Tensor<f32>,
    scale: f32,
) {
    let column = ABSOLUTE_POS;
    if column < rows.shape(1) {
        let mut along = 0.0f32;
        let mut turning = 0.0f32;
        for row in 0..rows.shape(0) {
            let by_angle = (pulls[row] - energy[0] * cosines[row]) * sines[row];
            along += by_angle * entry(rows, row, column);
            turning += by_angle;
        }
        let batch = f32::cast_from(rows.shape(0));
        let factor = upstream[0] * 2.0f32 * scale / (batch * batch);
        by_weight[column] = factor * along;
        if column == 0 {
            by_phase[0] = factor * turning;
        }
    }
}
