//! The forward pass of the cosine layer.

use pulp::Simd;

use super::memory::prefetch;
use super::mixing::Mixing;
use super::product::{Line, Metric, PANEL, Panels, View};
use super::simd::{Lanes, vectorised};
use super::tasks::{all_finite, rows_per_task, run_all};

/// A cosine and an envelope cost about as much as this many multiply-adds.
pub(super) const FINISH_WORK: usize = 64;

/// The rows that share one pass over the panels.
const BLOCK_ROWS: usize = 96;

/// A cosine layer's parameters, packed for the CPU.
#[derive(Clone, Debug)]
pub struct CosineMap {
    pub(super) weight: Panels,
    pub(super) phase: Panels,
    pub(super) amplitude: Panels,
    pub(super) envelope: Option<PackedEnvelope>,
    /// Whether any frequency is not zero. If none is, their product is skipped.
    has_frequencies: bool,
    mixing: Option<Mixing>,
    /// Whether finite features are sure to stay so when they are mixed.
    cannot_overflow: bool,
}

#[derive(Clone, Debug)]
pub(super) struct PackedEnvelope {
    pub origin: Option<Vec<f32>>,
    pub centres: Option<Panels>,
    /// For each panel, ‖μ‖², if its distances are taken as ‖x‖² + ‖μ‖² − 2x·μ.
    pub centre_norms: Vec<Option<Line>>,
    pub decay: Panels,
    pub chirp: Panels,
}

/// An envelope's parameters, borrowed.
pub(crate) struct EnvelopeValues<'a> {
    pub origin: Option<&'a [f32]>,
    pub centres: Option<&'a [f32]>,
    pub log_decay: &'a [f32],
    pub chirp: &'a [f32],
}

/// What the backward pass needs of one block of rows and one panel.
#[derive(Debug)]
pub(crate) struct Tile {
    pub(super) first_row: usize,
    pub(super) projections: Vec<Line>,
    pub(super) distances: Vec<Line>,
}

impl CosineMap {
    pub(crate) fn new(
        weight: &[f32],
        phase: &[f32],
        amplitude: Option<&[f32]>,
        envelope: Option<EnvelopeValues<'_>>,
    ) -> Self {
        let features = phase.len();
        let uniform = || Panels::row(&vec![(2.0 / features as f64).sqrt() as f32; features]);
        Self {
            weight: Panels::new(View::new(weight, features)),
            phase: Panels::row(phase),
            amplitude: amplitude.map_or_else(uniform, Panels::row),
            envelope: envelope.map(|envelope| {
                let decay: Vec<f32> = envelope.log_decay.iter().map(|log| log.exp()).collect();
                let centres = envelope
                    .centres
                    .map(|c| Panels::new(View::new(c, features)));
                let (decay, chirp) = (Panels::row(&decay), Panels::row(envelope.chirp));
                let norms = |centres: &Panels| {
                    let panels = 0..centres.count();
                    panels
                        .map(|p| safe_norms(centres, &decay, &chirp, p))
                        .collect()
                };
                PackedEnvelope {
                    centre_norms: centres.as_ref().map_or_else(Vec::new, norms),
                    origin: envelope.origin.map(<[f32]>::to_vec),
                    centres,
                    decay,
                    chirp,
                }
            }),
            has_frequencies: weight.iter().any(|&frequency| frequency != 0.0),
            mixing: None,
            cannot_overflow: true,
        }
    }

    /// The map with its features mixed while they are in cache. It has no backward pass.
    pub(crate) fn mixed(self, matrix: Option<&[f32]>) -> Self {
        let mixing = matrix.map(|matrix| Mixing::new(matrix, self.weight.columns()));
        let amplitudes = (0..self.amplitude.count()).flat_map(|p| self.amplitude.lines(p)[0].0);
        let largest = amplitudes.map(f32::abs).fold(0.0, f32::max);
        let cannot_overflow = mixing.iter().all(|mixing| largest * mixing.gain < 1e37);
        Self {
            mixing,
            cannot_overflow,
            ..self
        }
    }

    /// Writes the features of row-major `rows`, and tells whether all of them are finite.
    pub fn transform_into(&self, rows: &[f32], output: &mut [f32]) -> bool {
        self.run(rows, output, false).0
    }

    /// Writes the features, and keeps the tiles, in row order, for a backward pass.
    pub(crate) fn transform_keeping(&self, rows: &[f32], output: &mut [f32]) -> Vec<Tile> {
        let (mut tiles, mut first) = (self.run(rows, output, true).1, 0);
        for block in tiles.chunks_mut(self.weight.count()) {
            block.iter_mut().for_each(|tile| tile.first_row = first);
            first += block[0].projections.len();
        }
        tiles
    }

    fn run(&self, rows: &[f32], output: &mut [f32], keep: bool) -> (bool, Vec<Tile>) {
        let (width, basis) = (self.weight.depth(), self.weight.columns());
        let features = self.mixing.as_ref().map_or(basis, |mixing| mixing.size);
        let mixing_work = self.mixing.as_ref().map_or(0, |_| features / 2);
        let work = rows.len() / width * basis * (width + FINISH_WORK + mixing_work);
        let task_rows = rows_per_task(rows.len() / width);
        let tasks = rows
            .chunks(task_rows * width)
            .zip(output.chunks_mut(task_rows * features));
        let results = run_all(
            tasks.collect(),
            work,
            |(rows, output): (&[f32], &mut [f32])| {
                let mut scratch = Scratch {
                    kept: keep.then(Vec::new),
                    ..Scratch::default()
                };
                let blocks = rows.chunks(BLOCK_ROWS * width);
                let (mut finite, mut unmixed, mut tile) = (true, Vec::new(), Vec::new());
                for (rows, output) in blocks.zip(output.chunks_mut(BLOCK_ROWS * features)) {
                    finite &= match &self.mixing {
                        None => self.run_block(rows, output, &mut scratch),
                        Some(mixing) => {
                            unmixed.resize(output.len() / features * basis, 0.0);
                            tile.resize(output.len() / features, Line::ZERO);
                            let finite = self.run_block(rows, &mut unmixed, &mut scratch);
                            mixing.apply(&unmixed, &mut tile, output);
                            finite && (self.cannot_overflow || all_finite(output))
                        }
                    };
                }
                (finite, scratch.kept.unwrap_or_default())
            },
        );
        let finite = results.iter().all(|(finite, _)| *finite);
        (
            finite,
            results.into_iter().flat_map(|(_, tiles)| tiles).collect(),
        )
    }

    fn run_block(&self, rows: &[f32], output: &mut [f32], scratch: &mut Scratch) -> bool {
        let Scratch {
            centred,
            projections,
            distances,
            norms,
            kept,
        } = scratch;
        let width = self.weight.depth();
        let rows = self.centre(rows, centred);
        let (view, count) = (View::new(rows, width), rows.len() / width);
        projections.resize(count, Line::ZERO);
        if let Some(envelope) = &self.envelope {
            distances.resize(count, Line::ZERO);
            if envelope.centres.is_none() {
                vectorised!(fill_with_norms(rows, width, distances));
            } else if envelope.centre_norms.iter().any(Option::is_some) {
                norms.resize(count, Line::ZERO);
                vectorised!(fill_with_norms(rows, width, norms));
            }
        }
        let mut finite = true;
        for panel in 0..self.weight.count() {
            if self.has_frequencies {
                self.weight.fill(Metric::Dot, view, panel, projections);
            }
            if let Some(PackedEnvelope {
                centres: Some(centres),
                centre_norms,
                ..
            }) = &self.envelope
            {
                match &centre_norms[panel] {
                    None => centres.fill(Metric::Squared, view, panel, distances),
                    Some(own) => {
                        centres.fill(Metric::Dot, view, panel, distances);
                        vectorised!(expand(norms, own, distances));
                    }
                }
            }
            finite &= vectorised!(finish(self, panel, projections, distances, output));
            if let Some(kept) = kept {
                let (projections, distances) = (projections.clone(), distances.clone());
                kept.push(Tile {
                    first_row: 0,
                    projections,
                    distances,
                });
            }
        }
        finite
    }

    /// The rows measured from the envelope's origin, if there is one.
    pub(super) fn centre<'a>(&self, rows: &'a [f32], buffer: &'a mut Vec<f32>) -> &'a [f32] {
        let Some(PackedEnvelope {
            origin: Some(origin),
            ..
        }) = &self.envelope
        else {
            return rows;
        };
        buffer.clear();
        vectorised!(subtract_origin(rows, origin, buffer));
        buffer
    }
}

#[derive(Default)]
struct Scratch {
    centred: Vec<f32>,
    projections: Vec<Line>,
    distances: Vec<Line>,
    norms: Vec<Line>,
    kept: Option<Vec<Tile>>,
}

/// The squared norms of a panel's centres, if a product may stand in for squared differences. It
/// is faster on wide rows, but its rounding grows with the centres' distance from the origin.
fn safe_norms(centres: &Panels, decay: &Panels, chirp: &Panels, panel: usize) -> Option<Line> {
    const NARROWEST: usize = 48;
    /// This many roundings of f32 still leave five digits of a feature.
    const MOST_MAGNIFIED: f32 = 100.0;
    if centres.depth() < NARROWEST {
        return None;
    }
    let mut norms = Line::ZERO;
    for line in centres.lines(panel) {
        let pairs = norms.0.iter_mut().zip(line.0);
        pairs.for_each(|(norm, value)| *norm += value * value);
    }
    let [decay, chirp] = [decay, chirp].map(|rates| rates.lines(panel)[0].0);
    let is_safe = |at: usize| (decay[at] + chirp[at].abs()) * norms.0[at] <= MOST_MAGNIFIED;
    (0..PANEL).all(is_safe).then_some(norms)
}

/// Turns products x·μ into squared distances.
#[inline(always)]
fn expand<S: Simd>(simd: S, row_norms: &[Line], centre_norms: &Line, products: &mut [Line]) {
    let minus_two = Lanes::splat(simd, -2.0);
    for (line, own) in products.iter_mut().zip(row_norms) {
        for column in (0..PANEL).step_by(Lanes::<S>::COUNT) {
            let norms = at(simd, own, column) + at(simd, centre_norms, column);
            let distance = at(simd, line, column).mul_add(minus_two, norms).abs();
            distance.store(&mut line.0[column..]);
        }
    }
}

#[inline(always)]
fn subtract_origin<S: Simd>(_: S, rows: &[f32], origin: &[f32], output: &mut Vec<f32>) {
    for row in rows.chunks_exact(origin.len()) {
        output.extend(row.iter().zip(origin).map(|(value, origin)| value - origin));
    }
}

#[inline(always)]
fn fill_with_norms<S: Simd>(simd: S, rows: &[f32], width: usize, lines: &mut [Line]) {
    for (row, line) in rows.chunks_exact(width).zip(lines) {
        let mut sum = Lanes::splat(simd, 0.0);
        for values in row.chunks(Lanes::<S>::COUNT) {
            let values = Lanes::load(simd, values);
            sum = values.mul_add(values, sum);
        }
        line.0.fill(sum.sum());
    }
}

/// Turns a tile of projections into features, and tells whether all of them are finite.
#[inline(always)]
fn finish<S: Simd>(
    simd: S,
    map: &CosineMap,
    panel: usize,
    projections: &[Line],
    distances: &[Line],
    output: &mut [f32],
) -> bool {
    let (features, width) = (map.weight.columns(), map.weight.width(panel));
    let zero = Lanes::splat(simd, 0.0);
    // Zero times a value is NaN exactly when that value is not finite.
    let mut poison = zero;
    // Stores across rows defeat the hardware's prefetcher, so each asks for part of the next block.
    let (next_block, mut ahead) = (output.as_ptr_range().end, panel * PANEL * projections.len());
    for column in (0..width).step_by(Lanes::<S>::COUNT) {
        let phase = parameter(simd, &map.phase, panel, column);
        let amplitude = parameter(simd, &map.amplitude, panel, column);
        let first = panel * PANEL + column;
        let rows = projections.iter().zip(output.chunks_exact_mut(features));
        match &map.envelope {
            None => {
                for (projection, row) in rows {
                    let feature = amplitude * (at(simd, projection, column) + phase).cos();
                    poison = feature.mul_add(zero, poison);
                    feature.store(&mut row[first..]);
                    prefetch(next_block, ahead);
                    ahead += Lanes::<S>::COUNT;
                }
            }
            Some(envelope) => {
                let rate = zero - parameter(simd, &envelope.decay, panel, column);
                let chirp = parameter(simd, &envelope.chirp, panel, column);
                for ((projection, row), distance) in rows.zip(distances) {
                    let distance = at(simd, distance, column);
                    let angle = chirp.mul_add(distance, at(simd, projection, column) + phase);
                    let feature = amplitude * (rate * distance).exp() * angle.cos();
                    poison = feature.mul_add(zero, poison);
                    feature.store(&mut row[first..]);
                    prefetch(next_block, ahead);
                    ahead += Lanes::<S>::COUNT;
                }
            }
        }
    }
    poison.sum() == 0.0
}

#[inline(always)]
pub(super) fn at<S: Simd>(simd: S, line: &Line, column: usize) -> Lanes<S> {
    Lanes::load(simd, &line.0[column..][..Lanes::<S>::COUNT])
}

#[inline(always)]
pub(super) fn parameter<S: Simd>(simd: S, row: &Panels, panel: usize, column: usize) -> Lanes<S> {
    at(simd, &row.lines(panel)[0], column)
}
