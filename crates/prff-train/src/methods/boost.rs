//! Pure cosines, added in small blocks that each fit what the earlier ones left.

use burn::module::Param;
use burn::tensor::Tensor;
use prff_model::CosineFeatures;

use crate::fit::problem::Problem;
use crate::fit::problem::residual;
use crate::numeric::batches::{Batches, batch_loss};
use crate::numeric::descent::{Descent, Plan};
use crate::numeric::frame::Frame;
use crate::numeric::learner::{Learner, Rates};
use crate::numeric::random::{Purpose, Random};
use crate::numeric::tensors::tensor;
use crate::progress::Reporter;
use crate::{Result, Stage};

const BATCH_ROWS: usize = 256;
const AXES: usize = 256;
const STEPS_PER_BLOCK: usize = 100;
/// A block adds at most one feature for this many earlier ones, so every prefix is a good map.
const EARLIER_PER_ADDED: usize = 4;
/// The spread of the starting frequencies, as a share of RFF's.
const START_SPREAD: f32 = 0.6;
const RATE: f64 = 0.1;

pub(super) fn train(problem: &Problem<'_>, reporter: &mut Reporter<'_>) -> Result<CosineFeatures> {
    let mut map = problem.start.clone();
    let Problem {
        config,
        train,
        device,
        ..
    } = *problem;
    let frame = Frame::new(train, AXES, problem.length(), config.seed, device)?;
    let pool = train.to_tensor(device);
    let projected = tensor(frame.project(train), [train.len(), frame.width()], device);

    let mut done = map.as_ref().map_or(0, CosineFeatures::d_output);
    // Growing must not repeat the starting values of the first fit.
    let seed = config.seed.wrapping_add((done as u64) << 32);
    let mut random = Random::new(seed, Purpose::Start);
    let mut batches = Batches::new(train.len(), BATCH_ROWS, seed, device);
    let loss = batch_loss(BATCH_ROWS, train.len());
    let steps = config.steps(STEPS_PER_BLOCK);
    loop {
        let added = (done / EARLIER_PER_ADDED).clamp(1, config.features - done);
        let total = done + added;
        let mut weight = random.normals(frame.width() * added, START_SPREAD);
        frame.clear_remainder(&mut weight);
        let start = CosineFeatures::new(
            tensor(weight, [frame.width(), added], device),
            tensor(random.phases(added), [added], device),
        );
        let learner = Learner::new(start.clone(), frame.mask(added));
        let parts = Rates::all(RATE).parts(&start);
        let mut descent = Descent::alone(learner, &parts, batches, Plan::new(steps));
        // The block's own amplitude is √(2/added), so the target is scaled to match.
        let gain = total as f64 / added as f64;
        let prepare = |_, batches: &mut Batches| {
            let picks = batches.draw();
            let rows = pool.clone().select(0, picks.clone());
            let mut target = problem.kernel_matrix(rows.clone());
            if let Some(earlier) = &map {
                target = residual(target, earlier, rows, total);
            }
            (projected.clone().select(0, picks), target * gain)
        };
        while let Some(step) = descent.next_step() {
            reporter.report(Stage::Train, done + added * step / steps, config.features)?;
            descent.advance(
                prepare,
                |_, block, (rows, target)| Some(loss.forward(block.layer().forward(rows), target)),
                |_| 0.0,
            );
        }
        batches = descent.members.swap_remove(0).batches;
        let block = frame.restore(descent.best().map_or(start, |best| best.1[0].layer()));
        let grown = match map {
            None => block,
            Some(map) => joined(map, &block),
        };
        if total == config.features {
            reporter.report(Stage::Train, total, total)?;
            return Ok(grown);
        }
        (map, done) = (Some(grown), total);
    }
}

/// One layer of both, in which each has its share of the features.
fn joined(map: CosineFeatures, block: &CosineFeatures) -> CosineFeatures {
    let mut grown = CosineFeatures::new(
        Tensor::cat(vec![map.weight.val(), block.weight.val()], 1),
        Tensor::cat(vec![map.phase.val(), block.phase.val()], 0),
    );
    let [done, total] = [map.basis(), grown.basis()].map(|count| count as f64);
    grown.amplitude = map.amplitude.map(|own| {
        let added = block.phase.val().full_like((2.0 / total).sqrt());
        Param::from_tensor(Tensor::cat(
            vec![own.val() * (done / total).sqrt(), added],
            0,
        ))
    });
    grown
}
