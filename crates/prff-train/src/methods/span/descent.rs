//! Trains the features so that the kernel's columns lie in their span.
//!
//! With G the features of some rows and T their kernel with others, each step solves for the A
//! that minimises ‖GA − T‖², holds it, and descends that loss. As A is optimal, this is the exact
//! gradient of what the span misses.

use burn::module::Param;
use burn::tensor::{Int, Tensor};
use prff_model::{CosineFeatures, Envelope};

use crate::batches::{Batches, check_interval};
use crate::frame::Frame;
use crate::learner::{Learner, Rates, schedule};
use crate::linalg::{Ridged, from_tensor, squares, to_tensor};
use crate::methods::Problem;
use crate::progress::Reporter;
use crate::random::{Purpose, Random};
use crate::tensors::{product, tensor, values};
use crate::{Result, Rows, Stage, kmeans};

/// How often the validation error is read in a full run.
const CHECKS: usize = 4;

pub(super) fn train(problem: &Problem<'_>, reporter: &mut Reporter<'_>) -> Result<CosineFeatures> {
    let Problem {
        config,
        train,
        device,
        ..
    } = *problem;
    let features = config.features;
    let axes = (3 * features + 16).min(features + 64);
    let frame = Frame::new(train, axes, problem.probe.length(), config.seed, device)?;
    let projected = frame.project(train);
    let has_waves = train.width() <= 256;
    let narrowing = (frame.width() as f64 / 16.0_f64).max(1.0).sqrt().recip();
    let spread = if has_waves { 0.1_f64 * narrowing } else { 0.0 };
    let start = start(
        problem,
        &frame,
        Rows::new(&projected, frame.width())?,
        spread,
    );
    let projected = tensor(projected, [train.len(), frame.width()], device);
    let pool = train.to_tensor(device);

    let rate = 0.06_f64;
    let rates = Rates {
        weight: if has_waves {
            rate * narrowing * 1.0_f64
        } else {
            0.0
        },
        centres: rate * narrowing * 1.0_f64,
        decay: 0.5_f64 * rate,
        chirp: 0.15_f64 * rate,
        ..Rates::all(rate * 1.0_f64)
    };
    let mut best = (f32::INFINITY, start.clone());
    let mut learner = Learner::new(start, rates, frame.mask(features));
    let steps = config.steps(150);
    let rows = (1024)
        .max((5.0_f64 * features as f64) as usize)
        .min(train.len());
    let columns = (256).min(train.len());
    let drawn = (rows + columns).min(train.len());
    let prepare = |picks: Tensor<1, Int>| {
        let others = picks.clone().narrow(0, drawn - columns, columns);
        let picks = picks.narrow(0, 0, rows);
        let [x, y] = [picks.clone(), others].map(|picks| pool.clone().select(0, picks));
        (
            projected.clone().select(0, picks),
            problem.kernel.matrix(x, y),
        )
    };

    let validation = problem.validation;
    let shape = [validation.len(), frame.width()];
    let unseen = tensor(frame.project(validation), shape, device);
    let others = train.head(columns).to_tensor(device);
    let unseen_target = problem
        .kernel
        .matrix(validation.to_tensor(device), others.clone());
    let seen = projected.clone().narrow(0, train.len() - rows, rows);
    let seen_target = problem
        .kernel
        .matrix(pool.clone().narrow(0, train.len() - rows, rows), others);
    let mut check = |state: CosineFeatures| {
        if let Some(solved) = least_squares(state.forward(seen.clone()), seen_target.clone()) {
            let missed = product(state.forward(unseen.clone()), solved) - unseen_target.clone();
            let error = values(missed.square().sum())[0];
            if error < best.0 * 1.1_f64 as f32 {
                best = (error.min(best.0), state);
            }
        }
    };
    check(learner.current());

    let (mut step, check_every) = (0, check_interval(steps, CHECKS));
    let mut batches = Batches::new(train.len(), drawn, config.seed, device);
    batches.feed(steps, prepare, |group| {
        for (rows, target) in group {
            reporter.report(Stage::Train, step, steps)?;
            let found = learner.track().forward(rows);
            let Some(solved) = least_squares(found.clone().without_autodiff(), target.clone())
            else {
                return Ok(false);
            };
            let mut gradients = (product(found, solved) - target).square().sum().backward();
            learner.update(&mut gradients, schedule(step, steps));
            step += 1;
        }
        if step % check_every == 0 || step == steps {
            check(learner.current());
        }
        Ok(true)
    })?;
    reporter.report(Stage::Train, steps, steps)?;
    Ok(frame.restore(best.1))
}

/// The A that minimises ‖GA − T‖², unless the features have left the finite numbers.
fn least_squares(features: Tensor<2>, target: Tensor<2>) -> Option<Tensor<2>> {
    let system = Ridged::new(squares(features.clone()).as_ref(), 1e-6_f64)?;
    let device = features.device();
    let right_side = from_tensor(product(target.transpose(), features));
    Some(to_tensor(
        system.solve(right_side.transpose()).as_ref(),
        &device,
    ))
}

/// Nearly Nyström on k-means centres: the kernel's own bump at each, under a slow wave.
fn start(problem: &Problem<'_>, frame: &Frame, rows: Rows<'_>, spread: f64) -> CosineFeatures {
    let Problem { config, device, .. } = *problem;
    let (width, features) = (frame.width(), config.features);
    let mut random = Random::new(config.seed, Purpose::Start);
    let mut weight = random.normals(width * features, spread as f32);
    frame.clear_remainder(&mut weight);
    let weight = tensor(weight, [width, features], device);
    let centres = frame.columns_of(&kmeans::centres(rows, features, 1.0, config.seed, device));
    let at_centre =
        tensor(random.phases(features), [features], device) / std::f32::consts::TAU - 0.5;
    let phase = at_centre * 1.0_f64
        - (weight.clone() * centres.clone())
            .sum_dim(0)
            .reshape([features]);
    let filled = |value: f32| tensor(vec![value; features], [features], device);
    let mut layer = CosineFeatures::new(weight, phase);
    let origin = Tensor::zeros([width], device);
    let decay = filled((0.5_f64 as f32).ln());
    layer.envelope = Some(Envelope::new(origin, Some(centres), decay, filled(0.0)));
    let _: Option<Param<Tensor<1>>> = None;
    layer
}
