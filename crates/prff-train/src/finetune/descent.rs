//! The training loop of fine-tuning.

use burn::tensor::{Int, Tensor};
use prff_model::CosineFeatures;

use super::data::Data;
use super::start::{Start, candidates};
use super::wanted::Wanted;
use crate::batches::{Batches, GROUP, check_interval};
use crate::learner::{Learned, Learner, Rates, adam, schedule};
use crate::parts::measured_from;
use crate::progress::Reporter;
use crate::tensors::{tensor, values};
use crate::{FeatureMap, FitConfig, Head, Result, Stage};

const BATCH_ROWS: usize = 256;
const STEPS: usize = 6000;
const LAYER_RATE: f64 = 0.03;
const HEAD_RATE: f64 = 0.003;
/// What is validated is a running average over about this share of the steps so far, since a
/// single state is too noisy to stop at.
const AVERAGED_SHARE: f64 = 0.15;
/// How often the validation error is read in a full run.
const CHECKS: usize = 50;
/// Checks without a new best, after which a run stops.
const PATIENCE: usize = 15;

/// The lowest validation error, and the model that had it.
type Best = (f64, Option<(FeatureMap, Head)>);

pub(super) fn tune(
    data: &Data<'_>,
    fitted: CosineFeatures,
    config: &FitConfig,
    reporter: &mut Reporter<'_>,
) -> Result<Best> {
    let (width, device) = (data.rows.width(), fitted.weight.device());
    let mut pool = data.rows.gather(data.train);
    let origin = match &fitted.envelope {
        Some(envelope) => values(envelope.origin.val()),
        None => data.rows.like(&pool).mean(),
    };
    for row in pool.chunks_exact_mut(width) {
        row.iter_mut().zip(&origin).for_each(|(x, o)| *x -= o);
    }
    let squares: f64 = pool.iter().map(|&x| f64::from(x).powi(2)).sum();
    let pool = tensor(pool, [data.train.len(), width], &device);
    let sample = pool.clone().narrow(0, 0, data.train.len().min(2048));
    let starts = candidates(fitted, &origin, sample, config.seed);
    let descent = Descent {
        data,
        wanted: Wanted::new(data, &device),
        pool,
        origin,
        radius: (squares / data.train.len() as f64).sqrt().max(1e-12),
        steps: config.steps(STEPS),
        seed: config.seed,
    };
    let (mut best, total) = ((f64::INFINITY, None), starts.len() * descent.steps);
    for (index, start) in starts.into_iter().enumerate() {
        let mut report =
            |step| reporter.report(Stage::Finetune, index * descent.steps + step, total);
        let found = descent.run(start, &mut report)?;
        if found.0 < best.0 {
            best = found;
        }
    }
    reporter.report(Stage::Finetune, total, total)?;
    Ok(best)
}

struct Descent<'a> {
    data: &'a Data<'a>,
    wanted: Wanted,
    /// The training rows, less `origin`.
    pool: Tensor<2>,
    origin: Vec<f32>,
    /// The root mean square of their norms, which gives the learning rates their units.
    radius: f64,
    steps: usize,
    seed: u64,
}

impl Descent<'_> {
    fn rates(&self) -> Rates {
        Rates {
            weight: 3.0 * LAYER_RATE / self.radius,
            centres: LAYER_RATE * self.radius / (self.origin.len() as f64).sqrt(),
            chirp: 0.3 * LAYER_RATE / self.radius.powi(2),
            ..Rates::all(LAYER_RATE)
        }
    }

    fn run(
        &self,
        start: Start,
        report: &mut (dyn FnMut(usize) -> Result<()> + Send),
    ) -> Result<Best> {
        let Self { data, steps, .. } = *self;
        let ([features], device) = (start.layer.phase.dims(), self.pool.device());
        let mut learner = Learner::new(start.layer, self.rates(), None);
        let zeros = |rows| Tensor::<2>::zeros([rows, data.outputs], &device);
        let mut head = [features, 1].map(|rows| Learned::new(zeros(rows), HEAD_RATE));
        let adam = adam();

        let check_every = check_interval(steps, CHECKS);
        let (mut step, mut stale, mut best) = (0, 0, (f64::INFINITY, None));
        let prepare = |picks: Tensor<1, Int>| (self.pool.clone().select(0, picks.clone()), picks);
        let mut batches = Batches::new(data.train.len(), BATCH_ROWS, self.seed, &device);
        batches.feed(steps, prepare, |group| {
            report(step)?;
            for (rows, picks) in group {
                let [weight, bias] = head.each_mut().map(Learned::track);
                let outputs = learner.track().forward(rows).matmul(weight) + bias;
                let mut gradients = self.wanted.loss(outputs, picks).backward();
                let factor = schedule(step, steps);
                learner.update(&mut gradients, factor);
                for part in &mut head {
                    part.update(&adam, &mut gradients, factor);
                }
                learner.shrink(1.0 - start.weight_decay * factor);
                step += 1;
            }
            let share = (GROUP as f64 / (AVERAGED_SHARE * step as f64)).min(1.0);
            learner.average(share);
            head.iter_mut().for_each(|part| part.average(share));
            if step % check_every != 0 && step != steps {
                return Ok(true);
            }
            // A state that left the finite numbers ends the run, and the best one so far stands.
            let Ok(found) = self.validate(learner.averaged(), &mut head) else {
                return Ok(false);
            };
            stale += 1;
            if found.0 <= best.0 {
                (best, stale) = (found, 0);
            }
            Ok(stale < PATIENCE)
        })?;
        Ok(best)
    }

    fn validate(&self, layer: CosineFeatures, head: &mut [Learned<2>; 2]) -> Result<Best> {
        let map = measured_from(layer, &self.origin).into();
        let [weight, bias] = head.each_mut().map(Learned::averaged);
        let head = self.wanted.head(weight, bias)?;
        Ok((self.data.error(&map, &head)?, Some((map, head))))
    }
}
