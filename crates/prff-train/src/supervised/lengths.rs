//! A kernel with a scale for each piece of each column.

use burn::tensor::Tensor;
use prff_model::KernelKind;

use super::Problem;
use crate::tensors::{distances, product, tensor, values};

/// The kernel is a sum of this many Gaussians, which gives it the heavy tails of a Matérn kernel
/// and is still a cosine layer with envelopes.
pub(super) const GAUSSIANS: usize = 3;
/// As a share of the kernel's variance. Less would give weights that cancel beyond f32.
const LEAST_NOISE: f64 = 1e-5;
/// Wider rows get no matrix after their scales.
const MOST_TURNED_COLUMNS: usize = 64;
/// The variance of the linear term at first, over that which a linear model leaves.
const LINEAR_START: f64 = 0.3;

// What is learned, by its place. All are logarithms but the matrix, which comes last.
pub(super) const VARIANCES: usize = 0;
pub(super) const DECAYS: usize = GAUSSIANS;
pub(super) const LINEAR: usize = 2 * GAUSSIANS;
pub(super) const NOISE: usize = LINEAR + 1;
/// The scale of all columns. That of each column follows, and then that of each piece.
pub(super) const COMMON: usize = NOISE + 1;
pub(super) const COLUMNS: usize = COMMON + 1;

/// k(x, y) = 1 + linear·x·y + Σ variance·exp(−decay·‖u(x) − u(y)‖²), where u sums the scaled
/// pieces of each column, and applies a matrix.
#[derive(Clone)]
pub(super) struct Lengths {
    pub learned: Vec<f64>,
    width: usize,
    /// Where the matrix starts in `learned`. It is held less the identity.
    pub turn_start: usize,
}

impl Lengths {
    /// All columns alike. `unexplained` is the share of variance that a linear model leaves.
    pub fn new(problem: &Problem, unexplained: f64) -> Self {
        let (width, turn_start) = (problem.warp.width, COLUMNS + problem.warp.path_width());
        let turned = if (2..=MOST_TURNED_COLUMNS).contains(&width) {
            width
        } else {
            0
        };
        let linear = LINEAR_START / (unexplained.max(1e-4) * width as f64);
        let start = [
            1.0,
            0.5,
            0.1,
            0.05,
            0.4,
            3.0,
            linear,
            0.1,
            (width as f64).powf(-0.5),
        ];
        let mut learned = start.map(f64::ln).to_vec();
        learned.resize(turn_start + turned * turned, 0.0);
        Self {
            learned,
            width,
            turn_start,
        }
    }

    pub fn mean(all: &[Self]) -> Self {
        let mean =
            |at| all.iter().map(|one: &Self| one.learned[at]).sum::<f64>() / all.len() as f64;
        Self {
            learned: (0..all[0].learned.len()).map(mean).collect(),
            ..all[0]
        }
    }

    /// The variance and the decay of each Gaussian.
    pub fn gaussians(&self) -> [(f32, f32); GAUSSIANS] {
        let value = |at: usize| self.learned[at].exp() as f32;
        std::array::from_fn(|at| (value(VARIANCES + at), value(DECAYS + at)))
    }

    pub fn linear(&self) -> f64 {
        self.learned[LINEAR].exp()
    }

    pub fn variance(&self) -> f64 {
        self.gaussians().iter().map(|part| f64::from(part.0)).sum()
    }

    pub fn noise(&self) -> f64 {
        self.learned[NOISE].exp() + LEAST_NOISE * self.variance()
    }

    /// The logarithm of each piece's scale, with the columns' differences raised to `power`.
    pub fn log_scales(&self, power: f64) -> Vec<f32> {
        let (columns, pieces) = self.learned[COLUMNS..self.turn_start].split_at(self.width);
        let logs = pieces.iter().zip(columns.iter().cycle());
        logs.map(|(piece, column)| (self.learned[COMMON] + power * (piece + column)) as f32)
            .collect()
    }

    /// The matrix on the scaled columns. Wide rows have none.
    pub fn turn(&self, problem: &Problem) -> Option<Tensor<2>> {
        let entries = self.learned[self.turn_start..].iter().enumerate();
        let entry = |(at, value)| (value + f64::from(at % (self.width + 1) == 0)) as f32;
        (self.learned.len() > self.turn_start).then(|| {
            tensor(
                entries.map(entry).collect(),
                [self.width; 2],
                &problem.device,
            )
        })
    }

    /// Rows of the linear path, with the pieces of each column scaled and summed.
    pub fn scale(&self, problem: &Problem, path: &[f32], power: f64) -> Tensor<2> {
        let scaled = problem.warp.scaled(path, &self.log_scales(power));
        let shape = [scaled.len() / self.width, self.width];
        tensor(scaled, shape, &problem.device)
    }

    /// Rows of the linear path, in the space where the kernel measures distance.
    pub fn measure(&self, problem: &Problem, path: &[f32]) -> Tensor<2> {
        self.turn(problem)
            .into_iter()
            .fold(self.scale(problem, path, 1.0), product)
    }

    /// The sum of Gaussians between each of the measured rows `left` and each of `right`, row-major.
    pub fn matrix(&self, left: Tensor<2>, right: Tensor<2>) -> Vec<f32> {
        let mut matrix = squared_distances(left, right);
        let gaussians = self.gaussians();
        for value in &mut matrix {
            *value = gaussians
                .iter()
                .map(|&gaussian| at_distance(gaussian, *value))
                .sum();
        }
        matrix
    }
}

pub(super) fn at_distance((variance, decay): (f32, f32), distance: f32) -> f32 {
    // Subnormal numbers would slow every product that follows.
    variance * (-decay * distance).max(-30.0).exp()
}

pub(super) fn squared_distances(left: Tensor<2>, right: Tensor<2>) -> Vec<f32> {
    values(distances(KernelKind::Gaussian, left, right))
}
