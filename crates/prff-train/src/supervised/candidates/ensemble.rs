//! A network for each role among the folds, trained in step and stopped together.

use burn::module::Module;
use burn::tensor::Tensor;
use rayon::prelude::*;

use super::feed::{Batch, Path, Resident, Residual, repeats};
use super::fitted::{Fitted, Line, add_scaled};
use super::lengths::Lengths;
use super::work::{Candidate, Outcome, Work};
use crate::Stage;
use crate::numeric::batches::Batches;
use crate::numeric::descent::{Descent, Member, Part, Plan};
use crate::numeric::random::Random;
use crate::numeric::tensors::tensor;
use crate::supervised::examples::Examples;
use crate::supervised::problem::Problem;
use crate::supervised::validation::Role;

/// A form of network.
pub(super) trait Form: Sync {
    type Network: Module + Sync;
    const NAME: &'static str;
    /// Whether it gets the recipe's dropout and input noise.
    const HAS_DROPOUT: bool;

    /// The rows in a batch, the features of each network and the steps at an effort of 1, for this
    /// many rows. `None` if the form does not suit the problem.
    fn sizes(problem: &Problem, rows: usize) -> Option<(usize, usize, f64)>;

    fn start(start: Start<'_>, random: &mut Random) -> (Self::Network, Vec<Part>);

    /// The outputs for rows of the linear path. `kept` holds a factor for each feature of each row.
    fn forward(
        network: &Self::Network,
        problem: &Problem,
        path: Path,
        kept: Option<Tensor<2>>,
    ) -> Tensor<2>;

    fn bias(network: &Self::Network) -> Tensor<2>;

    /// Adds a network to the model. `in_units` turns its last weights into the model's.
    fn export(
        network: &Self::Network,
        problem: &Problem,
        in_units: impl Fn(Tensor<2>) -> Vec<f64>,
        fitted: &mut Fitted,
    );

    /// What may follow once the networks are trained.
    fn finish(_problem: &Problem, _work: &mut Work<'_>, fitted: Fitted) -> Outcome<Fitted> {
        Ok(fitted)
    }
}

pub(super) struct Start<'a> {
    pub problem: &'a Problem,
    pub all: &'a Examples,
    /// The rows that it may see.
    pub rows: &'a [usize],
    pub lengths: &'a Lengths,
    pub bias: Tensor<2>,
    pub features: usize,
}

pub(super) struct Ensemble<F>(pub F);

/// The rows of a pass, for the fit without a fold.
fn pass(share: &Examples, seen_by: &[u8], fold: usize) -> Vec<usize> {
    let seen = (0..share.len()).filter(|&row| seen_by[row] >> fold & 1 == 1);
    seen.flat_map(|row| std::iter::repeat_n(row, repeats(share.weights[row])))
        .collect()
}

/// Trains on the first shard, and then on the further shares of a large source in turn.
impl<F: Form> Candidate for Ensemble<F> {
    fn fit(&self, problem: &Problem, work: &mut Work<'_>) -> Outcome<Option<Fitted>> {
        let (folds, recipe, outputs) = (&problem.folds, problem.recipe, problem.outputs);
        let Some((batch, features, steps)) =
            F::sizes(problem, work.shard.len() * work.shards.count)
        else {
            return Ok(None);
        };
        let plan = Plan {
            round: 8,
            averaged_share: Some(0.1),
            checks: 24,
            patience: 8,
            ..Plan::new(((steps * problem.settings.effort).ceil() as usize).next_multiple_of(8))
        };
        // The kept networks share the features that the user allows.
        let mut roles = folds.roles();
        let count = roles.iter().filter(|role| role.is_kept).count();
        let allowed = problem.settings.features.unwrap_or(count * features);
        let kept = count.min(allowed);
        (roles.iter_mut().filter(|role| role.is_kept).skip(kept))
            .for_each(|role| role.is_kept = false);

        let (lengths, errors) = (work.lengths(problem)?, work.unexplained(problem));
        let (share, lines) = (&work.shard, &work.fitted[0].fold_lines);
        let (seen_by, shaking) = (folds.seen_in(share, 0), f64::from(F::HAS_DROPOUT));
        let start = |(at, &Role { fold, .. }): (usize, &Role)| {
            let (rows, mut random) = (folds.training(fold), problem.random(2 * at + 1));
            let residual = Residual {
                base: recipe.is_regression.then(|| lines[fold].clone()),
                units: errors.iter().map(|error| error.sqrt().max(1e-6)).collect(),
                noise: shaking * recipe.noise * (rows.len() as f64).powf(-1.0 / share.width as f64),
                dropout: shaking * recipe.dropout,
                features: (allowed + at % kept) / kept,
            };
            let bias = share.constant(&rows).into_iter();
            let bias = bias.map(|bias| {
                if recipe.is_regression {
                    0.0
                } else {
                    bias as f32
                }
            });
            let start = Start {
                problem,
                all: share,
                rows: &rows,
                lengths: &lengths[fold.min(folds.len() - 1)],
                bias: tensor(bias.collect(), [1, outputs], &problem.device),
                features: residual.features,
            };
            let (network, parts) = F::start(start, &mut random);
            let batches =
                Batches::among(pass(share, &seen_by, fold), batch, random, &problem.device);
            (Member::new(network, &parts, batches, &plan), residual)
        };
        let (members, residuals): (_, Vec<_>) = roles.par_iter().enumerate().map(start).unzip();
        let path = |fold| problem.warp.path(&folds.examples, &folds.places(fold));
        let paths = Vec::from_iter((0..folds.len()).map(path));
        let mut resident = Resident::of(problem, share, &residuals);
        let held = |states: &[F::Network]| -> Vec<f64> {
            let of_fold = |(fold, path): (usize, &Vec<f32>)| {
                let own = Vec::from_iter((0..roles.len()).filter(|&at| roles[at].fold == fold));
                let learned = |&at: &usize| {
                    let outputs = F::forward(&states[at], problem, Path::Host(path.clone()), None);
                    residuals[at].in_units(outputs, 1.0 / own.len() as f64)
                };
                let mut scores = residuals[own[0]].base(problem, path);
                for learned in own.par_iter().map(learned).collect::<Vec<_>>() {
                    add_scaled(&mut scores, &learned, &[1.0]);
                }
                scores
            };
            paths
                .par_iter()
                .enumerate()
                .flat_map_iter(of_fold)
                .collect()
        };

        let shares = work.readable_shards(problem).min(plan.steps / plan.round);
        let (mut descent, mut emphasis) = (Descent::new(members, plan), vec![1.0; outputs]);
        let mut stream = 2 * roles.len() + 1;
        while let Some(step) = descent.next_step() {
            work.reporter.report(Stage::Train, step, plan.steps)?;
            let index = step * shares / plan.steps;
            if work.turn_to(index)? {
                let seen_by = folds.seen_in(&work.shard, index);
                drop(resident);
                resident = Resident::of(problem, &work.shard, &residuals);
                for (member, role) in descent.members.iter_mut().zip(&roles) {
                    let (rows, random) = (
                        pass(&work.shard, &seen_by, role.fold),
                        problem.random(stream),
                    );
                    member.batches = Batches::among(rows, batch, random, &problem.device);
                    stream += 2;
                }
            }
            let (share, factors) = (&work.shard, emphasis.clone());
            let on_device = resident.as_ref().map(|resident| {
                let factors = factors.iter().map(|&factor| factor as f32).collect();
                (resident, tensor(factors, [1, outputs], &problem.device))
            });
            descent.advance(
                |at, batches| {
                    // All rows of a later share may weigh nothing, or be kept from this fit.
                    let rows = Some(batches.pick()).filter(|rows| !rows.is_empty())?;
                    Some(match &on_device {
                        Some((resident, factors)) => resident.batch((at, &rows), factors, batches),
                        None => residuals[at].batch(
                            problem,
                            (share, &rows),
                            &factors,
                            &mut batches.random,
                        ),
                    })
                },
                |_, network, batch: Option<Batch>| {
                    let Some(batch) = batch else {
                        return Some(F::bias(network).sum() * 0.0);
                    };
                    let outputs = F::forward(network, problem, batch.path, batch.kept);
                    Some((share.objective().terms(outputs, batch.targets) * batch.weights).sum())
                },
                |states| {
                    let losses = folds.examples.calibrated_losses(&held(states));
                    // As in a likelihood, a clean target counts for more than a noisy one.
                    if recipe.is_regression {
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
        let (mut fitted, share) = (
            Fitted::new(F::NAME, held(&states), Line::zero(problem)),
            1.0 / kept as f64,
        );
        for at in (0..roles.len()).filter(|&at| roles[at].is_kept) {
            let residual = &residuals[at];
            F::export(
                &states[at],
                problem,
                |weights| residual.in_units(weights, share),
                &mut fitted,
            );
            (residual.base.iter()).for_each(|base| fitted.line.add(base, &[share]));
        }
        F::finish(problem, work, fitted).map(Some)
    }
}
