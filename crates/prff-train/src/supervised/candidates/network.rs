//! A network of one cosine layer with envelopes, with its own scales, a head and a linear path.

use burn::module::{Module, Param};
use burn::tensor::Tensor;
use prff_model::{CosineFeatures, Envelope, LearnedMember};

use super::ensemble::{Form, Start};
use super::feed::Path;
use super::fitted::{Fitted, Line, add_scaled};
use super::ridge;
use super::work::{Outcome, Work};
use crate::numeric::descent::Part;
use crate::numeric::learner::Rates;
use crate::numeric::linalg::{from_tensor, orthonormal, to_tensor};
use crate::numeric::random::Random;
use crate::numeric::tensors::{product, tensor, values};
use crate::supervised::neighbours::blends;
use crate::supervised::problem::Problem;
use crate::supervised::recipe::*;

/// The rows that set the starting values, and the most values in them.
const START_ROWS: usize = 1024;
const START_VALUES: usize = 1 << 22;

/// About the multiply-adds that a step spends on each row.
fn work_per_row(problem: &Problem, features: usize) -> usize {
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
    head: Param<Tensor<2>>,
    path: Param<Tensor<2>>,
    bias: Param<Tensor<2>>,
}

pub(super) struct Networks;

impl Form for Networks {
    type Network = Network;
    const NAME: &'static str = "networks";
    const HAS_DROPOUT: bool = true;

    fn sizes(problem: &Problem, rows: usize) -> Option<(usize, usize, f64)> {
        let (batch, features) = match rows {
            0..=256 => (64, 48),
            257..=SMALL_ROWS => (128, 144),
            _ if !problem.is_large => (256, (16 * problem.outputs).clamp(192, 384)),
            // The stacks do most of the work there.
            _ if problem.has_stacks() => (256, 192),
            _ => (
                if rows <= 200_000 { 256 } else { 512 },
                if problem.warp.width <= CHEAP_WIDTH || problem.outputs > 1 {
                    384
                } else {
                    256
                },
            ),
        };
        let budget = (USUAL_WORK / work_per_row(problem, features) as f64).min(1.0);
        let steps = match problem.warp.width {
            _ if problem.has_stacks() => BESIDE_STACKS_STEPS_PER_ROOT,
            0..=CHEAP_WIDTH if problem.is_large && problem.recipe.is_regression => {
                DENSE_STEPS_PER_ROOT
            }
            _ => STEPS_PER_ROOT,
        } * (rows as f64 * budget).sqrt();
        Some((batch, features, steps.min(rows as f64).min(MOST_STEPS)))
    }

    /// With a centre on each of some blends of rows.
    fn start(start: Start<'_>, random: &mut Random) -> (Network, Vec<Part>) {
        let Start {
            problem,
            all,
            rows,
            lengths,
            bias,
            features,
        } = start;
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

        let picked = Vec::from_iter((0..features).map(|at| at % sample.len()));
        let blends = blends(&measured, inner, &picked);
        let centre = |at: usize| blends[at % features * inner + at / features] / radius as f32;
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
        let network = Network {
            column_scales: Param::from_tensor(Tensor::full([1, warp.width], -radius.ln(), device)),
            member: LearnedMember::new(log_scales, projection, layer),
            head: zeros(features),
            path: zeros(warp.path_width()),
            bias: Param::from_tensor(bias),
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

    fn forward(
        network: &Network,
        problem: &Problem,
        path: Path,
        kept: Option<Tensor<2>>,
    ) -> Tensor<2> {
        let pieces = path.pieces(problem);
        let line = product(path.whole(problem), network.path.val());
        let features = (kept.into_iter()).fold(network.member().forward(pieces), Tensor::mul);
        product(features, network.head.val()) + line + network.bias.val()
    }

    fn bias(network: &Network) -> Tensor<2> {
        network.bias.val()
    }

    fn export(
        network: &Network,
        _: &Problem,
        in_units: impl Fn(Tensor<2>) -> Vec<f64>,
        fitted: &mut Fitted,
    ) {
        let [weight, bias, head] =
            [&network.path, &network.bias, &network.head].map(|it| in_units(it.val()));
        fitted.line.add(&Line { weight, bias }, &[1.0]);
        fitted.members.push((network.member(), head));
    }

    /// Networks that share their fold get their heads solved together, and from its rows too.
    fn finish(problem: &Problem, work: &mut Work<'_>, mut fitted: Fitted) -> Outcome<Fitted> {
        let width: usize = fitted
            .members
            .iter()
            .map(|(it, _)| it.layer.d_output())
            .sum();
        let is_shared = problem
            .folds
            .roles()
            .iter()
            .all(|role| role.is_kept && role.fold == 0);
        if !is_shared || fitted.members.len() < 2 || width > MOST_SOLVED_FEATURES {
            return Ok(fitted);
        }
        let head = fitted
            .members
            .iter()
            .flat_map(|(_, head)| head)
            .map(|&it| it as f32);
        let head = tensor(head.collect(), [width, problem.outputs], &problem.device);
        let design = |path: &[f32]| {
            let pieces = problem.warp.pieces_of(path, &problem.device);
            let parts = fitted
                .members
                .iter()
                .map(|(it, _)| it.forward(pieces.clone()));
            let features = Tensor::cat(parts.collect(), 1);
            let learned = values(product(features.clone(), head.clone())).into_iter();
            let scores = learned.zip(fitted.line.predict(path));
            (
                features,
                scores
                    .map(|(learned, line)| f64::from(learned) + line)
                    .collect(),
            )
        };
        if let Some((change, held)) = ridge::solve(problem, work, width, design)? {
            let mut rest = &change[..];
            for (_, head) in &mut fitted.members {
                add_scaled(head, rest, &[1.0]);
                rest = &rest[head.len()..];
            }
            fitted.held = held;
        }
        Ok(fitted)
    }
}

impl Network {
    /// The member, within the graph of this module's parameters.
    fn member(&self) -> LearnedMember {
        let mut member = self.member.clone();
        member.log_scales = (member.log_scales).map(|logs| logs + self.column_scales.val());
        member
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
