//! Looks for rows whose features are larger than the kernel allows.
//!
//! Trained cosines have no bound by construction, so this climbs z·z from many starts.

use burn::tensor::{Int, Tensor};

use crate::fit::problem::Problem;
use crate::numeric::random::{Purpose, Random};
use crate::numeric::tensors::{product, tensor, values};

/// The most z·z over k(x, x) that passes. The margin to 2 is for the peaks that are not found.
const HIGHEST: f32 = 1.5;
/// In the kernel's lengths, from each centre.
const RADII: [f32; 4] = [0.0, 0.5, 1.2, 2.5];
const CLIMBERS: usize = 96;
const STEPS: usize = 10;
const FIRST_STEP: f32 = 0.4;

/// From rows to their features before the mixing.
pub(super) type Basis<'a> = &'a (dyn Fn(Tensor<2>) -> Tensor<2> + Sync);

pub(super) struct Peaks<'a> {
    problem: &'a Problem<'a>,
    basis: Basis<'a>,
    starts: Tensor<2>,
    unmixed: Tensor<2>,
}

impl<'a> Peaks<'a> {
    pub fn new(problem: &'a Problem<'a>, basis: Basis<'a>, centres: Tensor<2>) -> Self {
        let (shape, device) = (centres.dims(), problem.device);
        let mut random = Random::new(problem.config.seed, Purpose::Peaks);
        let unit = problem.length() / (shape[1] as f32).sqrt();
        let around = |radius: f32| {
            centres.clone()
                + tensor(
                    random.normals(shape[0] * shape[1], radius * unit),
                    shape,
                    device,
                )
        };
        let seen = problem.validation.to_tensor(device);
        let starts = Tensor::cat(RADII.map(around).into_iter().chain([seen]).collect(), 0);
        Self {
            problem,
            basis,
            unmixed: basis(starts.clone()),
            starts,
        }
    }

    /// The rows that fail under this mixing, if any do.
    pub fn above(&self, mixing: &Tensor<2>) -> Option<Tensor<2>> {
        let norms = |unmixed| product(unmixed, mixing.clone()).square().sum_dim(1);
        let heights = |rows: Tensor<2>, unmixed| {
            // The caller's own kernel need not be defined there, and such a row then passes.
            let ratios = values(norms(unmixed) / self.problem.kernel.diagonal(rows));
            Vec::from_iter(
                ratios
                    .into_iter()
                    .map(|ratio| if ratio.is_finite() { ratio } else { 0.0 }),
            )
        };
        let at_start = heights(self.starts.clone(), self.unmixed.clone());
        let mut order = Vec::from_iter(0..at_start.len());
        order.sort_by(|&a, &b| at_start[b].total_cmp(&at_start[a]));
        // Half the highest, and half from all over, since the highest crowd on the data.
        let rest = order
            .iter()
            .skip(CLIMBERS / 2)
            .step_by(2 * order.len() / CLIMBERS + 1);
        let chosen = Vec::from_iter(order.iter().take(CLIMBERS / 2).chain(rest).copied());
        let mut rows = self.some_of(self.starts.clone(), &chosen);
        for step in 0..STEPS {
            let leaf = rows.clone().autodiff().require_grad();
            let Some(slope) = leaf.grad(&norms((self.basis)(leaf.clone())).log().sum().backward())
            else {
                break;
            };
            let stride = FIRST_STEP * self.problem.length() * (1.0 - step as f32 / STEPS as f32);
            let direction = slope.clone() / slope.square().sum_dim(1).sqrt();
            rows = rows
                + direction
                    .clone()
                    .mask_fill(direction.is_finite().bool_not(), 0.0)
                    * stride;
        }
        let all = [at_start, heights(rows.clone(), (self.basis)(rows.clone()))].concat();
        all.iter().any(|&height| height > HIGHEST).then(|| {
            let high = Vec::from_iter((0..all.len()).filter(|&at| all[at] > 0.85 * HIGHEST));
            self.some_of(Tensor::cat(vec![self.starts.clone(), rows], 0), &high)
        })
    }

    fn some_of(&self, rows: Tensor<2>, places: &[usize]) -> Tensor<2> {
        let places = Vec::from_iter(places.iter().map(|&at| at as i32));
        rows.select(
            0,
            Tensor::<1, Int>::from_data(&places[..], self.problem.device),
        )
    }
}
