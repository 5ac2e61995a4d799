//! A network for each fold, trained in step and stopped together.

use rand::seq::SliceRandom;
use rayon::prelude::*;

use super::examples::{Examples, SMALL_ROWS};
use super::lengths::Lengths;
use super::linear::Line;
use super::network::{Network, State, work_per_row};
use super::{Candidate, Problem, Shares};
use crate::progress::Reporter;
use crate::random::Random;
use crate::{Result, Stage};

/// The steps grow with the square root of the rows.
const STEPS_PER_ROOT: f64 = 20.0;
const MOST_STEPS: f64 = 8000.0;
/// Where a row takes more multiply-adds than this, steps are fewer, by the root of the excess.
const USUAL_WORK: f64 = 80_000.0;
/// Steps between two updates of the average, and two reports.
const ROUND: usize = 8;
/// The average spans about this share of the steps so far.
const AVERAGED_SHARE: f64 = 0.1;
const CHECKS: usize = 24;
/// Checks without a new best, after which training stops.
const PATIENCE: usize = 8;
/// Of a file that is too large to hold, at most this many shares are read at an effort of 1.
const MOST_SHARES: f64 = 12.0;

/// How large the networks are, and how long they train.
pub(super) struct Plan {
    /// Of each network that is kept.
    features: Vec<usize>,
    batch: usize,
    rounds: usize,
    shares: usize,
}

impl Plan {
    pub fn new(problem: &Problem, rows: usize, shares: usize) -> Self {
        let (total, count) = ((rows * shares) as f64, problem.folds.len());
        let (batch, features) = match rows * shares {
            0..=256 => (64, 48),
            257..=SMALL_ROWS => (128, 144),
            _ if total <= 30_000.0 => (256, (16 * problem.outputs).clamp(192, 384)),
            _ if total <= 200_000.0 => (256, 384),
            _ => (512, 384),
        };
        let thrift = (USUAL_WORK / work_per_row(problem, features) as f64).min(1.0);
        let steps = (STEPS_PER_ROOT * (total * thrift).sqrt())
            .min(total)
            .min(MOST_STEPS)
            * problem.settings.effort;
        let rounds = (steps / ROUND as f64).ceil() as usize;
        let all = problem.settings.features.unwrap_or(count * features);
        Self {
            features: (0..count.min(all))
                .map(|at| (all + at) / count.min(all))
                .collect(),
            batch,
            rounds,
            shares: shares
                .min((MOST_SHARES * problem.settings.effort).ceil() as usize)
                .min(rounds),
        }
    }
}

/// A network with its rows, in the order of the current epoch.
struct Runner {
    network: Network,
    rows: Vec<usize>,
    next: usize,
    random: Random,
    held_path: Vec<f32>,
}

impl Runner {
    fn round(
        &mut self,
        problem: &Problem,
        share: &Examples,
        plan: &Plan,
        round: usize,
        emphasis: &[f64],
    ) {
        let batch = plan.batch.min(self.rows.len());
        for step in round * ROUND..(round + 1) * ROUND {
            if self.next + batch > self.rows.len() {
                self.rows.shuffle(&mut self.random.0);
                self.next = 0;
            }
            let rows = &self.rows[self.next..][..batch];
            let factor = crate::learner::schedule(step, plan.rounds * ROUND);
            self.network
                .step(problem, share, rows, emphasis, factor, &mut self.random);
            self.next += batch;
        }
        self.network
            .blend_in((AVERAGED_SHARE * (round + 1) as f64).recip().min(1.0));
    }
}

/// Trains on `share`, and then on the further shares of a large source in turn.
///
/// Each fold has its lengths and its linear fit. `errors` are that fit's on held-out rows.
pub(super) fn fit(
    problem: &Problem,
    mut share: Examples,
    shares: &mut Shares<'_>,
    (lengths, lines, errors): (&[Lengths], Vec<Line>, &[f64]),
    reporter: &mut Reporter<'_>,
) -> Result<Option<Candidate>> {
    let (folds, classifies) = (&problem.folds, share.classifies());
    let plan = Plan::new(problem, share.len(), shares.count);
    let start = |(fold, mut base): (usize, Line)| {
        let (rows, mut random) = (folds.training(fold), problem.random(2 * fold + 1));
        // A regressor learns what the line leaves, so that trends stay on the line.
        let mut units: Vec<f64> = errors.iter().map(|error| error.sqrt().max(1e-6)).collect();
        if classifies {
            (base, units) = (Line::zero(problem), vec![1.0; problem.outputs]);
            base.bias = share.constant(&rows);
        }
        let features = plan.features[fold % plan.features.len()];
        Runner {
            network: Network::new(
                problem,
                &share,
                &rows,
                (&lengths[fold], base, units),
                features,
                &mut random,
            ),
            held_path: problem.warp.path(&share, &folds.held[fold]),
            next: rows.len(),
            rows,
            random,
        }
    };
    let mut runners: Vec<Runner> = lines.into_par_iter().enumerate().map(start).collect();

    let mut best: Option<(f64, Vec<State>, Vec<f64>)> = None;
    let (mut emphasis, mut stale, mut current) = (vec![1.0; problem.outputs], 0, 0);
    for round in 0..plan.rounds {
        reporter.report(Stage::Train, round, plan.rounds)?;
        if round * plan.shares / plan.rounds > current {
            current += 1;
            drop(share);
            share = (shares.load)(current)?;
            for runner in &mut runners {
                (runner.rows, runner.next) = ((0..share.len()).collect(), share.len());
            }
        }
        if share.len() > 0 {
            runners
                .par_iter_mut()
                .for_each(|runner| runner.round(problem, &share, &plan, round, &emphasis));
        }
        if !(plan.rounds - 1 - round).is_multiple_of(plan.rounds.div_ceil(CHECKS)) {
            continue;
        }
        let predict = |runner: &Runner| runner.network.predict(problem, &runner.held_path);
        let held: Vec<f64> = runners.par_iter().flat_map_iter(predict).collect();
        let losses = folds.examples.calibrated_losses(&held);
        let loss: f64 = losses.iter().map(|loss| (loss + 1e-12).ln()).sum();
        // A state that left the finite numbers ends the run, and the best one so far stands.
        if !loss.is_finite() {
            break;
        }
        // As in a likelihood, a clean target counts for more than a noisy one.
        if !classifies {
            let gains = errors
                .iter()
                .zip(&losses)
                .map(|(before, now)| (before + 1e-12) / (now + 1e-12));
            emphasis = gains.collect();
            let total: f64 = emphasis.iter().sum();
            emphasis.iter_mut().for_each(|gain| *gain /= total);
        }
        stale += 1;
        if best.as_ref().is_none_or(|best| loss < best.0) {
            let states = runners.iter().map(|runner| runner.network.average.clone());
            (best, stale) = (Some((loss, states.collect(), held)), 0);
        } else if stale >= PATIENCE {
            break;
        }
    }
    Ok(best.map(|(_, states, held)| {
        let (mut line, kept) = (Line::zero(problem), plan.features.len());
        let export = |(runner, state): (&Runner, _)| {
            runner.network.export(state, 1.0 / kept as f64, &mut line)
        };
        let members = runners.iter().zip(&states).take(kept).map(export).collect();
        Candidate {
            name: "networks",
            held,
            line,
            members,
        }
    }))
}
