//! Trains the features so that the kernel's columns lie in their span.
//!
//! With G the features of some rows and T their kernel with others, each step solves for the A
//! that minimises ‖GA − T‖², holds it, and descends that loss. As A is optimal, this is the exact
//! gradient of what the span misses.

use std::f32::consts::TAU;
use std::f64::consts::GOLDEN_RATIO;
use std::sync::atomic::{AtomicU32, Ordering};

use burn::tensor::Tensor;
use prff_model::{CosineFeatures, Envelope};
use rand::RngExt;

use super::budget::Budget;
use super::inclusion::Inclusion;
use super::least_squares::{Sums, least_squares};
use super::pool::Pool;
use crate::fit::problem::Problem;
use crate::numeric::batches::Batches;
use crate::numeric::descent::{Descent, Plan};
use crate::numeric::frame::Frame;
use crate::numeric::learner::{Learner, Rates};
use crate::numeric::random::{Purpose, Random};
use crate::numeric::tensors::{is_fused, product, tensor, values};
use crate::progress::Reporter;
use crate::{Result, Stage};

const RATE: f64 = 0.12;
/// A shorter run could not recover from steps at the full rate.
const STEPS_AT_FULL_RATE: f64 = 30.0;
/// The loss is more curved than noisy, so a long memory of the gradient overshoots.
const MOMENTUM: f32 = 0.5;
const FEW_STEPS: usize = 12;
const BATCH_COLUMNS: usize = 256;
/// Frequencies cost a second product with every row, and gain least where that is dearest. For
/// wider data they stay zero, and a batch has half the columns, whose kernel is then its main cost.
const WIDEST_WITH_FREQUENCIES: usize = 256;
/// What is tried to be taken off the Gaussian's log decay, the plainest last.
const WIDENINGS: [f32; 3] = [3.0, 1.5, 0.12];
/// The validation rows are few, so a wider start is taken only if it is better by this factor.
const TOLERANCE: f64 = 1.05;
/// The start is kept only if it was better by this factor. A solve on one batch suits it better
/// than it does trained features, which also give up a little on common rows to reach rare ones.
const START_TOLERANCE: f64 = 1.3;
/// Where the start misses less than this share of the kernel, f32 sums would drown the gradient.
const FINEST_IN_F32: f64 = 2e-3;
/// Below this share, even GᵀT in f32 slows a long run.
const FINEST_IF_MIXED: f64 = 8e-3;
/// Where it misses less than this share of the kernel's variation, training would gain nothing on
/// the rows, and spoil the features between them.
const FINEST: f64 = 1.5e-3;

/// The trained features, in the pool's frame.
pub(super) fn train(
    problem: &Problem<'_>,
    pool: &Pool<'_>,
    budget: &Budget,
    may_wave: bool,
    reporter: &mut Reporter<'_>,
) -> Result<CosineFeatures> {
    let (device, frame) = (problem.device, &pool.frame);
    let has_waves = may_wave && pool.rows.width() <= WIDEST_WITH_FREQUENCIES;
    // Adam moves every coordinate by its rate, so a wide vector moves further.
    let narrowing = (frame.width() as f64 / 16.0).max(1.0).sqrt().recip();
    let waves = if has_waves { narrowing } else { 0.0 };
    let rate = RATE * (budget.steps as f64 / STEPS_AT_FULL_RATE).sqrt().min(1.0);
    let rates = Rates {
        weight: 0.5 * rate * waves,
        centres: 0.55 * rate * narrowing,
        decay: 0.9 * rate,
        chirp: 0.4 * rate,
        ..Rates::all(0.4 * rate)
    };
    let strides = strides(frame, budget.basis, problem);
    let learner = |widening| {
        let start = start(problem, pool, &strides, waves, widening);
        let parts = rates.parts(&start);
        (Learner::new(start, Some(strides.clone())), parts)
    };
    let layer_of = |learner: &Learner| match has_waves {
        true => with_phases_at_origin(learner.layer()),
        false => learner.layer(),
    };

    let batch_rows = Inclusion::new(&pool.needs, budget.batch_rows);
    let columns = Inclusion::new(&pool.needs, BATCH_COLUMNS / if has_waves { 1 } else { 2 });
    let weights = (0..pool.rows.len()).map(|row| columns.weight(row).sqrt() as f32);
    let weights = tensor(weights.collect(), [pool.rows.len(), 1], device);
    let drawn = AtomicU32::new(0);
    // Only the columns are weighted. Rows that lean to the far-out ones train as well.
    let draw = |batches: &mut Batches| {
        // These offsets keep apart, so that rows come up about evenly.
        let offset = (f64::from(drawn.fetch_add(1, Ordering::Relaxed)) * GOLDEN_RATIO).fract();
        let others = columns.draw(|| batches.random.0.random());
        [batch_rows.draw(|| offset), others]
    };
    let target = |rows, others: &[usize]| {
        let kernel = problem.kernel.matrix(rows, pool.originals(others));
        kernel * weights.clone().select(0, pool.indices(others)).transpose()
    };
    let batch = |[own, others]: [Vec<usize>; 2]| {
        (pool.in_frame(&own), target(pool.originals(&own), &others))
    };

    let mut batches = Batches::new(0, 0, problem.config.seed, device);
    let (picks, unseen) = (draw(&mut batches), problem.validation);
    let unseen_rows = tensor(frame.project(unseen), [unseen.len(), frame.width()], device);
    let unseen_target = target(unseen.to_tensor(device), &picks[1]);
    let (seen_rows, seen_target) = batch(picks);
    // Each row counts by its norm. By its square, one far-out row would decide.
    let size = |matrix: Tensor<2>| f64::from(values(matrix.square().sum_dim(1).sqrt().sum())[0]);
    // Solves on one batch, and measures on the validation rows.
    let error = |learner: &Learner, sums| {
        let layer = layer_of(learner);
        let solved = least_squares(layer.forward(seen_rows.clone()), seen_target.clone(), sums);
        solved.map_or(f64::INFINITY, |solved| {
            size(product(layer.forward(unseen_rows.clone()), solved) - unseen_target.clone())
        })
    };
    // Kernels other than the Gaussian reach further, or even grow.
    let widenings = &WIDENINGS[if problem.is_gaussian() {
        WIDENINGS.len() - 1
    } else {
        0
    }..];
    let (mut best, mut lowest) = (learner(0.0), f64::INFINITY);
    for &widening in widenings {
        let widened = learner(widening);
        let found = error(&widened.0, Sums::Single);
        if found < TOLERANCE * lowest {
            (best, lowest) = (widened, found.min(lowest));
        }
    }
    let variation = size(unseen_target.clone() - unseen_target.clone().mean_dim(0));
    if lowest < FINEST * variation {
        reporter.report(Stage::Train, budget.steps, budget.steps)?;
        return Ok(layer_of(&best.0));
    }
    // The rounding of f32 limits only a long run, and f64 costs a CPU little.
    let is_precise = is_fused(device) && budget.steps > FEW_STEPS;
    let sums = match lowest / size(unseen_target.clone()) {
        ..FINEST_IN_F32 => Sums::Double,
        ..FINEST_IF_MIXED if is_precise => Sums::Double,
        _ if is_precise => Sums::Mixed,
        _ => Sums::Single,
    };

    let plan = Plan {
        round: 2,
        adam: [MOMENTUM, 0.95, 1e-12],
        tolerance: START_TOLERANCE,
        ..Plan::new(budget.steps)
    };
    let (start, parts) = best;
    let mut descent = Descent::alone(start.clone(), &parts, batches, plan);
    descent.check(|_| lowest);
    while let Some(step) = descent.next_step() {
        reporter.report(Stage::Train, step, plan.steps)?;
        descent.advance(
            |_, batches| batch(draw(batches)),
            |_, learner, (rows, target)| {
                let found = layer_of(learner).forward(rows);
                let solved = least_squares(found.clone(), target.clone(), sums)?;
                Some((product(found, solved) - target).square().sum())
            },
            // The start was measured in f32, whose larger ridge suits rare categories better.
            |states| match error(&states[0], sums) {
                own if own < lowest => own,
                own => own.min(error(&states[0], Sums::Single)),
            },
        );
    }
    reporter.report(Stage::Train, plan.steps, plan.steps)?;
    let best = descent.best().and_then(|(_, mut states)| states.pop());
    Ok(layer_of(&best.unwrap_or(start)))
}

/// The unit of each coordinate of the centres and frequencies: less along axes where the rows
/// hardly vary, and zero for the frame's remainder.
fn strides(frame: &Frame, features: usize, problem: &Problem<'_>) -> Tensor<2> {
    let spreads = Vec::from_iter(frame.spreads().map(|spread| spread.clamp(1e-6, 2.0)));
    let mean = spreads.iter().sum::<f64>() / spreads.len() as f64;
    let stride = |at: usize| {
        spreads
            .get(at / features)
            .map_or(0.0, |s| (s / mean).sqrt() as f32)
    };
    let strides = (0..frame.width() * features).map(stride);
    tensor(strides.collect(), [frame.width(), features], problem.device)
}

/// Nearly Nyström on k-means centres: the kernel's own bump at each, under a slow wave. Centres and
/// frequencies are in `strides`, and each phase is that at its centre.
fn start(
    problem: &Problem<'_>,
    pool: &Pool<'_>,
    strides: &Tensor<2>,
    waves: f64,
    widening: f32,
) -> CosineFeatures {
    let ([width, features], device) = (strides.dims(), problem.device);
    let mut random = Random::new(problem.config.seed, Purpose::Start);
    let weight = random.normals(width * features, (0.1 * waves) as f32);
    let phase = tensor(random.phases(features), [features], device) / TAU - 0.5;
    let mut layer = CosineFeatures::new(tensor(weight, [width, features], device), phase);
    let filled = |value: f32| Tensor::full([features], value, device);
    layer.envelope = Some(Envelope::new(
        Tensor::zeros([width], device),
        Some(pool.centres.clone() / strides.clone().clamp_min(1e-20)),
        filled(0.5f32.ln() - widening),
        filled(0.0),
    ));
    layer
}

/// Phases are trained at their centres. At the origin, each change of a frequency would turn them.
fn with_phases_at_origin(mut layer: CosineFeatures) -> CosineFeatures {
    if let Some(centres) = layer.envelope.as_ref().and_then(|e| e.centres.as_ref()) {
        let turned = (layer.weight.val() * centres.val())
            .sum_dim(0)
            .flatten(0, 1);
        layer.phase = layer.phase.map(|phase| phase - turned);
    }
    layer
}
