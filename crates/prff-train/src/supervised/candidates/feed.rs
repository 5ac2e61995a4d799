//! A network's batches: made on the host for a CPU, and picked from rows that stay on a GPU.

use burn::tensor::{Tensor, s};
use prff_model::LearnedFeatures;
use prff_model::internal::is_gpu;
use rand::{Rng, RngExt};

use super::fitted::Line;
use crate::numeric::batches::{Batches, MOST_RESIDENT_VALUES};
use crate::numeric::random::Random;
use crate::numeric::tensors::{tensor, values};
use crate::supervised::examples::Examples;
use crate::supervised::problem::Problem;
use crate::supervised::recipe::HEAVY_WEIGHT;

/// On a device, a batch picks its noise and its dropout from this many rows of each.
const POOL_ROWS: usize = 2048;

/// Rows of the linear path: for each, the bounded columns and then their pieces.
#[derive(Clone)]
#[allow(clippy::large_enum_variant, reason = "a step holds only one")]
pub(super) enum Path {
    Host(Vec<f32>),
    Device(Tensor<2>),
}

impl Path {
    pub fn whole(self, problem: &Problem) -> Tensor<2> {
        let width = problem.warp.path_width();
        match self {
            Self::Host(path) => {
                let rows = path.len() / width;
                tensor(path, [rows, width], &problem.device)
            }
            Self::Device(path) => path,
        }
    }

    /// Of shape `[rows, pieces, width]`.
    pub fn pieces(&self, problem: &Problem) -> Tensor<3> {
        let warp = &problem.warp;
        match self {
            Self::Host(path) => warp.pieces_of(path, &problem.device),
            Self::Device(path) => {
                let shape = [path.dims()[0], warp.pieces, warp.width];
                path.clone().slice(s![.., warp.width..]).reshape(shape)
            }
        }
    }
}

pub(super) struct Batch {
    pub path: Path,
    /// The factor of dropout on each feature of each row.
    pub kept: Option<Tensor<2>>,
    pub targets: Tensor<2>,
    /// The weight of each target.
    pub weights: Tensor<2>,
}

/// How often a pass draws a row. A rare class with a large weight would else be in few batches, and
/// Adam would cut its gradient short.
pub(super) fn repeats(weight: f64) -> usize {
    ((weight / HEAVY_WEIGHT) as usize).clamp(1, 1 << 12)
}

/// What a network's outputs stand for: a prediction is `base`'s, plus `units` times them.
pub(super) struct Residual {
    pub base: Option<Line>,
    pub units: Vec<f64>,
    /// The deviation of noise on the warped columns.
    pub noise: f64,
    pub dropout: f64,
    pub features: usize,
}

impl Residual {
    pub fn base(&self, problem: &Problem, path: &[f32]) -> Vec<f64> {
        let zeros = || vec![0.0; path.len() / problem.warp.path_width() * problem.outputs];
        self.base
            .as_ref()
            .map_or_else(zeros, |line| line.predict(path))
    }

    pub fn in_units(&self, outputs: Tensor<2>, share: f64) -> Vec<f64> {
        let pairs = values(outputs).into_iter().zip(self.units.iter().cycle());
        pairs
            .map(|(value, unit)| f64::from(value) * unit * share)
            .collect()
    }

    fn targets(&self, problem: &Problem, all: &Examples, rows: &[usize], path: &[f32]) -> Vec<f32> {
        let (base, even, outputs) = (self.base(problem, path), all.even_chance(), problem.outputs);
        let target = |at: usize| {
            let target = all.target(rows[at / outputs], at % outputs);
            let smoothed = target + problem.recipe.smoothing * (even - target);
            ((smoothed - base[at]) / self.units[at % outputs]) as f32
        };
        (0..base.len()).map(target).collect()
    }

    /// These rows of `all`, with a factor on the weight of each output.
    pub fn batch(
        &self,
        problem: &Problem,
        (all, rows): (&Examples, &[usize]),
        emphasis: &[f64],
        random: &mut Random,
    ) -> Batch {
        let (mut path, device) = (problem.warp.path(all, rows), &problem.device);
        self.jitter(problem, &mut path, random);
        let shape = [rows.len(), problem.outputs];
        let weights = rows.iter().flat_map(|&row| {
            let weight = all.weights[row] / (repeats(all.weights[row]) * rows.len()) as f64;
            emphasis.iter().map(move |factor| (weight * factor) as f32)
        });
        Batch {
            kept: self.kept(problem, rows.len(), random),
            targets: tensor(self.targets(problem, all, rows, &path), shape, device),
            weights: tensor(weights.collect(), shape, device),
            path: Path::Host(path),
        }
    }

    /// Adds uniform noise to each warped column, spread over its pieces.
    fn jitter(&self, problem: &Problem, path: &mut [f32], random: &mut Random) {
        let (warp, mut draws) = (&problem.warp, vec![0u8; problem.warp.width]);
        let step = (self.noise * 12f64.sqrt() / 256.0 / warp.pieces as f64) as f32;
        for row in path
            .chunks_exact_mut(warp.path_width())
            .filter(|_| step > 0.0)
        {
            random.0.fill_bytes(&mut draws);
            for piece in row.chunks_exact_mut(warp.width).skip(1) {
                let pairs = piece.iter_mut().zip(&draws);
                pairs.for_each(|(value, &draw)| *value += step * (f32::from(draw) - 127.5));
            }
        }
    }

    /// Drawn from our own generator, since Burn's is shared between threads.
    fn kept(&self, problem: &Problem, rows: usize, random: &mut Random) -> Option<Tensor<2>> {
        let least = Some((self.dropout * 256.0) as u8).filter(|&least| least > 0)?;
        let mut draws = vec![0u8; rows * self.features];
        let gain = 256.0 / (256.0 - f32::from(least));
        random.0.fill_bytes(&mut draws);
        let kept = draws
            .iter()
            .map(|&draw| if draw < least { 0.0 } else { gain });
        Some(tensor(
            kept.collect(),
            [rows, self.features],
            &problem.device,
        ))
    }
}

/// A share on the device, so that a step uploads only indices.
pub(super) struct Resident {
    /// A layer of the linear path alone.
    warp: LearnedFeatures,
    rows: Tensor<2>,
    weights: Tensor<2>,
    /// For each network: its targets, and its pools of noise and of dropout.
    own: Vec<(Tensor<2>, [Option<Tensor<2>>; 2])>,
}

impl Resident {
    /// `None` where the host's batches are quicker, or a buffer would be too large.
    pub fn of(problem: &Problem, all: &Examples, residuals: &[Residual]) -> Option<Self> {
        let pool = POOL_ROWS * problem.warp.path_width();
        let largest = pool.max(all.len() * all.width.max(all.outputs));
        (is_gpu(&problem.device) && largest <= MOST_RESIDENT_VALUES && all.len() > 0)
            .then(|| Self::new(problem, all, residuals))
    }

    fn new(problem: &Problem, all: &Examples, residuals: &[Residual]) -> Self {
        let (warp, device, count) = (&problem.warp, &problem.device, all.len());
        let (places, mut random) = (Vec::from_iter(0..count), problem.random(usize::MAX - 1));
        let own = |residual: &Residual| {
            let targets = (places.chunks(POOL_ROWS))
                .flat_map(|rows| residual.targets(problem, all, rows, &warp.path(all, rows)));
            let noise = (residual.noise > 0.0).then(|| {
                let mut noise = vec![0.0; POOL_ROWS * warp.path_width()];
                residual.jitter(problem, &mut noise, &mut random);
                Path::Host(noise).whole(problem)
            });
            let pools = [noise, residual.kept(problem, POOL_ROWS, &mut random)];
            (
                tensor(targets.collect(), [count, all.outputs], device),
                pools,
            )
        };
        let weights = (all.weights.iter()).map(|&weight| (weight / repeats(weight) as f64) as f32);
        Self {
            warp: LearnedFeatures::new(warp.to_module(device), Vec::new()),
            rows: tensor(all.values.clone(), [count, all.width], device),
            weights: tensor(weights.collect(), [count, 1], device),
            own: residuals.iter().map(own).collect(),
        }
    }

    /// As [`Residual::batch`], for the network at this place.
    pub fn batch(
        &self,
        (at, rows): (usize, &[usize]),
        emphasis: &Tensor<2>,
        batches: &mut Batches,
    ) -> Batch {
        let ((targets, pools), picks) = (&self.own[at], batches.indices(rows));
        let picked = |all: &Tensor<2>| all.clone().select(0, picks.clone());
        let [noise, kept] = pools.each_ref().map(|pool| {
            let pool = pool.clone()?;
            let draws = Vec::from_iter(
                rows.iter()
                    .map(|_| batches.random.0.random_range(0..POOL_ROWS)),
            );
            Some(pool.select(0, batches.indices(&draws)))
        });
        let path = self.warp.forward(picked(&self.rows)) * (self.warp.d_input() as f64).sqrt();
        Batch {
            path: Path::Device(noise.into_iter().fold(path, Tensor::add)),
            kept,
            targets: picked(targets),
            weights: picked(&self.weights) * emphasis.clone() / rows.len() as f64,
        }
    }
}

#[cfg(test)]
#[path = "../../../tests/unit/feed.rs"]
mod tests;
