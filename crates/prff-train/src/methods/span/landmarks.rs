//! Trains landmarks, so that the kernel's columns lie in the span of theirs.

use burn::module::{Module, Param};
use burn::tensor::Tensor;
use prff_model::{ComposedKernel, Kernel};

use super::bounded::error_of_nystroem;
use super::budget::Budget;
use super::rows::{Sample, may_leave_rows};
use crate::fit::problem::Problem;
use crate::numeric::batches::Batches;
use crate::numeric::descent::{Descent, Plan};
use crate::numeric::kmeans;
use crate::numeric::likeness::Likeness;
use crate::numeric::linalg::{Ridged, from_tensor, squares, to_tensor};
use crate::numeric::tensors::{product, tensor, values};
use crate::progress::Reporter;
use crate::{Result, Stage};

const RATE: f64 = 0.07;
const BATCH_COLUMNS: usize = 256;
/// The penalty on a fit's norm under the kernel, for each row. Without it, landmarks would pair up
/// into differences, which the bounded mixing cannot use.
const PENALTY: f64 = 1e-4;

/// How far each landmark has moved from its start, in the kernel's lengths.
#[derive(Module, Debug)]
struct Moves {
    offsets: Param<Tensor<2>>,
}

/// Landmarks whose values of `kernel` span those of the problem's kernel.
pub(super) fn train(
    problem: &Problem<'_>,
    kernel: &ComposedKernel,
    sample: &Sample<'_>,
    budget: &Budget,
    reporter: &mut Reporter<'_>,
) -> Result<Tensor<2>> {
    let (device, seed, rows) = (problem.device, problem.config.seed, sample.rows());
    let shape = [budget.basis, rows.width()];
    let likeness = kernel
        .as_standard()
        .is_none()
        .then(|| Likeness::of(kernel, rows))
        .flatten();
    let even = || vec![problem.length(); rows.width()];
    let lengths = likeness.map_or_else(even, |it| {
        it.lengths.iter().map(|&length| length as f32).collect()
    });
    let mut measured = rows
        .head(kmeans::sample_rows(budget.basis))
        .minus(&sample.origin);
    measured
        .iter_mut()
        .zip(lengths.iter().cycle())
        .for_each(|(value, length)| *value /= length);
    let centres = kmeans::centres(rows.like(&measured), budget.basis, 1.0, seed, device);
    let [lengths, origin] =
        [lengths, sample.origin.clone()].map(|row| tensor(row, [1, shape[1]], device));
    let start = tensor(centres, shape, device) * lengths.clone() + origin;

    // A column that the kernel hardly sees has a length far beyond its rows.
    let some = rows.head(BATCH_COLUMNS).to_tensor(device);
    let strides = lengths.min_pair((some.clone().max_dim(0) - some.clone().min_dim(0)) * 0.5);
    let scale = f64::from(values(kernel.diagonal(some).mean())[0]);
    let landmarks = |moves: &Moves| start.clone() + moves.offsets.val() * strides.clone();
    let draw = |batches: &mut Batches| {
        let own = rows.like(&rows.gather(&batches.pick())).to_tensor(device);
        let others = batches.pick();
        let others = rows
            .like(&rows.gather(&others[..others.len().min(BATCH_COLUMNS)]))
            .to_tensor(device);
        (own.clone(), problem.kernel.matrix(own, others))
    };
    // As in `descent`, the best weights are held, which gives the exact gradient.
    let loss = |moves: &Moves, (own, target): (Tensor<2>, Tensor<2>)| {
        let (landmarks, penalty) = (landmarks(moves), PENALTY * scale * own.dims()[0] as f64);
        let found = kernel.matrix(own, landmarks.clone());
        let within = kernel.matrix(landmarks.clone(), landmarks);
        let held = found.clone().without_autodiff();
        let system =
            squares(held.clone()) + from_tensor(within.clone().without_autodiff()) * penalty;
        let crosses = from_tensor(product(held.transpose(), target.clone()));
        let weights = to_tensor(
            Ridged::at_least(system.as_ref(), 1e-9)?
                .solve(crosses.as_ref())
                .as_ref(),
            device,
        );
        let norm = (product(within, weights.clone()) * weights.clone()).sum();
        Some((product(found, weights) - target).square().sum() + norm * penalty)
    };

    let moves = Moves {
        offsets: Param::from_tensor(Tensor::zeros(shape, device)),
    };
    let narrowing = (shape[1] as f64 / 16.0).max(1.0).sqrt().recip();
    let rate = RATE * narrowing * (budget.steps as f64 / 30.0).sqrt().min(1.0);
    let plan = Plan {
        round: 2,
        adam: [0.5, 0.95, 1e-12],
        ..Plan::new(budget.steps)
    };
    let mut batches = Batches::new(rows.len(), budget.batch_rows, seed, device);
    let fixed = draw(&mut batches);
    let error = |moves: &[Moves]| {
        loss(&moves[0], fixed.clone()).map_or(f64::NAN, |loss| values(loss)[0].into())
    };
    let mut descent = Descent::alone(
        moves.clone(),
        &[(moves.offsets.id, rate, 0.0)],
        batches,
        plan,
    );
    descent.check(error);
    while let Some(step) = descent.next_step() {
        reporter.report(Stage::Train, step, plan.steps)?;
        // The caller's own kernel may pass no gradient.
        let tracked =
            |moves: &Moves, batch| Some(loss(moves, batch)? + moves.offsets.val().sum() * 0.0);
        descent.advance(
            |_, batches| draw(batches),
            |_, moves, batch| tracked(moves, batch),
            error,
        );
    }
    reporter.report(Stage::Train, plan.steps, plan.steps)?;
    let best = descent.best().and_then(|(_, mut states)| states.pop());
    let trained = sample.apart_from_rows(landmarks(&best.unwrap_or(moves)));
    if may_leave_rows(problem) || problem.composed.is_none() {
        return Ok(trained);
    }
    // Such a kernel may mean nothing between the rows, as one of categories does.
    let first = Vec::from_iter((0..budget.basis).map(|at| at % rows.len()));
    let own = rows.like(&rows.gather(&first)).to_tensor(device);
    let is_better =
        error_of_nystroem(problem, trained.clone()) <= error_of_nystroem(problem, own.clone());
    Ok(if is_better { trained } else { own })
}
