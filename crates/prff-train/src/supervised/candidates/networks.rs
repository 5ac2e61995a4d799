//! A network for each fold, trained in step and stopped together.

use burn::module::Param;
use burn::tensor::Tensor;
use rand::Rng;
use rayon::prelude::*;

use super::fitted::{Fitted, Line};
use super::network::{Network, work_per_row};
use super::work::{Candidate, Outcome, Work};
use crate::Stage;
use crate::batches::Batches;
use crate::descent::{Descent, Member, Plan};
use crate::random::Random;
use crate::supervised::examples::Examples;
use crate::supervised::problem::Problem;
use crate::supervised::recipe::*;
use crate::tensors::{tensor, values};

pub(super) struct Networks;

/// The rows in a batch, the features of each network that is kept, and how long they train.
fn sizes(problem: &Problem, rows: usize) -> (usize, Vec<usize>, Plan) {
    let (total, count) = (rows as f64, problem.folds.len());
    let (batch, features) = match rows {
        0..=256 => (64, 48),
        257..=SMALL_ROWS => (128, 144),
        _ if rows <= 30_000 => (256, (16 * problem.outputs).clamp(192, 384)),
        _ if rows <= 200_000 => (256, 384),
        _ => (512, 384),
    };
    let thrift = (USUAL_WORK / work_per_row(problem, features) as f64).min(1.0);
    let steps = (STEPS_PER_ROOT * (total * thrift).sqrt())
        .min(total)
        .min(MOST_STEPS);
    let steps = (steps * problem.settings.effort).ceil() as usize;
    let plan = Plan {
        round: 8,
        averaged_share: Some(0.1),
        checks: 24,
        patience: 8,
        ..Plan::new(steps.next_multiple_of(8))
    };
    let all = problem.settings.features.unwrap_or(count * features);
    let kept = count.min(all);
    (batch, (0..kept).map(|at| (all + at) / kept).collect(), plan)
}

/// What a network's outputs stand for: a prediction is `base`'s, plus `units` times them.
struct Residual {
    base: Option<Line>,
    units: Vec<f64>,
    /// The deviation of noise on the warped columns.
    noise: f64,
    features: usize,
}

/// The linear path, the factors of dropout, the targets and the weight of each.
type Batch = (Vec<f32>, Option<Tensor<2>>, Tensor<2>, Vec<f64>);

impl Residual {
    fn base(&self, problem: &Problem, path: &[f32]) -> Vec<f64> {
        let zeros = || vec![0.0; path.len() / problem.warp.path_width() * problem.outputs];
        self.base
            .as_ref()
            .map_or_else(zeros, |line| line.predict(path))
    }

    fn batch(&self, problem: &Problem, all: &Examples, batches: &mut Batches) -> Batch {
        let (rows, outputs, recipe) = (batches.pick(), problem.outputs, problem.recipe);
        let mut path = problem.warp.path(all, &rows);
        jitter(problem, &mut path, self.noise, &mut batches.random);
        let (base, even) = (self.base(problem, &path), all.even_chance());
        let target = |at: usize| {
            let target = all.target(rows[at / outputs], at % outputs);
            let smoothed = target + recipe.smoothing * (even - target);
            ((smoothed - base[at]) / self.units[at % outputs]) as f32
        };
        let targets = (0..base.len()).map(target).collect();
        let targets = tensor(targets, [rows.len(), outputs], &problem.device);
        let weights = rows.iter().map(|&row| all.weights[row] / rows.len() as f64);
        let kept = dropout(problem, [rows.len(), self.features], &mut batches.random);
        (path, kept, targets, weights.collect())
    }

    fn in_units(&self, outputs: Tensor<2>, share: f64) -> Vec<f64> {
        let pairs = values(outputs).into_iter().zip(self.units.iter().cycle());
        pairs
            .map(|(value, unit)| f64::from(value) * unit * share)
            .collect()
    }

    fn predict(&self, problem: &Problem, network: &Network, path: &[f32]) -> Vec<f64> {
        let learned = self.in_units(network.forward(problem, path.to_vec(), None), 1.0);
        let pairs = self.base(problem, path).into_iter().zip(learned);
        pairs.map(|(base, learned)| base + learned).collect()
    }
}

/// Trains on the first share, and then on the further shares of a large source in turn.
impl Candidate for Networks {
    fn fit(&self, problem: &Problem, work: &mut Work<'_>) -> Outcome<Option<Fitted>> {
        let (folds, recipe, outputs) = (&problem.folds, problem.recipe, problem.outputs);
        let (lengths, errors) = (work.lengths(problem)?, work.unexplained(problem));
        let (share, lines) = (&work.share, &work.fitted[0].fold_lines);
        let (batch, features, plan) = sizes(problem, share.len() * work.shares.count);
        let start = |fold: usize| {
            let (rows, mut random) = (folds.training(fold), problem.random(2 * fold + 1));
            let residual = Residual {
                base: recipe.has_trends.then(|| lines[fold].clone()),
                units: errors.iter().map(|error| error.sqrt().max(1e-6)).collect(),
                noise: recipe.noise * (rows.len() as f64).powf(-1.0 / share.width as f64),
                features: features[fold % features.len()],
            };
            let bias = if recipe.has_trends {
                vec![0.0; outputs]
            } else {
                share.constant(&rows)
            };
            let start = (&lengths[fold], &bias[..]);
            let (network, parts) =
                Network::new(problem, share, &rows, start, residual.features, &mut random);
            let batches = Batches::among(rows, batch, random, &problem.device);
            (Member::new(network, &parts, batches, &plan), residual)
        };
        let (members, residuals): (_, Vec<_>) = (0..folds.len()).into_par_iter().map(start).unzip();
        let paths = Vec::from_iter(folds.held.iter().map(|rows| problem.warp.path(share, rows)));
        let held = |states: &[Network]| -> Vec<f64> {
            let predict = |at: usize| residuals[at].predict(problem, &states[at], &paths[at]);
            (0..folds.len())
                .into_par_iter()
                .flat_map_iter(predict)
                .collect()
        };

        let most_shares = (MOST_SHARES * problem.settings.effort).ceil() as usize;
        let shares = work
            .shares
            .count
            .min(most_shares)
            .min(plan.steps / plan.round);
        let (mut descent, mut emphasis) = (Descent::new(members, plan), vec![1.0; outputs]);
        while let Some(step) = descent.next_step() {
            work.reporter.report(Stage::Train, step, plan.steps)?;
            if work.turn_to(step * shares / plan.steps)? {
                let rows = work.share.len();
                descent
                    .members
                    .iter_mut()
                    .for_each(|member| member.batches.restart(rows));
            }
            let (share, factors) = (&work.share, emphasis.clone());
            descent.advance(
                |at, batches| residuals[at].batch(problem, share, batches),
                |_, network, (path, kept, targets, weights)| {
                    // All rows of a later share may weigh nothing.
                    if weights.is_empty() {
                        return Some(network.bias.val().sum() * 0.0);
                    }
                    let products = weights
                        .iter()
                        .flat_map(|w| factors.iter().map(move |f| (w * f) as f32));
                    let weights = tensor(products.collect(), targets.dims(), &problem.device);
                    let terms = share
                        .objective()
                        .terms(network.forward(problem, path, kept), targets);
                    Some((terms * weights).sum())
                },
                |states| {
                    let losses = folds.examples.calibrated_losses(&held(states));
                    // As in a likelihood, a clean target counts for more than a noisy one.
                    if recipe.has_trends {
                        let gain = |at: usize| (errors[at] + 1e-12) / (2.0 * losses[at] + 1e-12);
                        let total: f64 = (0..outputs).map(gain).sum();
                        emphasis = (0..outputs).map(|at| gain(at) / total).collect();
                    }
                    losses.iter().map(|loss| (loss + 1e-12).ln()).sum()
                },
            );
        }
        let Some((_, states)) = descent.best() else {
            return Ok(None);
        };
        let (mut line, share) = (Line::zero(problem), 1.0 / features.len() as f64);
        let export = |(network, residual): (&Network, &Residual)| {
            let in_units = |param: &Param<Tensor<2>>| residual.in_units(param.val(), share);
            let (weight, bias) = (in_units(&network.path), in_units(&network.bias));
            line.add(&Line { weight, bias }, &[1.0]);
            residual
                .base
                .iter()
                .for_each(|base| line.add(base, &[share]));
            (network.member(), in_units(&network.head))
        };
        let members = states
            .iter()
            .zip(&residuals)
            .take(features.len())
            .map(export)
            .collect();
        Ok(Some(Fitted {
            name: "networks",
            held: held(&states),
            line,
            members,
            fold_lines: Vec::new(),
        }))
    }
}

/// Adds uniform noise to each warped column, spread over its pieces.
fn jitter(problem: &Problem, path: &mut [f32], noise: f64, random: &mut Random) {
    let (warp, mut draws) = (&problem.warp, vec![0u8; problem.warp.width]);
    let step = (noise * 12f64.sqrt() / 256.0 / warp.pieces as f64) as f32;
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
fn dropout(problem: &Problem, shape: [usize; 2], random: &mut Random) -> Option<Tensor<2>> {
    let least = Some((problem.recipe.dropout * 256.0) as u8).filter(|&least| least > 0)?;
    let (mut draws, gain) = (
        vec![0u8; shape[0] * shape[1]],
        256.0 / (256.0 - f32::from(least)),
    );
    random.0.fill_bytes(&mut draws);
    let kept = draws
        .iter()
        .map(|&draw| if draw < least { 0.0 } else { gain });
    Some(tensor(kept.collect(), shape, &problem.device))
}
