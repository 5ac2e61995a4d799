//! All features trained together, with amplitudes and an envelope.

use burn::module::Param;
use burn::tensor::Tensor;
use prff_model::{CosineFeatures, Envelope};

use crate::fit::problem::Problem;
use crate::numeric::batches::{Batches, batch_loss};
use crate::numeric::descent::{Descent, Plan};
use crate::numeric::frame::Frame;
use crate::numeric::kmeans;
use crate::numeric::learner::{Learner, Rates};
use crate::numeric::random::{Purpose, Random};
use crate::numeric::tensors::{gram, tensor, values};
use crate::progress::Reporter;
use crate::{Result, Rows, Stage};

const STEPS: usize = 1500;
const BATCH_ROWS: usize = 256;
/// The spread of the starting frequencies, as a share of RFF's.
const START_SPREAD: f32 = 0.45;
const VALIDATION_ROWS: usize = 512;
/// A centre for each feature costs a second product, and pays only where the data is narrow, or
/// lies near a narrow subspace.
const WIDEST_WITH_CENTRES: usize = 64;
const NARROW_SUBSPACE: usize = 24;

pub(super) fn train(problem: &Problem<'_>, reporter: &mut Reporter<'_>) -> Result<CosineFeatures> {
    let Problem {
        config,
        train,
        device,
        ..
    } = *problem;
    let features = config.features;
    let frame = problem.frame(train)?;
    let projected = frame.project(train);
    let with_centres =
        train.width() <= WIDEST_WITH_CENTRES || frame.variance_within(NARROW_SUBSPACE) > 0.95;
    let start = start(
        problem,
        &frame,
        Rows::new(&projected, frame.width())?,
        with_centres,
    );
    let projected = tensor(projected, [train.len(), frame.width()], device);
    let pool = train.to_tensor(device);

    let rate = if with_centres { 0.06 } else { 0.04 };
    let rates = Rates {
        chirp: 0.3 * rate,
        ..Rates::all(rate)
    };
    let plan = Plan {
        checks: 12,
        patience: 4,
        cools: true,
        ..Plan::new(config.steps(STEPS))
    };
    let batches = Batches::new(train.len(), BATCH_ROWS, config.seed, device);
    let learner = Learner::new(start.clone(), frame.mask(features));
    let mut descent = Descent::alone(learner, &rates.parts(&start), batches, plan);

    let unseen = problem.validation.head(VALIDATION_ROWS);
    let unseen_rows = tensor(frame.project(unseen), [unseen.len(), frame.width()], device);
    let unseen_target = problem.kernel_matrix(unseen.to_tensor(device));
    let [loss, error] = [BATCH_ROWS, unseen.len()].map(|rows| batch_loss(rows, train.len()));
    while let Some(step) = descent.next_step() {
        reporter.report(Stage::Train, step, plan.steps)?;
        descent.advance(
            |_, batches| {
                let picks = batches.draw();
                let target = problem.kernel_matrix(pool.clone().select(0, picks.clone()));
                (projected.clone().select(0, picks), target)
            },
            |_, learner, (rows, target)| Some(loss.forward(learner.layer().forward(rows), target)),
            |states| {
                let features = states[0].layer().forward(unseen_rows.clone());
                values(error.forward(features, unseen_target.clone()))[0].into()
            },
        );
    }
    reporter.report(Stage::Train, plan.steps, plan.steps)?;
    Ok(frame.restore(descent.best().map_or(start, |best| best.1[0].layer())))
}

/// Low frequencies under envelopes about as wide as the kernel, at the best common amplitude.
fn start(problem: &Problem<'_>, frame: &Frame, rows: Rows<'_>, centred: bool) -> CosineFeatures {
    let Problem { config, device, .. } = *problem;
    let (width, features) = (frame.width(), config.features);
    let mut random = Random::new(config.seed, Purpose::Start);
    let mut weight = random.normals(width * features, START_SPREAD);
    frame.clear_remainder(&mut weight);
    let centres = centred
        .then(|| frame.columns_of(&kmeans::centres(rows, features, 1.0, config.seed, device)));
    let filled = |value: f32| tensor(vec![value; features], [features], device);
    let decay: f32 = if centred { 0.7 } else { 0.5 };
    let mut start = CosineFeatures::new(
        tensor(weight, [width, features], device),
        tensor(random.phases(features), [features], device),
    );
    start.amplitude = Some(Param::from_tensor(filled(1.0)));
    let (origin, log_decay) = (Tensor::zeros([width], device), filled(decay.ln()));
    start.envelope = Some(Envelope::new(origin, centres, log_decay, filled(0.0)));
    let found = values(gram(start.forward(rows.head(256).to_tensor(device))));
    let exact = values(problem.kernel_matrix(problem.train.head(256).to_tensor(device)));
    let dot = |a: &[f32]| {
        a.iter()
            .zip(&found)
            .map(|(&a, &b)| f64::from(a) * f64::from(b))
            .sum::<f64>()
    };
    let scale = dot(&exact) / dot(&found);
    // Rows that are all beyond the envelopes' reach give no usable scale.
    let ceiling = 4.0
        * exact
            .iter()
            .fold(f32::MIN_POSITIVE, |most, &value| most.max(value));
    let scale = if scale > 0.0 {
        (scale as f32).min(ceiling)
    } else {
        ceiling / features as f32
    };
    start.amplitude = Some(Param::from_tensor(filled(scale.max(1e-30).sqrt())));
    start
}
