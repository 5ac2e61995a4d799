//! One member in training: its scales, its cosine layer, a head and a linear path.

use burn::module::{Module, Param};
use burn::tensor::Tensor;
use prff_model::{CosineFeatures, Envelope, LearnedMember};

use super::lengths::Lengths;
use crate::descent::Part;
use crate::learner::Rates;
use crate::linalg::{from_tensor, orthonormal, to_tensor};
use crate::random::Random;
use crate::supervised::examples::Examples;
use crate::supervised::problem::Problem;
use crate::supervised::recipe::{PROJECTED_WIDTH, SCALE_POWER};
use crate::tensors::{product, tensor, values};

/// The rows that set the starting values, and the most values in them.
const START_ROWS: usize = 1024;
const START_VALUES: usize = 1 << 22;

/// About the multiply-adds that a step spends on each row.
pub(super) fn work_per_row(problem: &Problem, features: usize) -> usize {
    let width = problem.warp.width;
    let layer = match width > 2 * PROJECTED_WIDTH {
        true => PROJECTED_WIDTH * (6 * features + 3 * width),
        false => 6 * features * width,
    };
    layer + 150 * features + 60 * problem.warp.path_width()
}

#[derive(Module, Debug)]
pub(super) struct Network {
    /// What is added to the member's log scales, for all pieces of a column at once.
    column_scales: Param<Tensor<2>>,
    member: LearnedMember,
    pub head: Param<Tensor<2>>,
    pub path: Param<Tensor<2>>,
    pub bias: Param<Tensor<2>>,
}

impl Network {
    /// Starts from learned lengths and a `bias`, with a centre on each of some `rows`.
    pub fn new(
        problem: &Problem,
        all: &Examples,
        rows: &[usize],
        (lengths, bias): (&Lengths, &[f64]),
        features: usize,
        random: &mut Random,
    ) -> (Self, Vec<Part>) {
        let (warp, device, outputs) = (&problem.warp, &problem.device, problem.outputs);
        let count = (START_VALUES / warp.path_width()).clamp(64, START_ROWS.max(features));
        let picks = random.permutation(rows.len()).into_iter().take(count);
        let sample: Vec<usize> = picks.map(|at| rows[at]).collect();
        let pieces = warp.pieces_of(&warp.path(all, &sample), device);
        let log_scales = lengths.log_scales(SCALE_POWER);
        let measure = |matrix| LearnedMember::measure(pieces.clone(), log_scales.clone(), matrix);
        let (projection, projection_rate) = match warp.width > 2 * PROJECTED_WIDTH {
            true => (
                Some(principal(measure(None), random) * (warp.width as f64).sqrt()),
                2.0,
            ),
            false => (lengths.projection(), 0.3),
        };
        let measured = measure(projection.clone());
        let ([_, inner], measured) = (measured.dims(), values(measured));
        // Rows get a mean square of one, and rates follow the number of columns that carry it.
        let squares = |j| {
            measured[j..]
                .iter()
                .step_by(inner)
                .map(|&u| f64::from(u).powi(2))
                .sum::<f64>()
        };
        let spreads: Vec<f64> = (0..inner)
            .map(|j| (squares(j) / sample.len() as f64).sqrt())
            .collect();
        let radius = spreads.iter().map(|s| s * s).sum::<f64>().sqrt().max(1e-6);
        let breadth = (spreads.iter().sum::<f64>() / radius).max(1.0);

        let centre = |at: usize| {
            measured[at % features % sample.len() * inner + at / features] / radius as f32
        };
        let centres: Vec<f32> = (0..inner * features).map(centre).collect();
        // Frequencies and decay rates each spread over a factor of about e.
        let (sizes, mut weight) = (
            random.normals(features, 0.5),
            random.normals(inner * features, 1.0),
        );
        weight
            .iter_mut()
            .zip(sizes.iter().cycle())
            .for_each(|(w, size)| *w *= size.exp());
        let log_decay = tensor(random.normals(features, 1.0), [features], device) - 0.5;
        let matrix = |values| tensor(values, [inner, features], device);
        let phases = tensor(random.phases(features), [features], device);
        let mut layer = CosineFeatures::new(matrix(weight), phases);
        let [origin, chirp] = [inner, features].map(|size| Tensor::zeros([size], device));
        layer.envelope = Some(Envelope::new(
            origin,
            Some(matrix(centres)),
            log_decay,
            chirp,
        ));
        let zeros = |rows| Param::from_tensor(Tensor::zeros([rows, outputs], device));
        let bias = bias.iter().map(|&bias| bias as f32).collect();
        let network = Self {
            column_scales: Param::from_tensor(Tensor::full([1, warp.width], -radius.ln(), device)),
            member: LearnedMember::new(log_scales, projection, layer),
            head: zeros(features),
            path: zeros(warp.path_width()),
            bias: Param::from_tensor(tensor(bias, [1, outputs], device)),
        };
        let (member, rate) = (&network.member, problem.recipe.rate);
        let rates = Rates {
            weight: 3.0 * rate,
            centres: 0.5 * rate / breadth,
            chirp: 0.3 * rate,
            ..Rates::all(rate)
        };
        let mut parts = rates.parts(&member.layer);
        parts.extend(
            member
                .projection
                .iter()
                .map(|p| (p.id, projection_rate * rate, 0.0)),
        );
        parts.extend([
            (network.column_scales.id, 0.5 * rate, 0.0),
            (member.log_scales.id, 0.3 * rate, 0.0),
            (network.head.id, problem.recipe.head_rate * rate, 0.05),
            (network.path.id, rate / warp.width as f64, 0.5),
            (network.bias.id, 0.3 * rate, 0.0),
        ]);
        (network, parts)
    }

    /// The member, within the graph of this module's parameters.
    pub fn member(&self) -> LearnedMember {
        let mut member = self.member.clone();
        member.log_scales = member
            .log_scales
            .map(|logs| logs + self.column_scales.val());
        member
    }

    /// The outputs for rows of the linear path. `kept` holds a factor for each feature of each row.
    pub fn forward(&self, problem: &Problem, path: Vec<f32>, kept: Option<Tensor<2>>) -> Tensor<2> {
        let pieces = problem.warp.pieces_of(&path, &problem.device);
        let path = tensor(
            path,
            [pieces.dims()[0], problem.warp.path_width()],
            &problem.device,
        );
        let features = kept
            .into_iter()
            .fold(self.member().forward(pieces), Tensor::mul);
        product(features, self.head.val()) + product(path, self.path.val()) + self.bias.val()
    }
}

/// Orthonormal directions in which the rows vary most, by two rounds of subspace iteration.
fn principal(rows: Tensor<2>, random: &mut Random) -> Tensor<2> {
    let ([_, width], device) = (rows.dims(), rows.device());
    let mut basis = tensor(
        random.normals(width * PROJECTED_WIDTH, 1.0),
        [width, PROJECTED_WIDTH],
        &device,
    );
    for _ in 0..2 {
        let pulled = from_tensor(product(
            rows.clone().transpose(),
            product(rows.clone(), basis.clone()),
        ));
        // What is left of the old basis keeps the rank full where rows are few.
        let mixed = from_tensor(basis) * (1e-5 * pulled.norm_max().max(1e-6)) + pulled;
        basis = to_tensor(orthonormal(mixed.as_ref()).as_ref(), &device);
    }
    basis
}
