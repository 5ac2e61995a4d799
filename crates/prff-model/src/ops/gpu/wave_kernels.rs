//! The kernels of the cosine layer.

use burn_cubecl::cubecl::{self, prelude::*};

use super::tile::{
    LANES, STAGE, Tile, corner, element, entry, is_idle, loaded_starts, reduced, row_values, stage,
    staged, staged_rows, starts,
};

/// The places in a layer's `units`.
pub(super) const WEIGHT: usize = 0;
const PHASE: usize = 1;
const AMPLITUDE: usize = 2;
pub(super) const CENTRES: usize = 3;
const DECAY: usize = 4;
const CHIRP: usize = 5;

/// Which of a kernel's arguments are real. The phases stand in for the others.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Parts {
    pub amplitude: bool,
    pub envelope: bool,
    pub centres: bool,
    pub units: bool,
}

#[cube]
fn unit(units: &Tensor<f32>, #[comptime] part: usize, #[comptime] parts: Parts) -> f32 {
    let mut factor = 1.0f32;
    if comptime!(parts.units) {
        factor = units[part * units.stride(0)];
    }
    factor
}

/// A feature's amplitude, rate of decay and chirp.
#[cube]
fn shape_of(
    amplitude: &Tensor<f32>,
    decay: &Tensor<f32>,
    chirp: &Tensor<f32>,
    units: &Tensor<f32>,
    feature: usize,
    #[comptime] parts: Parts,
) -> (f32, f32, f32) {
    let mut height = (2.0f32 / f32::cast_from(amplitude.shape(0))).sqrt();
    let mut rate = 0.0f32;
    let mut bend = 0.0f32;
    if comptime!(parts.amplitude) {
        height = element(amplitude, feature) * unit(units, AMPLITUDE, parts);
    }
    if comptime!(parts.envelope) {
        rate = (element(decay, feature) * unit(units, DECAY, parts)).exp();
        bend = element(chirp, feature) * unit(units, CHIRP, parts);
    }
    (height, rate, bend)
}

#[cube(launch_unchecked)]
#[allow(clippy::too_many_arguments, reason = "each is a buffer of its own")]
#[allow(
    clippy::collapsible_if,
    reason = "one condition is settled when the kernel is compiled"
)]
pub(super) fn forward(
    rows: &Tensor<f32>,
    weight: &Tensor<f32>,
    centres: &Tensor<f32>,
    origin: &Tensor<f32>,
    phase: &Tensor<f32>,
    amplitude: &Tensor<f32>,
    decay: &Tensor<f32>,
    chirp: &Tensor<f32>,
    units: &Tensor<f32>,
    features: &mut Tensor<f32>,
    kept_angles: &mut Tensor<f32>,
    kept_distances: &mut Tensor<f32>,
    #[comptime] parts: Parts,
    #[comptime] keeps: bool,
    #[comptime] tile: Tile,
) {
    let (count, size) = (features.shape(0), features.shape(1));
    let (top, first, copy) = corner(count, size, tile);
    if copy > 0 || is_idle(first, size, tile) {
        terminate!();
    }
    let mut shared_rows = Shared::<[f32]>::new_slice(comptime!(tile.shared(0)));
    let mut shared_weights = Shared::<[f32]>::new_slice(comptime!(tile.shared(1)));
    let mut shared_centres =
        Shared::<[f32]>::new_slice(comptime!(if parts.centres { tile.shared(1) } else { 1 }));
    let mut angles = Array::<f32>::new(comptime!(tile.rows * tile.columns));
    let mut distances = Array::<f32>::new(comptime!(tile.rows * tile.columns));
    let mut frequencies = Array::<f32>::new(tile.columns);
    let mut places = Array::<f32>::new(tile.columns);
    #[unroll]
    for at in 0..comptime!(tile.rows * tile.columns) {
        angles[at] = 0.0f32;
        distances[at] = 0.0f32;
    }
    let (weight_unit, centre_unit) = (unit(units, WEIGHT, parts), unit(units, CENTRES, parts));
    let own_rows = loaded_starts(rows, top, 0usize, tile);
    let own_weights = starts(weight, first, 1usize, LANES, tile.columns);
    let own_centres = starts(centres, first, 1usize, LANES, tile.columns);
    let (width, row_step, origin_step) = (rows.shape(1), rows.stride(1), origin.stride(0));
    let (weight_step, centre_step) = (weight.stride(0), centres.stride(0));
    for k in 0..width {
        let term = k % STAGE;
        if comptime!(tile.is_staged) {
            if term == 0 {
                sync_cube();
                stage(rows, &mut shared_rows, top, k, 0usize, 0usize, tile);
                stage(weight, &mut shared_weights, first, k, 1usize, 1usize, tile);
                if comptime!(parts.centres) {
                    stage(centres, &mut shared_centres, first, k, 1usize, 1usize, tile);
                }
                sync_cube();
            }
        }
        let mut zero = 0.0f32;
        if comptime!(parts.envelope) {
            zero = origin[k * origin_step];
        }
        #[unroll]
        for c in 0..tile.columns {
            let frequency = if comptime!(tile.is_staged) {
                staged(&shared_weights, first + c * LANES, term, 1usize, tile)
            } else {
                weight[own_weights[c] + k * weight_step]
            };
            frequencies[c] = frequency * weight_unit;
            places[c] = 0.0f32;
            if comptime!(parts.centres) {
                let place = if comptime!(tile.is_staged) {
                    staged(&shared_centres, first + c * LANES, term, 1usize, tile)
                } else {
                    centres[own_centres[c] + k * centre_step]
                };
                places[c] = place * centre_unit;
            }
        }
        let values = if comptime!(tile.is_staged) {
            staged_rows(&shared_rows, top, term, zero, tile)
        } else {
            row_values(rows, &own_rows, k * row_step, zero, tile)
        };
        #[unroll]
        for r in 0..tile.rows {
            let value = values[r];
            #[unroll]
            for c in 0..tile.columns {
                angles[r * tile.columns + c] += value * frequencies[c];
                if comptime!(parts.envelope) {
                    let gap = value - places[c];
                    distances[r * tile.columns + c] += gap * gap;
                }
            }
        }
    }
    #[unroll]
    for c in 0..tile.columns {
        let feature = first + c * LANES;
        if feature < size {
            let (height, rate, bend) = shape_of(amplitude, decay, chirp, units, feature, parts);
            let shift = element(phase, feature) * unit(units, PHASE, parts);
            #[unroll]
            for r in 0..tile.rows {
                let distance = distances[r * tile.columns + c];
                let angle = reduced(angles[r * tile.columns + c] + shift + bend * distance);
                let mut value = height * angle.cos();
                if comptime!(parts.envelope) {
                    value *= (-rate * distance).exp();
                }
                if top + r < count {
                    let at = (top + r) * size + feature;
                    features[at] = value;
                    if keeps {
                        kept_angles[at] = angle;
                        kept_distances[at] = distance;
                    }
                }
            }
        }
    }
}

#[cube(launch_unchecked)]
#[allow(clippy::too_many_arguments, reason = "each is a buffer of its own")]
pub(super) fn backward(
    upstream: &Tensor<f32>,
    angles: &Tensor<f32>,
    distances: &Tensor<f32>,
    amplitude: &Tensor<f32>,
    decay: &Tensor<f32>,
    chirp: &Tensor<f32>,
    units: &Tensor<f32>,
    by_angle: &mut Tensor<f32>,
    by_distance: &mut Tensor<f32>,
    partial: &mut Tensor<f32>,
    run: usize,
    #[comptime] parts: Parts,
) {
    let (count, size) = (upstream.shape(0), upstream.shape(1));
    let (own_run, feature) = (ABSOLUTE_POS / size, ABSOLUTE_POS % size);
    if own_run >= partial.shape(0) {
        terminate!();
    }
    let (height, rate, bend) = shape_of(amplitude, decay, chirp, units, feature, parts);
    let mut by_phase = 0.0f32;
    let mut by_amplitude = 0.0f32;
    let mut by_decay = 0.0f32;
    let mut by_chirp = 0.0f32;
    for row in own_run * run..min((own_run + 1) * run, count) {
        let (angle, distance) = (entry(angles, row, feature), entry(distances, row, feature));
        let faded = entry(upstream, row, feature) * (-rate * distance).exp();
        let along = faded * angle.cos();
        let turning = -faded * height * angle.sin();
        by_angle[row * size + feature] = turning;
        by_distance[row * size + feature] = turning * bend - along * height * rate;
        by_phase += turning;
        by_amplitude += along;
        by_decay -= along * height * rate * distance;
        by_chirp += turning * distance;
    }
    let at = own_run * 4 * size + feature;
    partial[at] = by_phase * unit(units, PHASE, parts);
    partial[at + size] = by_amplitude * unit(units, AMPLITUDE, parts);
    partial[at + 2 * size] = by_decay * unit(units, DECAY, parts);
    partial[at + 3 * size] = by_chirp * unit(units, CHIRP, parts);
}

#[cube]
fn column_sum(matrix: &Tensor<f32>, column: usize) -> f32 {
    let mut sum = 0.0f32;
    for row in 0..matrix.shape(0) {
        sum += entry(matrix, row, column);
    }
    sum
}

#[cube(launch)]
pub(super) fn totals(
    partial: &Tensor<f32>,
    phase: &mut Tensor<f32>,
    amplitude: &mut Tensor<f32>,
    decay: &mut Tensor<f32>,
    chirp: &mut Tensor<f32>,
) {
    let (feature, size) = (ABSOLUTE_POS, phase.shape(0));
    if feature < size {
        phase[feature] = column_sum(partial, feature);
        amplitude[feature] = column_sum(partial, size + feature);
        decay[feature] = column_sum(partial, 2 * size + feature);
        chirp[feature] = column_sum(partial, 3 * size + feature);
    }
}
