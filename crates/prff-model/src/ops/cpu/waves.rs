//! A cosine layer and its head on a block of rows that lie across the lanes.
//!
//! Each line holds one column of the block. So any number of features, columns and outputs fills
//! the lanes, and features reach the head while they are in cache.

use std::collections::HashMap;

use pulp::Simd;

use super::cosine::at;
use super::product::{Line, Metric, View, fill_tile};
use super::simd::{Lanes, vectorised};

/// The features that are made at once, and the most terms of a score that are summed in f32.
pub(super) const GROUP: usize = 96;

/// A layer's values, with a row of each matrix for each feature.
pub(crate) struct LayerValues<'a> {
    pub weight: Vec<f32>,
    pub phase: Vec<f32>,
    pub amplitude: Vec<f32>,
    pub origin: Option<Vec<f32>>,
    pub centres: Option<Vec<f32>>,
    /// The decays and the chirps.
    pub rates: Option<[Vec<f32>; 2]>,
    pub head: &'a [f32],
}

#[derive(Clone, Debug)]
pub(super) struct Waves {
    origin: Option<Vec<f32>>,
    groups: Vec<Group>,
}

#[derive(Clone, Debug, Default)]
struct Group {
    features: Vec<Feature>,
    /// Empty if no feature waves, as with a kernel's bumps.
    weight: Vec<f32>,
    /// The distinct ones. Empty without an envelope.
    centres: Vec<f32>,
    /// A row for each output.
    head: Vec<f32>,
}

#[derive(Clone, Copy, Debug)]
struct Feature {
    phase: f32,
    amplitude: f32,
    decay: f32,
    chirp: f32,
    centre: usize,
}

/// The sums of a block's scores, with a line for each output.
pub(super) struct Scores {
    pub rows: usize,
    pub sums: Vec<[f64; super::product::PANEL]>,
    tile: Vec<Line>,
    distances: Vec<Line>,
}

impl Scores {
    pub fn new(outputs: usize) -> Self {
        Self {
            rows: 0,
            sums: vec![[0.0; _]; outputs],
            tile: vec![Line::ZERO; outputs],
            distances: vec![Line::ZERO; GROUP],
        }
    }

    /// Adds the product of `head`, which has a row for each output, with some features.
    pub fn add(&mut self, head: View<'_>, features: &[Line]) {
        fill_tile(Metric::Dot, head, features, self.rows, &mut self.tile);
        vectorised!(widen::<_>(&self.tile, &mut self.sums));
    }
}

#[inline(always)]
fn widen<S: Simd, const N: usize>(_: S, tile: &[Line], sums: &mut [[f64; N]]) {
    for (line, sums) in tile.iter().zip(sums) {
        (0..N).for_each(|lane| sums[lane] += f64::from(line.0[lane]));
    }
}

impl Waves {
    /// Features with one centre come together, and share its distance.
    pub fn new(layer: &LayerValues<'_>) -> Self {
        let count = layer.phase.len();
        let (width, outputs) = (layer.weight.len() / count, layer.head.len() / count);
        let zeros = vec![0.0; width];
        let centre = |at: usize| {
            layer
                .centres
                .as_ref()
                .map_or(&zeros[..], |all| &all[at * width..][..width])
        };
        let mut firsts = HashMap::new();
        let mut first_with_centre = |at: usize| {
            *firsts
                .entry(bytemuck::cast_slice::<f32, u32>(centre(at)))
                .or_insert(at)
        };
        let mut order = Vec::from_iter((0..count).map(|at| (first_with_centre(at), at)));
        order.sort_unstable();
        let rate =
            |kind: usize, at: usize| layer.rates.as_ref().map_or(0.0, |rates| rates[kind][at]);
        let are_bumps = layer.rates.as_ref().is_some_and(|[_, chirps]| {
            layer.weight.iter().chain(chirps).all(|&value| value == 0.0)
        });
        let group = |members: &[(usize, usize)]| {
            let mut group = Group::default();
            for (place, alike) in members.chunk_by(|a, b| a.0 == b.0).enumerate() {
                if layer.rates.is_some() {
                    group.centres.extend(centre(alike[0].0));
                }
                for &(_, at) in alike {
                    let (phase, mut amplitude) = (layer.phase[at], layer.amplitude[at]);
                    match are_bumps {
                        true => amplitude *= phase.cos(),
                        false => group.weight.extend(&layer.weight[at * width..][..width]),
                    }
                    let (decay, chirp) = (rate(0, at), rate(1, at));
                    group.features.push(Feature {
                        phase,
                        amplitude,
                        decay,
                        chirp,
                        centre: place,
                    });
                }
            }
            for output in 0..outputs {
                group.head.extend(
                    members
                        .iter()
                        .map(|(_, at)| layer.head[at * outputs + output]),
                );
            }
            group
        };
        Self {
            origin: layer.origin.clone(),
            groups: order.chunks(GROUP).map(group).collect(),
        }
    }

    /// In multiply-adds for each row.
    pub fn work(&self) -> usize {
        let work = |it: &Group| {
            it.weight.len() + 2 * it.centres.len() + it.head.len() + 20 * it.features.len()
        };
        self.groups.iter().map(work).sum()
    }

    /// Adds the layer's part of the scores. `inputs` are left measured from the origin. If they are
    /// to be kept, `features` gets those of a layer without centres, in their order.
    pub fn apply(
        &self,
        inputs: &mut [Line],
        features: &mut Vec<Line>,
        keep: bool,
        scores: &mut Scores,
    ) {
        for (line, origin) in inputs.iter_mut().zip(self.origin.iter().flatten()) {
            line.0.iter_mut().for_each(|value| *value -= origin);
        }
        let (width, rows) = (inputs.len(), scores.rows);
        for (index, group) in self.groups.iter().enumerate() {
            let first = if keep { index * GROUP } else { 0 };
            features.resize(first + group.features.len(), Line::ZERO);
            let features = &mut features[first..];
            fill_tile(
                Metric::Dot,
                View::new(&group.weight, width),
                inputs,
                rows,
                features,
            );
            let centres = View::new(&group.centres, width);
            fill_tile(
                Metric::Squared,
                centres,
                inputs,
                rows,
                &mut scores.distances,
            );
            vectorised!(finish(group, &scores.distances, rows, features));
            scores.add(View::new(&group.head, features.len()), features);
        }
    }
}

/// Turns projections into features.
#[inline(always)]
fn finish<S: Simd>(simd: S, group: &Group, distances: &[Line], rows: usize, lines: &mut [Line]) {
    let (waves, fades) = (!group.weight.is_empty(), !group.centres.is_empty());
    for lane in (0..rows).step_by(Lanes::<S>::COUNT) {
        for (line, feature) in lines.iter_mut().zip(&group.features) {
            let mut value = Lanes::splat(simd, feature.amplitude);
            let mut angle = Lanes::splat(simd, feature.phase);
            if fades {
                let distance = at(simd, &distances[feature.centre], lane);
                value = value * (distance * value.constant(-feature.decay)).exp();
                angle = distance.mul_add(value.constant(feature.chirp), angle);
            }
            if waves {
                value = value * (at(simd, line, lane) + angle).cos();
            }
            value.store(&mut line.0[lane..][..Lanes::<S>::COUNT]);
        }
    }
}
