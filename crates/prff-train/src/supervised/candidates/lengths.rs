//! A kernel with a scale for each piece of each column.

use burn::module::{Module, Param};
use burn::tensor::Tensor;
use prff_model::LearnedMember;

use crate::numeric::descent::moved_towards;
use crate::numeric::tensors::{tensor, values};
use crate::supervised::problem::Problem;
use crate::supervised::recipe::LINEAR_START;

/// The kernel is a sum of this many Gaussians, which gives it the heavy tails of a Matérn kernel
/// and is still a cosine layer with envelopes.
pub(super) const GAUSSIANS: usize = 3;
/// As a share of the kernel's variance. Less would give weights that cancel beyond f32.
const LEAST_NOISE: f64 = 1e-5;
/// Wider rows get no matrix after their scales.
const MOST_TURNED_COLUMNS: usize = 64;

/// k(x, y) = 1 + linear·x·y + Σ variance·exp(−decay·‖u(x) − u(y)‖²), where u sums the scaled
/// pieces of each column, and applies a matrix. All parameters but the matrix are logarithms.
#[derive(Module, Debug)]
pub(super) struct Lengths {
    pub variances: Param<Tensor<2>>,
    pub decays: Param<Tensor<2>>,
    pub linear: Param<Tensor<2>>,
    pub noise: Param<Tensor<2>>,
    /// The scale of all columns, of each column, and of each of its pieces.
    pub common: Param<Tensor<2>>,
    pub columns: Param<Tensor<2>>,
    pub pieces: Param<Tensor<2>>,
    /// The matrix, less the identity.
    pub turn: Option<Param<Tensor<2>>>,
}

fn exp(logarithm: &Param<Tensor<2>>) -> Tensor<2> {
    logarithm.val().clamp(-15.0, 10.0).exp()
}

impl Lengths {
    /// All columns alike. `unexplained` is the share of variance that a linear model leaves.
    pub fn new(problem: &Problem, unexplained: f64) -> Self {
        let (width, device) = (problem.warp.width, &problem.device);
        let logs = |values: &[f64]| {
            let logs = values.iter().map(|value| value.ln() as f32).collect();
            Param::from_tensor(tensor(logs, [1, values.len()], device))
        };
        let zeros = |rows| Param::from_tensor(Tensor::zeros([rows, width], device));
        Self {
            variances: logs(&[1.0, 0.5, 0.1]),
            decays: logs(&[0.05, 0.4, 3.0]),
            linear: logs(&[LINEAR_START / (unexplained.max(1e-4) * width as f64)]),
            noise: logs(&[0.1]),
            common: logs(&[(width as f64).powf(-0.5)]),
            columns: zeros(1),
            pieces: zeros(problem.warp.pieces),
            turn: (2..=MOST_TURNED_COLUMNS)
                .contains(&width)
                .then(|| zeros(width)),
        }
    }

    pub fn mean(all: &[Self]) -> Self {
        let add = |mean, (at, next)| moved_towards(mean, next, 1.0 / (at + 1) as f64);
        all.iter().enumerate().fold(all[0].clone(), add)
    }

    /// The variance and the decay of each Gaussian.
    pub fn gaussians(&self) -> [Vec<f32>; 2] {
        [&self.variances, &self.decays].map(|logs| values(exp(logs)))
    }

    pub fn linear(&self) -> Tensor<2> {
        exp(&self.linear)
    }

    pub fn noise(&self) -> Tensor<2> {
        exp(&self.noise) + exp(&self.variances).sum_dim(1) * LEAST_NOISE
    }

    /// The logarithm of each piece's scale, with the columns' differences raised to `power`.
    pub fn log_scales(&self, power: f64) -> Tensor<2> {
        ((self.pieces.val() + self.columns.val()) * power + self.common.val()).clamp(-30.0, 20.0)
    }

    /// The matrix on the scaled columns, as a [`LearnedMember`] holds it. Wide rows have none.
    pub fn projection(&self) -> Option<Tensor<2>> {
        let turn = self.turn.as_ref()?.val();
        let ([width, _], device) = (turn.dims(), turn.device());
        Some((turn + Tensor::eye(width, &device)) * (width as f64).sqrt())
    }

    /// Rows of the linear path, in the space where the kernel measures distance.
    pub fn measure(&self, problem: &Problem, path: &[f32]) -> Tensor<2> {
        let pieces = problem.warp.pieces_of(path, &problem.device);
        LearnedMember::measure(pieces, self.log_scales(1.0), self.projection())
    }

    /// The sum of the Gaussians at these squared distances.
    pub fn at(&self, distances: Tensor<2>) -> Tensor<2> {
        let gaussian = |at| {
            let [variance, decay] =
                [&self.variances, &self.decays].map(|v| exp(v).narrow(1, at, 1));
            // Subnormal numbers would slow every product that follows.
            (distances.clone() * decay.neg()).clamp_min(-30.0).exp() * variance
        };
        (1..GAUSSIANS).fold(gaussian(0), |sum, at| sum + gaussian(at))
    }
}

/// The one value of a tensor.
pub(super) fn scalar(value: Tensor<2>) -> f64 {
    values(value)[0].into()
}
