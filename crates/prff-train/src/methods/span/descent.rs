//! Trains the features so that the kernel's columns lie in their span.
//!
//! With G the features of some rows and T their kernel with others, each step solves for the A
//! that minimises ‖GA − T‖², holds it, and descends that loss. As A is optimal, this is the exact
//! gradient of what the span misses.

use std::f32::consts::TAU;

use burn::tensor::{Int, Tensor};
use prff_model::{CosineFeatures, Envelope, KernelKind};

use crate::batches::Batches;
use crate::descent::{Descent, Plan};
use crate::frame::Frame;
use crate::learner::{Learner, Rates};
use crate::linalg::{Ridged, crosses, squares, to_tensor};
use crate::methods::Problem;
use crate::progress::Reporter;
use crate::random::{Purpose, Random};
use crate::tensors::{product, tensor, values};
use crate::{Result, Rows, Stage, kmeans};

const RATE: f64 = 0.06;
const FEWEST_BATCH_ROWS: usize = 1024;
const BATCH_ROWS_PER_FEATURE: usize = 5;
const BATCH_COLUMNS: usize = 256;
/// As a share of the mean diagonal of GᵀG.
const RIDGE: f64 = 5e-7;
/// Frequencies cost a second product with every row, and gain least where that is dearest. For
/// wider data they stay zero, and a batch has half the columns, whose kernel is then its main cost.
const WIDEST_WITH_FREQUENCIES: usize = 256;
/// What is tried to be taken off the start's log decay, the plainest last.
const WIDENINGS: [f32; 3] = [3.0, 1.5, 0.0];
/// The validation rows are few, so an earlier state is kept only if it was better by this factor.
const DOUBT: f64 = 1.05;

pub(super) fn train(
    problem: &Problem<'_>,
    train: Rows<'_>,
    reporter: &mut Reporter<'_>,
) -> Result<CosineFeatures> {
    let Problem { config, device, .. } = *problem;
    let features = config.features;
    let frame = problem.frame(train)?;
    let projected = frame.project(train);
    // Adam moves every coordinate by its rate, so a wide vector moves further.
    let narrowing = (frame.width() as f64 / 16.0).max(1.0).sqrt().recip();
    let is_wide = train.width() > WIDEST_WITH_FREQUENCIES;
    let waves = if is_wide { 0.0 } else { narrowing };
    let start = start(
        problem,
        &frame,
        Rows::new(&projected, frame.width())?,
        waves,
    );
    let rates = Rates {
        weight: 0.6 * RATE * waves,
        centres: RATE * narrowing,
        decay: 0.5 * RATE,
        chirp: 0.15 * RATE,
        ..Rates::all(RATE)
    };
    let projected = tensor(projected, [train.len(), frame.width()], device);
    let pool = train.to_tensor(device);

    let rows = FEWEST_BATCH_ROWS.max(BATCH_ROWS_PER_FEATURE * features);
    let columns = BATCH_COLUMNS / if is_wide { 2 } else { 1 };
    let [rows, columns] = [rows, columns].map(|count| count.min(train.len()));
    let drawn = (rows + columns).min(train.len());
    let mut batches = Batches::new(train.len(), drawn, config.seed, device);
    let others = |picks: &Tensor<1, Int>| {
        let last = picks.clone().narrow(0, drawn - columns, columns);
        pool.clone().select(0, last)
    };
    let prepare = |picks: Tensor<1, Int>| {
        let own = picks.clone().narrow(0, 0, rows);
        let target = (problem.kernel).matrix(pool.clone().select(0, own.clone()), others(&picks));
        (projected.clone().select(0, own), target)
    };

    let picks = batches.draw();
    let unseen = problem.validation;
    let unseen_rows = tensor(frame.project(unseen), [unseen.len(), frame.width()], device);
    let unseen_target = (problem.kernel).matrix(unseen.to_tensor(device), others(&picks));
    let (seen_rows, seen_target) = prepare(picks);
    // Solves on one batch, and measures on the validation rows.
    let error = |layer: &CosineFeatures| {
        let solved = least_squares(layer.forward(seen_rows.clone()), seen_target.clone());
        solved.map_or(f64::INFINITY, |solved| {
            let found = product(layer.forward(unseen_rows.clone()), solved);
            // Each row counts by its norm. By its square, one far-out row would decide.
            values(
                (found - unseen_target.clone())
                    .square()
                    .sum_dim(1)
                    .sqrt()
                    .sum(),
            )[0]
            .into()
        })
    };
    // The start has the Gaussian's own envelopes. Other kernels reach further, or even grow.
    let is_gaussian = (problem.standard).is_some_and(|k| k.kind() == KernelKind::Gaussian);
    let (mut best, mut lowest) = (start.clone(), f64::INFINITY);
    for widening in WIDENINGS
        .into_iter()
        .filter(|&by| by == 0.0 || !is_gaussian)
    {
        let mut widened = start.clone();
        if let Some(envelope) = &mut widened.envelope {
            envelope.log_decay = envelope.log_decay.clone().map(|log| log - widening);
        }
        let found = error(&widened);
        if found < DOUBT * lowest {
            (best, lowest) = (widened, found.min(lowest));
        }
    }

    let plan = Plan {
        round: 2,
        checks: 4,
        doubt: DOUBT,
        ..Plan::new(config.steps(full_steps(features)))
    };
    let learner = Learner::new(best.clone(), frame.mask(features));
    let mut descent = Descent::alone(learner, &rates.parts(&best), batches, plan);
    descent.check(|_| lowest);
    while let Some(step) = descent.next_step() {
        reporter.report(Stage::Train, step, plan.steps)?;
        descent.advance(
            |_, batches| prepare(batches.draw()),
            |_, learner, (rows, target)| {
                let found = learner.layer().forward(rows);
                let solved = least_squares(found.clone(), target.clone())?;
                Some((product(found, solved) - target).square().sum())
            },
            |states| error(&states[0].layer()),
        );
    }
    reporter.report(Stage::Train, plan.steps, plan.steps)?;
    Ok(frame.restore(descent.best().map_or(best, |best| best.1[0].layer())))
}

/// Narrow maps converge sooner. Very wide ones take fewer, since a step's time is cubic in them.
fn full_steps(features: usize) -> usize {
    (features * 3 / 10).clamp(100, 150).min(75_000 / features)
}

/// The A that minimises ‖GA − T‖², unless the features have left the finite numbers.
fn least_squares(features: Tensor<2>, target: Tensor<2>) -> Option<Tensor<2>> {
    let features = features.without_autodiff();
    let (device, products) = (features.device(), squares(features.clone()));
    let crosses = crosses(features, target);
    let solved = Ridged::new(products.as_ref(), RIDGE)?.solve(crosses.as_ref());
    Some(to_tensor(solved.as_ref(), &device))
}

/// Nearly Nyström on k-means centres: the kernel's own bump at each, under a slow wave.
fn start(problem: &Problem<'_>, frame: &Frame, rows: Rows<'_>, waves: f64) -> CosineFeatures {
    let Problem { config, device, .. } = *problem;
    let (width, features) = (frame.width(), config.features);
    let mut random = Random::new(config.seed, Purpose::Start);
    let mut weight = random.normals(width * features, (0.1 * waves) as f32);
    frame.clear_remainder(&mut weight);
    let weight = tensor(weight, [width, features], device);
    let centres = frame.columns_of(&kmeans::centres(rows, features, 1.0, config.seed, device));
    let at_centre = tensor(random.phases(features), [features], device) / TAU - 0.5;
    let turned = (weight.clone() * centres.clone()).sum_dim(0);
    let mut layer = CosineFeatures::new(weight, at_centre - turned.reshape([features]));
    let filled = |value: f32| Tensor::full([features], value, device);
    let (origin, log_decay) = (Tensor::zeros([width], device), filled(0.5f32.ln()));
    layer.envelope = Some(Envelope::new(origin, Some(centres), log_decay, filled(0.0)));
    layer
}
