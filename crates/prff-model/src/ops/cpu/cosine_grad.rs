//! The backward pass of the cosine layer.
//!
//! With D = ‖x − μ‖², θ = w·x + b + κD and z = a·exp(−ρD)·cos θ, everything follows from the
//! gradients with respect to θ and D.

use pulp::Simd;

use super::cosine::{CosineMap, FINISH_WORK, Tile, at, parameter};
use super::memory::prefetch;
use super::product::{Line, Metric, PANEL, Panels, View, copy_tile, fill_tile};
use super::simd::{Lanes, vectorised};
use super::tasks::run_all;

/// Gradients of the parameters, each in its parameter's layout. Those of absent parts are zero
/// or empty.
pub(crate) struct CosineGradients {
    pub input: Vec<f32>,
    pub weight: Vec<f32>,
    pub phase: Vec<f32>,
    pub amplitude: Vec<f32>,
    pub centres: Vec<f32>,
    pub log_decay: Vec<f32>,
    pub chirp: Vec<f32>,
}

/// A panel's column sums, for the phase, amplitude, log decay, chirp and distance.
type Sums = [Line; 5];

impl CosineMap {
    /// The gradients by θ and D take the place of the tiles' projections and distances. Blocks of rows
    /// make them and the input's gradient, and then panels sum the parameters' over all rows.
    pub(crate) fn backward(
        &self,
        rows: &[f32],
        mut tiles: Vec<Tile>,
        upstream: &[f32],
        with_input: bool,
    ) -> CosineGradients {
        let (width, features, panels) = (
            self.weight.depth(),
            self.weight.columns(),
            self.weight.count(),
        );
        let mut buffer = Vec::new();
        let rows = self.centre(rows, &mut buffer);
        let work = upstream.len() * (width + FINISH_WORK);
        let turned = |matrix: &Panels| {
            let matrix = join((0..panels).map(|p| matrix.lines(p)).collect(), features);
            Panels::new(View::new(&matrix, features).t())
        };
        let turned = with_input.then(|| (turned(&self.weight), self.centres().map(turned)));
        let mut input = vec![0.0; if with_input { rows.len() } else { 0 }];
        let (mut blocks, mut rest) = (Vec::new(), &mut input[..]);
        for block in tiles.chunks_mut(panels) {
            let size = block[0].projections.len() * width;
            blocks.push((block, rest.split_off_mut(..size).unwrap_or_default()));
        }
        let sums = run_all(blocks, work, |(block, input): (&mut [Tile], &mut [f32])| {
            let (first, mut sums) = (block[0].first_row, Vec::with_capacity(panels));
            let upstream = &upstream[first * features..][..block[0].projections.len() * features];
            for (panel, tile) in block.iter_mut().enumerate() {
                sums.push(vectorised!(differentiate(self, panel, tile, upstream)));
            }
            if let Some((weight, centres)) = &turned {
                input_gradient(
                    block,
                    &rows[first * width..],
                    weight,
                    centres.as_ref(),
                    input,
                );
            }
            sums
        });

        let found = run_all((0..panels).collect(), work, |panel| {
            let mut total = [Line::ZERO; 5];
            sums.iter()
                .for_each(|block| vectorised!(add(&mut total, &block[panel])));
            let over_rows = |part: fn(&Tile) -> &[Line]| {
                let (mut sum, mut term) = (vec![Line::ZERO; width], vec![Line::ZERO; width]);
                for tile in tiles[panel..].iter().step_by(panels) {
                    let own = View::new(rows, width).slice(tile.first_row, part(tile).len());
                    fill_tile(
                        Metric::Dot,
                        own.t(),
                        part(tile),
                        self.weight.width(panel),
                        &mut term,
                    );
                    vectorised!(add(&mut sum, &term));
                }
                sum
            };
            let by_centres = self.centres().map_or_else(Vec::new, |centres| {
                let mut pulls = over_rows(|tile| &tile.distances);
                for (line, centre) in pulls.iter_mut().zip(centres.lines(panel)) {
                    for ((pull, centre), total) in line.0.iter_mut().zip(centre.0).zip(total[4].0) {
                        *pull = 2.0 * (centre * total - *pull);
                    }
                }
                pulls
            });
            (total, over_rows(|tile| &tile.projections), by_centres)
        });
        let sum = |part: usize| {
            join(
                found.iter().map(|it| &it.0[part..=part]).collect(),
                features,
            )
        };
        CosineGradients {
            input,
            weight: join(found.iter().map(|it| &it.1[..]).collect(), features),
            centres: join(found.iter().map(|it| &it.2[..]).collect(), features),
            phase: sum(0),
            amplitude: sum(1),
            log_decay: sum(2),
            chirp: sum(3),
        }
    }

    fn centres(&self) -> Option<&Panels> {
        self.envelope.as_ref()?.centres.as_ref()
    }
}

/// Writes the gradient of one block's rows. The weight and the centres are transposed.
fn input_gradient(
    block: &[Tile],
    rows: &[f32],
    weight: &Panels,
    centres: Option<&Panels>,
    input: &mut [f32],
) {
    let (features, width) = (weight.depth(), weight.columns());
    let by_angle = join(
        block.iter().map(|tile| &tile.projections[..]).collect(),
        features,
    );
    weight.fill_rows(
        Metric::Dot,
        View::new(&by_angle, features),
        weight.count(),
        input,
    );
    let by_distance = join(
        block.iter().map(|tile| &tile.distances[..]).collect(),
        features,
    );
    let pairs = input.chunks_exact_mut(width).zip(rows.chunks_exact(width));
    for ((input, row), by_distance) in pairs.zip(by_distance.chunks_exact(features)) {
        let total: f32 = by_distance.iter().sum();
        input
            .iter_mut()
            .zip(row)
            .for_each(|(input, x)| *input += 2.0 * total * x);
    }
    if let Some(centres) = centres {
        let mut pulls = vec![0.0; input.len()];
        centres.fill_rows(
            Metric::Dot,
            View::new(&by_distance, features),
            centres.count(),
            &mut pulls,
        );
        input
            .iter_mut()
            .zip(pulls)
            .for_each(|(input, pull)| *input -= 2.0 * pull);
    }
}

/// Joins the panels of a matrix side by side, row-major.
fn join(panels: Vec<&[Line]>, columns: usize) -> Vec<f32> {
    let mut matrix = vec![0.0; panels[0].len() * columns];
    for (panel, lines) in panels.into_iter().enumerate() {
        copy_tile(lines, panel, &mut matrix, columns);
    }
    matrix
}

#[inline(always)]
fn add<S: Simd>(_: S, sums: &mut [Line], terms: &[Line]) {
    for (sum, term) in sums.iter_mut().zip(terms) {
        (0..PANEL).for_each(|at| sum.0[at] += term.0[at]);
    }
}

#[inline(always)]
fn differentiate<S: Simd>(
    simd: S,
    map: &CosineMap,
    panel: usize,
    tile: &mut Tile,
    upstream: &[f32],
) -> Sums {
    let (features, zero) = (map.weight.columns(), Lanes::splat(simd, 0.0));
    let mut result = [Line::ZERO; 5];
    // As in the forward pass, each load asks for part of the next block.
    let (next_block, mut ahead) = (
        upstream.as_ptr_range().end,
        panel * PANEL * tile.projections.len(),
    );
    for column in (0..map.weight.width(panel)).step_by(Lanes::<S>::COUNT) {
        let phase = parameter(simd, &map.phase, panel, column);
        let minus_amplitude = zero - parameter(simd, &map.amplitude, panel, column);
        let (decay, chirp) = match &map.envelope {
            Some(envelope) => (
                parameter(simd, &envelope.decay, panel, column),
                parameter(simd, &envelope.chirp, panel, column),
            ),
            None => (zero, zero),
        };
        let mut sums = [zero; 5];
        let rows = tile
            .projections
            .iter_mut()
            .zip(upstream.chunks_exact(features));
        for (row, (projection, upstream)) in rows.enumerate() {
            let mut pull = Lanes::load(simd, &upstream[panel * PANEL + column..]);
            prefetch(next_block, ahead);
            ahead += Lanes::<S>::COUNT;
            let mut angle = at(simd, projection, column) + phase;
            let mut distance = zero;
            if let Some(line) = tile.distances.get(row) {
                distance = at(simd, line, column);
                angle = chirp.mul_add(distance, angle);
                pull = pull * (zero - decay * distance).exp();
            }
            let (sin, cos) = angle.sin_cos();
            let (by_angle, by_amplitude) = (pull * minus_amplitude * sin, pull * cos);
            by_angle.store(&mut projection.0[column..]);
            sums[0] = sums[0] + by_angle;
            sums[1] = sums[1] + by_amplitude;
            if let Some(line) = tile.distances.get_mut(row) {
                let fading = by_amplitude * minus_amplitude * decay;
                let by_distance = chirp.mul_add(by_angle, fading);
                by_distance.store(&mut line.0[column..]);
                sums[2] = fading.mul_add(distance, sums[2]);
                sums[3] = by_angle.mul_add(distance, sums[3]);
                sums[4] = sums[4] + by_distance;
            }
        }
        for (line, sum) in result.iter_mut().zip(sums) {
            sum.store(&mut line.0[column..]);
        }
    }
    result
}
