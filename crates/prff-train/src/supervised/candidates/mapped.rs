//! Kernel ridge regression on all rows of a large table, through a learned feature map.

use burn::tensor::Tensor;
use prff_model::KernelKind::Gaussian;
use prff_model::{Kernel, LearnedMember};

use super::fitted::{Fitted, Line};
use super::kernel::most_centres;
use super::lengths::Lengths;
use super::ridge;
use super::work::{Candidate, Outcome, Work};
use crate::numeric::linalg::from_tensor;
use crate::numeric::tensors::{distances, values};
use crate::supervised::problem::Problem;
use crate::supervised::recipe::*;
use crate::{Error, FitConfig, Rows};

/// The rows that the map is fitted on.
const SAMPLE_ROWS: usize = 8192;

/// The Gaussians of some [`Lengths`], with k(x, x) = 1.
struct Gaussians {
    shares: Vec<f32>,
    decays: Vec<f32>,
}

impl Kernel for Gaussians {
    fn value(&self, x: &[f32], y: &[f32]) -> f32 {
        let distance: f32 = x.iter().zip(y).map(|(a, b)| (a - b).powi(2)).sum();
        let terms = self.shares.iter().zip(&self.decays);
        terms
            .map(|(share, decay)| share * (-decay * distance).exp())
            .sum()
    }

    fn matrix(&self, x: Tensor<2>, y: Tensor<2>) -> Tensor<2> {
        let distances = distances(Gaussian, x, y);
        // Subnormal numbers would slow every product that follows.
        let term = |at: usize| {
            (distances.clone() * -self.decays[at])
                .clamp_min(-30.0)
                .exp()
                * self.shares[at]
        };
        (1..self.shares.len()).fold(term(0), |sum, at| sum + term(at))
    }
}

pub(super) struct MappedKernel;

/// It takes the place of the exact kernel where that would see too few of the rows.
impl Candidate for MappedKernel {
    fn fit(&self, problem: &Problem, work: &mut Work<'_>) -> Outcome<Option<Fitted>> {
        let (warp, device, outputs) = (&problem.warp, &problem.device, problem.outputs);
        let is_wanted =
            problem.settings.features.is_none() && most_centres(problem, work).is_none();
        if !is_wanted || warp.width > 2 * PROJECTED_WIDTH {
            return Ok(None);
        }
        let lengths = Lengths::mean(&work.lengths(problem)?);
        let [variances, decays] = lengths.gaussians();
        let total: f32 = variances.iter().sum();
        let shares = variances.iter().map(|variance| variance / total).collect();
        let sample = Vec::from_iter(0..work.shard.len().min(SAMPLE_ROWS));
        let sample = values(lengths.measure(problem, &warp.path(&work.shard, &sample)));
        let config = FitConfig::new(MAPPED_FEATURES)
            .with_seed(problem.settings.seed)
            .with_fixed_parts(true);
        let config = config.with_effort((MAPPED_EFFORT * problem.settings.effort).min(1.0));
        let (kernel, rows) = (
            Gaussians { shares, decays },
            Rows::new(&sample, warp.width)?,
        );
        let layer = match config.fit_kernel(&kernel, rows, device, &mut *work.reporter.0) {
            Ok(fit) => fit.map.as_cosine().cloned(),
            Err(error @ (Error::Cancelled | Error::Memory(_))) => return Err(error.into()),
            // The other candidates do not depend on this one.
            Err(_) => None,
        };
        let Some(layer) = layer.map(|layer| layer.without_units()) else {
            return Ok(None);
        };
        let mut member = LearnedMember::new(lengths.log_scales(1.0), lengths.projection(), layer);
        let means = work.shard.means(&problem.folds.training(0));
        let design = |path: &[f32]| {
            let features = member.forward(warp.pieces_of(path, device));
            let scores = means.repeat(features.dims()[0]);
            (features, scores)
        };
        let Some((mut head, held)) = ridge::solve(problem, work, member.layer.d_output(), design)?
        else {
            return Ok(None);
        };
        // The head takes the mixing over.
        if let Some(mixing) = member.layer.mixing.take() {
            let weights = faer::MatRef::from_row_major_slice(&head, head.len() / outputs, outputs);
            let folded = from_tensor(mixing.val()) * weights;
            head = folded
                .row_iter()
                .flat_map(|row| row.iter().copied())
                .collect();
        }
        let line = Line {
            bias: means,
            ..Line::zero(problem)
        };
        Ok(Some(Fitted {
            members: vec![(member, head)],
            ..Fitted::new("kernel", held, line)
        }))
    }
}
