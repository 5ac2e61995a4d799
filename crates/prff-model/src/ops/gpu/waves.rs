//! The cosine layer before its mixing: one kernel forward, and one for the slopes of each output.

use burn::tensor::{Shape, Tensor as Values};

use super::buffer::{Buffer, launch, record};
use super::pairs::{Term, sums, times};
use super::tile::{LONGEST_LOOP, Tile, in_cubes, is_hardware, threads};
use super::wave_kernels::{CENTRES, Parts, WEIGHT, backward, forward, totals};

/// The fewest rows over which one thread sums a feature's slopes.
const RUN: usize = 16;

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

/// The features of `[rows, d_input]`.
pub(crate) fn waves(rows: &Values<2>, layer: &WaveTensors) -> Option<Values<2>> {
    let ([count, width], [_, size]) = (rows.dims(), layer.weight.dims());
    let device = rows.device();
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
    let is_hardware = is_hardware(&device);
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
            let ([features, angles, distances], tile) =
                (outputs, Tile::new(client, [count, size], is_hardware));
            let (cubes, cube) = in_cubes(client, tile.thread_count([count, size]), tile.cube());
            // SAFETY: `stage` and `starts` keep each load within its matrix, and the rest is checked against the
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
            let turning = times(by_angle.clone(), in_unit(weight.tensor(), WEIGHT).t())?;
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
        let by_weight = || Buffer::of(&in_unit(times(rows.clone().t(), by_angle.clone())?, WEIGHT));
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
