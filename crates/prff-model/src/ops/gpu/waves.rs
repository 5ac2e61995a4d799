//! The cosine layer before its mixing: one kernel forward, and one for the slopes of each output.

use burn::tensor::{Shape, Tensor as Values};
use burn_cubecl::cubecl::{self, prelude::*};

use super::buffer::{Buffer, launch, record};
use super::pairs::{Term, sums, times};
use super::tile::{
    LANES, LONGEST_LOOP, Tile, corner, element, entry, loaded_starts, reduced, row_values, starts,
    threads,
};

/// The places in a layer's `units`.
const WEIGHT: usize = 0;
const PHASE: usize = 1;
const AMPLITUDE: usize = 2;
const CENTRES: usize = 3;
const DECAY: usize = 4;
const CHIRP: usize = 5;
/// The fewest rows over which one thread sums a feature's slopes.
const RUN: usize = 32;

/// A layer's parameters as they are stored, before `units` multiplies them.
pub(crate) struct WaveTensors {
    pub weight: Values<2>,
    pub phase: Values<1>,
    pub amplitude: Option<Values<1>>,
    pub centres: Option<Values<2>>,
    /// The origin, the log decay and the chirp.
    pub envelope: Option<[Values<1>; 3]>,
    pub units: Option<Values<1>>,
}

/// Which of a kernel's arguments are real. The phases stand in for the others.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Parts {
    amplitude: bool,
    envelope: bool,
    centres: bool,
    units: bool,
}

/// The features of `[rows, d_input]`.
pub(crate) fn waves(rows: &Values<2>, layer: &WaveTensors) -> Option<Values<2>> {
    let ([count, width], [_, size]) = (rows.dims(), layer.weight.dims());
    let (rows, weight, phase) = (
        Buffer::new(rows)?,
        Buffer::new(&layer.weight)?,
        Buffer::new(&layer.phase)?,
    );
    let or_phase = |part: Option<&Values<1>>| part.map_or(Some(phase.clone()), Buffer::new);
    let of_envelope = |at: usize| or_phase(layer.envelope.as_ref().map(|parts| &parts[at]));
    let (origin, decay, chirp) = (of_envelope(0)?, of_envelope(1)?, of_envelope(2)?);
    let (amplitude, units) = (
        or_phase(layer.amplitude.as_ref())?,
        or_phase(layer.units.as_ref())?,
    );
    let centres = Buffer::new(layer.centres.as_ref().unwrap_or(&layer.weight))?;
    let parts = Parts {
        amplitude: layer.amplitude.is_some(),
        envelope: layer.envelope.is_some(),
        centres: layer.centres.is_some(),
        units: layer.units.is_some(),
    };
    if width > LONGEST_LOOP {
        return None;
    }
    let trained = [
        Some(&rows),
        Some(&weight),
        parts.centres.then_some(&centres),
        Some(&phase),
        parts.amplitude.then_some(&amplitude),
        parts.envelope.then_some(&decay),
        parts.envelope.then_some(&chirp),
    ];
    let keeps = trained.iter().flatten().any(|input| input.is_tracked());
    let kept = Shape::new(if keeps { [count, size] } else { [1, 1] });
    let inputs = [
        &rows, &weight, &centres, &origin, &phase, &amplitude, &decay, &chirp, &units,
    ];
    let shapes = [Shape::new([count, size]), kept.clone(), kept];
    let [features, angles, distances] = launch(
        "prff_waves",
        inputs,
        shapes,
        move |client, inputs, outputs| {
            let [
                rows,
                weight,
                centres,
                origin,
                phase,
                amplitude,
                decay,
                chirp,
                units,
            ] = inputs;
            let ([features, angles, distances], tile) = (outputs, Tile::new(client, count));
            let (cubes, cube) = tile.threads(client, [count, size]);
            // SAFETY: `starts` keeps each load within its matrix, and the rest is checked against the
            // output's shape, which is that of the parameters and of what is kept.
            unsafe {
                forward::launch_unchecked(
                    client, cubes, cube, rows, weight, centres, origin, phase, amplitude, decay,
                    chirp, units, features, angles, distances, parts, keeps, tile,
                );
            }
        },
    );
    let kept = Kept {
        inputs: inputs.map(Buffer::detached),
        angles,
        distances,
        parts,
    };
    Some(record(trained, features, move |upstream, wanted| {
        kept.gradients(&upstream, wanted)
    }))
}

/// What the backward pass needs.
struct Kept {
    inputs: [Buffer; 9],
    angles: Buffer,
    distances: Buffer,
    parts: Parts,
}

impl Kept {
    /// By the rows, the weight, the centres, the phase, the amplitude, the log decay and the chirp.
    fn gradients(&self, upstream: &Buffer, wanted: [bool; 7]) -> [Option<Buffer>; 7] {
        let [rows, weight, centres, origin, .., units] = &self.inputs;
        let ([by_angle, by_distance], [phase, amplitude, decay, chirp]) = self.slopes(upstream);
        let in_unit = |matrix: Values<2>, part: usize| match self.parts.units {
            true => matrix * units.tensor::<1>().narrow(0, part, 1).reshape([1, 1]),
            false => matrix,
        };
        let rows = match self.parts.envelope {
            true => rows.tensor::<2>() - origin.tensor::<1>().unsqueeze(),
            false => rows.tensor(),
        };
        let centres = self
            .parts
            .centres
            .then(|| in_unit(centres.tensor(), CENTRES).t());
        let by_rows = || {
            let turning = times(by_angle.clone(), in_unit(weight.tensor(), WEIGHT).t());
            Buffer::of(&match &centres {
                Some(centres) => {
                    turning + sums(Term::SquareSlope, &by_distance, centres, Some(&rows))?
                }
                None if self.parts.envelope => {
                    turning + by_distance.clone().sum_dim(1) * rows.clone() * 2.0
                }
                None => turning,
            })
        };
        let by_weight = || Buffer::of(&in_unit(times(rows.clone().t(), by_angle.clone()), WEIGHT));
        let by_centres = || {
            let pulls = sums(
                Term::SquareSlope,
                &by_distance.clone().t(),
                &rows,
                centres.as_ref(),
            )?;
            Buffer::of(&in_unit(pulls.t(), CENTRES))
        };
        [
            wanted[0].then(by_rows).flatten(),
            wanted[1].then(by_weight).flatten(),
            wanted[2].then(by_centres).flatten(),
            Some(phase),
            Some(amplitude),
            Some(decay),
            Some(chirp),
        ]
    }

    /// The gradients by each angle and distance, and by the four vectors.
    fn slopes(&self, upstream: &Buffer) -> ([Values<2>; 2], [Buffer; 4]) {
        let ([.., amplitude, decay, chirp, units], parts) = (&self.inputs, self.parts);
        let [count, size] = upstream.tensor::<2>().dims();
        let run = RUN.max(count.isqrt());
        let (runs, matrix) = (count.div_ceil(run), Shape::new([count, size]));
        let inputs = [
            upstream,
            &self.angles,
            &self.distances,
            amplitude,
            decay,
            chirp,
            units,
        ];
        let shapes = [matrix.clone(), matrix, Shape::new([runs, 4 * size])];
        let [by_angle, by_distance, partial] = launch(
            "prff_slopes",
            inputs,
            shapes,
            move |client, inputs, outputs| {
                let [upstream, angles, distances, amplitude, decay, chirp, units] = inputs;
                let ([by_angle, by_distance, partial], (cubes, cube)) =
                    (outputs, threads(client, runs * size));
                // SAFETY: the run and the feature are checked against the shapes, which all agree.
                unsafe {
                    backward::launch_unchecked(
                        client,
                        cubes,
                        cube,
                        upstream,
                        angles,
                        distances,
                        amplitude,
                        decay,
                        chirp,
                        units,
                        by_angle,
                        by_distance,
                        partial,
                        run,
                        parts,
                    );
                }
            },
        );
        let shapes = [(); 4].map(|()| Shape::new([size]));
        let vectors = launch(
            "prff_totals",
            [&partial],
            shapes,
            move |client, [partial], [phase, amplitude, decay, chirp]| {
                let (cubes, cube) = threads(client, size);
                totals::launch(client, cubes, cube, partial, phase, amplitude, decay, chirp);
            },
        );
        ([by_angle.tensor(), by_distance.tensor()], vectors)
    }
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
fn forward(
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
    let (top, first, has_work) = corner(count, size, tile);
    if !has_work {
        terminate!();
    }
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
        let mut zero = 0.0f32;
        if comptime!(parts.envelope) {
            zero = origin[k * origin_step];
        }
        #[unroll]
        for c in 0..tile.columns {
            frequencies[c] = weight[own_weights[c] + k * weight_step] * weight_unit;
            places[c] = 0.0f32;
            if comptime!(parts.centres) {
                places[c] = centres[own_centres[c] + k * centre_step] * centre_unit;
            }
        }
        let values = row_values(rows, &own_rows, k * row_step, zero, tile);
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
fn backward(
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
fn totals(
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
