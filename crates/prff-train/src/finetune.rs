//! Training a map and a linear head together on labels.

use std::ops::ControlFlow;

use burn::tensor::activation::log_softmax;
use burn::tensor::{Device, Int, Tensor, TensorData};
use prff_model::internal::{CosineTensors, EnvelopeTensors, tensor, values};

use crate::batches::{Batches, GROUP};
use crate::error::expect_size;
use crate::fit::on_pool;
use crate::frame::measured_from;
use crate::learner::{Learned, Learner, Rates, adam, schedule};
use crate::progress::Reporter;
use crate::random::{Purpose, Random};
use crate::{
    Error, FeatureMap, FitConfig, Head, Progress, Result, RidgeStatistics, Rows, Stage, Targets,
    knob,
};

const FEWEST_ROWS: usize = 20;
const VALIDATION_SHARE: usize = 10;
const MOST_VALIDATION_ROWS: usize = 4096;
const CHECKS: usize = 50;

/// The outcome of [`finetune`]. Errors are the share of wrong classes, or the mean squared error.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Finetuned {
    /// The tuned map and its head, if they beat the untuned ones on the validation rows.
    pub model: Option<(FeatureMap, Head)>,
    /// The validation error of the untuned map with a ridge head.
    pub untuned_error: f64,
    /// The lowest validation error that tuning reached.
    pub tuned_error: f64,
}

/// Trains a cosine map and a head with `outputs` outputs on labelled rows, and stops early by the
/// error on a tenth of them. The seed and the effort come from `config`.
///
/// The tuned features serve the labels, and no longer approximate the kernel.
pub fn finetune(
    map: &FeatureMap,
    rows: Rows<'_>,
    targets: Targets<'_>,
    outputs: usize,
    config: &FitConfig,
    mut progress: impl FnMut(Progress) -> ControlFlow<()> + Send,
) -> Result<Finetuned> {
    config.validate()?;
    expect_size("columns in a row", map.d_input(), rows.width())?;
    let statistics = RidgeStatistics::new(map.d_output(), outputs)?;
    rows.check()?;
    targets.check(rows.len(), outputs)?;
    if rows.len() < FEWEST_ROWS {
        let expected = format!("at least {FEWEST_ROWS}, so that some can validate it");
        return Err(Error::shape("rows for fine-tuning", expected, rows.len()));
    }
    let device = map.device().without_autodiff();
    let untuned = map.to_device(&device);
    let Some(layer) = untuned.as_cosine() else {
        let cause = "a nystroem map cannot be fine-tuned: use another method";
        return Err(Error::Unsupported(cause.to_owned()));
    };
    let order = Random::new(config.seed, Purpose::Split).permutation(rows.len());
    let (validation, train) =
        order.split_at((rows.len() / VALIDATION_SHARE).min(MOST_VALIDATION_ROWS));
    let data = Data {
        rows,
        targets,
        outputs,
        train,
        validation,
    };

    let mut outcome = on_pool(&device, || -> Result<Finetuned> {
        let untuned_error = data.error(&untuned, &data.ridge(&untuned, statistics)?)?;
        let start = CosineTensors::of(layer);
        let (tuned_error, model) = tune(&data, start, config, &mut Reporter(&mut progress))?;
        let model = model.filter(|_| tuned_error < untuned_error);
        Ok(Finetuned {
            model,
            untuned_error,
            tuned_error,
        })
    })?;
    outcome.model = outcome
        .model
        .map(|(tuned, head)| (tuned.to_device(&map.device()), head));
    Ok(outcome)
}

struct Data<'a> {
    rows: Rows<'a>,
    targets: Targets<'a>,
    outputs: usize,
    train: &'a [usize],
    validation: &'a [usize],
}

impl Data<'_> {
    fn values(&self, all: &[f64], picks: &[usize]) -> Vec<f64> {
        picks
            .iter()
            .flat_map(|pick| &all[pick * self.outputs..][..self.outputs])
            .copied()
            .collect()
    }

    fn features(&self, map: &FeatureMap, picks: &[usize]) -> Result<Vec<f32>> {
        map.transform(self.rows.like(&self.rows.gather(picks)))
    }

    fn ridge(&self, map: &FeatureMap, mut statistics: RidgeStatistics) -> Result<Head> {
        for picks in self.train.chunks(2048) {
            let features = self.features(map, picks)?;
            let features = Rows::new(&features, map.d_output())?;
            match self.targets {
                Targets::Values(all) => {
                    statistics.add(features, Targets::Values(&self.values(all, picks)))?;
                }
                Targets::Classes(all) => {
                    let classes: Vec<usize> = picks.iter().map(|&pick| all[pick]).collect();
                    statistics.add(features, Targets::Classes(&classes))?;
                }
            }
        }
        statistics.solve_cross_validated()
    }

    fn error(&self, map: &FeatureMap, head: &Head) -> Result<f64> {
        let features = self.features(map, self.validation)?;
        let outputs = head.predict(Rows::new(&features, map.d_output())?)?;
        Ok(match self.targets {
            Targets::Values(all) => {
                let pairs = outputs.iter().zip(self.values(all, self.validation));
                pairs
                    .map(|(found, wanted)| (found - wanted).powi(2))
                    .sum::<f64>()
                    / outputs.len() as f64
            }
            Targets::Classes(all) => {
                let rows = outputs.chunks_exact(self.outputs).zip(self.validation);
                let wrong = rows.filter(|&(scores, &pick)| {
                    (0..scores.len())
                        .any(|class| class != all[pick] && scores[class] >= scores[all[pick]])
                });
                wrong.count() as f64 / self.validation.len() as f64
            }
        })
    }
}

/// The training rows' targets on the device. Numbers are standardised.
enum Wanted {
    Values {
        values: Tensor<2>,
        means: Vec<f64>,
        spreads: Vec<f64>,
    },
    Classes(Tensor<2, Int>),
}

impl Wanted {
    fn new(data: &Data<'_>, device: &Device) -> Self {
        let (rows, outputs) = (data.train.len(), data.outputs);
        match data.targets {
            Targets::Classes(all) => {
                let classes: Vec<i32> = data.train.iter().map(|&pick| all[pick] as i32).collect();
                Self::Classes(Tensor::from_data(
                    TensorData::new(classes, [rows, 1]),
                    device,
                ))
            }
            Targets::Values(all) => {
                let all = data.values(all, data.train);
                let column = |output: usize| all[output..].iter().step_by(outputs);
                let means: Vec<f64> = (0..outputs)
                    .map(|j| column(j).sum::<f64>() / rows as f64)
                    .collect();
                let spread = |j: usize| {
                    column(j)
                        .map(|y| (y - means[j]).powi(2) / rows as f64)
                        .sum::<f64>()
                        .sqrt()
                };
                let spreads: Vec<f64> = (0..outputs)
                    .map(|j| spread(j).max(f64::MIN_POSITIVE))
                    .collect();
                let scaled = all
                    .iter()
                    .enumerate()
                    .map(|(i, y)| ((y - means[i % outputs]) / spreads[i % outputs]) as f32);
                Self::Values {
                    values: tensor(scaled.collect(), [rows, outputs], device),
                    means,
                    spreads,
                }
            }
        }
    }

    fn loss(&self, outputs: Tensor<2>, picks: Tensor<1, Int>) -> Tensor<1> {
        match self {
            Self::Values { values, .. } => {
                (outputs - values.clone().select(0, picks)).square().mean()
            }
            Self::Classes(classes) => {
                let logs = log_softmax(outputs, 1);
                let smooth = knob("SMOOTH", 0.0);
                (logs
                    .clone()
                    .gather(1, classes.clone().select(0, picks))
                    .mean()
                    * (1.0 - smooth)
                    + logs.mean() * smooth)
                    .neg()
            }
        }
    }

    /// A head in the targets' own units.
    fn head(&self, weight: Tensor<2>, bias: Tensor<2>) -> Result<Head> {
        let widen = |tensor| {
            values(tensor)
                .into_iter()
                .map(f64::from)
                .collect::<Vec<_>>()
        };
        let (mut weight, mut bias) = (widen(weight), widen(bias));
        if let Self::Values { means, spreads, .. } = self {
            weight
                .iter_mut()
                .zip(spreads.iter().cycle())
                .for_each(|(w, spread)| *w *= spread);
            for ((bias, mean), spread) in bias.iter_mut().zip(means).zip(spreads) {
                *bias = *bias * spread + mean;
            }
        }
        Head::new(weight, bias)
    }
}

fn tune(
    data: &Data<'_>,
    start: CosineTensors,
    config: &FitConfig,
    reporter: &mut Reporter<'_>,
) -> Result<(f64, Option<(FeatureMap, Head)>)> {
    let ([width, features], device) = (start.weight.dims(), start.weight.device());
    let mut pool = data.rows.gather(data.train);
    let origin = match &start.envelope {
        Some(EnvelopeTensors {
            origin: Some(origin),
            ..
        }) => values(origin.clone()),
        _ => data.rows.like(&pool).mean(),
    };
    pool.chunks_exact_mut(width)
        .for_each(|row| row.iter_mut().zip(&origin).for_each(|(x, o)| *x -= o));
    let radius = (pool.iter().map(|&x| f64::from(x).powi(2)).sum::<f64>()
        / data.train.len() as f64)
        .sqrt()
        .max(1e-12);
    let pool = tensor(pool, [data.train.len(), width], &device);
    let mut start = match start.envelope {
        Some(envelope) => CosineTensors {
            envelope: Some(EnvelopeTensors {
                origin: None,
                ..envelope
            }),
            ..start
        },
        None => measured_from(start, &origin.iter().map(|x| -x).collect::<Vec<_>>()),
    };
    // Features of one size let one learning rate suit the head.
    let sample = start.forward(pool.clone().narrow(0, 0, data.train.len().min(2048)));
    let sizes = sample.square().mean_dim(0).sqrt().reshape([features]);
    let amplitude = start
        .amplitude
        .clone()
        .unwrap_or_else(|| Tensor::full([features], (2.0 / features as f64).sqrt(), &device));
    let floor = sizes.clone().mean() * knob("FLOOR", 1.0) + 1e-12;
    start.amplitude = Some(amplitude.abs().clamp_min(1e-20) / (sizes + floor) * knob("GAIN", 2.0));
    if let Some(e) = &mut start.envelope {
        e.log_decay = e.log_decay.clone() + knob("FDECAY", 0.0);
    }
    start.weight = start.weight * knob("FW0", 1.0);

    let rate = knob("FLR", 0.01);
    let rates = Rates {
        weight: rate * knob("FRW", 3.0) / radius,
        centres: rate * radius / (width as f64).sqrt(),
        chirp: knob("FRK", 0.3) * rate / radius.powi(2),
        ..Rates::all(rate)
    };
    let mut learner = Learner::new(start, rates, None);
    let head_rate = knob("FLH", 0.003);
    let mut weight = Learned::new(
        Tensor::<2>::zeros([features, data.outputs], &device),
        head_rate,
    );
    let mut bias = Learned::new(Tensor::<2>::zeros([1, data.outputs], &device), head_rate);
    let (wanted, adam) = (Wanted::new(data, &device), adam());
    let batch = knob("FBATCH", 256.0) as usize;
    let mut batches = Batches::new(data.train.len(), batch, config.seed, &device);
    let noise = tensor(
        Random::new(config.seed, Purpose::Noise).normals(
            4096 * width,
            (knob("NOISE", 0.0) * radius / (width as f64).sqrt()) as f32,
        ),
        [4096, width],
        &device,
    );
    let noise_batches =
        std::sync::Mutex::new(Batches::new(4096, batch.min(data.train.len()), 1, &device));

    let steps = config.steps(knob("FSTEPS", 6000.0) as usize);
    let check_every = (steps / CHECKS).max(1).next_multiple_of(GROUP);
    let (mut step, mut stale, mut lowest, mut best) = (0, 0, f64::INFINITY, None);
    let prepare = |picks: Tensor<1, Int>| {
        (
            pool.clone().select(0, picks.clone())
                + noise
                    .clone()
                    .select(0, noise_batches.lock().unwrap().draw()),
            picks,
        )
    };
    let wd = knob("WD", 0.0);
    batches.feed(steps, prepare, |group| {
        reporter.report(Stage::Finetune, step, steps)?;
        for (rows, picks) in group {
            let outputs = learner.track().forward(rows).matmul(weight.track()) + bias.track();
            let mut gradients = wanted.loss(outputs, picks).backward();
            let factor = schedule(step, steps);
            learner.update(&mut gradients, factor);
            weight.update(&adam, &mut gradients, factor);
            bias.update(&adam, &mut gradients, factor);
            if wd > 0.0 {
                learner.shrink(1.0 - wd * factor);
            }
            step += 1;
        }
        if step % check_every == 0 || step == steps {
            let map = measured_from(learner.current(), &origin)
                .into_layer()
                .into();
            let head = wanted.head(weight.value.clone(), bias.value.clone());
            // A state that left the finite numbers ends the run, and the best one so far stands.
            let Ok((error, head)) = head.and_then(|head| Ok((data.error(&map, &head)?, head)))
            else {
                return Ok(false);
            };
            if knob("TRACE", 0.0) > 0.0 {
                eprint!("{error:.4} ");
            }
            stale += 1;
            if error <= lowest {
                (lowest, best, stale) = (error, Some((map, head)), 0);
            }
        }
        Ok(stale < knob("PATIENCE", 100.0) as usize)
    })?;
    reporter.report(Stage::Finetune, steps, steps)?;
    Ok((lowest, best))
}
