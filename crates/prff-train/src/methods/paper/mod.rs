//! Algorithm 1 of the paper: one feature at a time, by SGD on one mini-batch.

mod config;

use burn::optim::decay::WeightDecayConfig;
use burn::optim::{Optimizer, Sgd, SgdConfig};
use burn::tensor::Tensor;
use prff_model::internal::CandidateLoss;
use prff_model::{CosineFeatures, GramLossConfig};

use super::problem::residual;
use super::{Algorithm, Log, Problem, rff};
use crate::batches::{Batches, side_by_side};
use crate::parts::measured_from;
use crate::progress::Reporter;
use crate::tensors::{is_fused, tensor, values};
use crate::{Error, FeatureMap, Result, Stage};
pub use config::PaperConfig;

const LEARNING_RATES: [f64; 9] = [50.0, 25.0, 10.0, 5.0, 1.0, 0.5, 0.1, 0.01, 0.001];
const PENALTIES: [f64; 7] = [1e-6, 1e-5, 1e-4, 1e-3, 0.01, 0.05, 0.1];
/// The search trains only this many features for each pair that it tries.
const PILOT_FEATURES: usize = 40;
/// Reading ‖Δw‖ back stalls a GPU, so it is checked only this often.
const CHECK_EVERY: usize = 10;
const PREPARED_BATCHES: usize = 10;

#[derive(Clone, Copy, PartialEq)]
struct Rates {
    learning_rate: f64,
    l2: f64,
}

pub(super) struct Paper;

impl Algorithm for Paper {
    fn fit(&self, problem: &Problem<'_>, log: &mut Log<'_>) -> Result<FeatureMap> {
        let (layer, rates) = train(problem, &mut log.reporter)?;
        (log.report.learning_rate, log.report.l2) = (Some(rates.learning_rate), Some(rates.l2));
        Ok(layer.into())
    }
}

fn train(problem: &Problem<'_>, reporter: &mut Reporter<'_>) -> Result<(CosineFeatures, Rates)> {
    let trainer = Trainer::new(problem)?;
    let features = problem.config.features;
    let finalists = trainer.search(reporter)?;
    let mut best: Option<(f32, CosineFeatures, Rates)> = None;
    for (index, &rates) in finalists.iter().enumerate() {
        let map = trainer.train(features, rates, &mut |done| {
            reporter.report(
                Stage::Train,
                index * features + done,
                finalists.len() * features,
            )
        })?;
        let error = if finalists.len() > 1 {
            trainer.validation_error(&map)
        } else {
            0.0
        };
        let finite = values(map.weight.val())
            .iter()
            .all(|weight| weight.is_finite());
        if finite && best.as_ref().is_none_or(|(lowest, ..)| error < *lowest) {
            best = Some((error, map, rates));
        }
    }
    let (_, map, rates) = best.ok_or_else(|| {
        let cause = "training diverged: lower the learning rate or l2, or scale the data";
        Error::Diverged(cause.to_owned())
    })?;
    Ok((measured_from(map, &trainer.origin), rates))
}

struct Trainer<'a> {
    problem: &'a Problem<'a>,
    start: CosineFeatures,
    pool: Tensor<2>,
    /// The gradient grows with the rows' distance from zero, so they are centred first.
    origin: Vec<f32>,
}

impl<'a> Trainer<'a> {
    fn new(problem: &'a Problem<'a>) -> Result<Self> {
        let paper = &problem.config.paper;
        let rows = problem
            .train
            .head(problem.config.features * paper.batch_size);
        Ok(Self {
            problem,
            start: rff::layer(problem)?,
            pool: rows.to_tensor(problem.device),
            origin: rows.mean(),
        })
    }

    fn centre(&self, rows: Tensor<2>) -> Tensor<2> {
        rows - tensor(
            self.origin.clone(),
            [1, self.origin.len()],
            self.problem.device,
        )
    }

    /// The pairs worth a full run. The grids are searched one after the other, on narrow maps.
    fn search(&self, reporter: &mut Reporter<'_>) -> Result<Vec<Rates>> {
        let paper = &self.problem.config.paper;
        let learning_rates = paper
            .learning_rate
            .map_or(LEARNING_RATES.to_vec(), |rate| vec![rate]);
        let penalties = paper.l2.map_or(PENALTIES.to_vec(), |l2| vec![l2]);
        let (mut tried, total) = (0, learning_rates.len() + penalties.len());
        let mut best_of = |pairs: Vec<Rates>| -> Result<Rates> {
            let mut best = (f32::INFINITY, pairs[0]);
            let stable = pairs
                .iter()
                .filter(|rates| rates.learning_rate * rates.l2 < 2.0);
            for &rates in stable.filter(|_| pairs.len() > 1) {
                let features = self.problem.config.features.min(PILOT_FEATURES);
                let mut report = |_| reporter.report(Stage::Search, tried, total);
                let error = self.validation_error(&self.train(features, rates, &mut report)?);
                if error < best.0 {
                    best = (error, rates);
                }
                tried += 1;
            }
            Ok(best.1)
        };
        let pair = |learning_rate, l2| Rates { learning_rate, l2 };
        let undecayed = best_of(
            learning_rates
                .iter()
                .map(|&a| pair(a, penalties[0]))
                .collect(),
        )?;
        let decayed = best_of(
            penalties
                .iter()
                .map(|&l2| pair(undecayed.learning_rate, l2))
                .collect(),
        )?;
        // Decay trades variance for bias, so a narrow map may want more of it than the full one.
        let settled = decayed == undecayed || self.problem.config.features <= PILOT_FEATURES;
        Ok(if settled {
            vec![decayed]
        } else {
            vec![decayed, undecayed]
        })
    }

    fn validation_error(&self, map: &CosineFeatures) -> f32 {
        let rows = self.problem.validation.to_tensor(self.problem.device);
        let features = map.forward(self.centre(rows.clone()));
        let loss = GramLossConfig::new()
            .init()
            .forward(features, self.problem.kernel_matrix(rows));
        values(loss)[0]
    }

    fn train(
        &self,
        features: usize,
        rates: Rates,
        report: &mut (dyn FnMut(usize) -> Result<()> + Send),
    ) -> Result<CosineFeatures> {
        let Problem { config, device, .. } = *self.problem;
        let [pool_rows, width] = self.pool.dims();
        let decay = (rates.l2 > 0.0).then(|| WeightDecayConfig::new(rates.l2 as f32));
        let sgd = SgdConfig::new().with_weight_decay(decay).build();
        let mut weights = Tensor::<2>::zeros([width, features], device);
        let mut phases = Tensor::<1>::zeros([features], device);
        let mut done = 0;
        let mut batches = Batches::new(pool_rows, config.paper.batch_size, config.seed, device);
        let mut prepare = |count: usize| {
            let batch = |_| {
                let rows = self.pool.clone().select(0, batches.draw());
                (self.centre(rows.clone()), self.problem.kernel_matrix(rows))
            };
            Vec::from_iter((0..count.min(PREPARED_BATCHES)).map(batch))
        };
        let mut ready = prepare(features);
        while !ready.is_empty() {
            let left = features - done - ready.len();
            let train = || {
                for (rows, mut target) in ready {
                    report(done)?;
                    if done > 0 {
                        let weight = weights.clone().narrow(1, 0, done);
                        let earlier =
                            CosineFeatures::new(weight, phases.clone().narrow(0, 0, done));
                        target = residual(target, &earlier, rows.clone(), done + 1);
                    }
                    let loss = CandidateLoss::new(rows, target, 2.0 / (done + 1) as f32);
                    let (weight, phase) = self.descend(&loss, done, &sgd, rates.learning_rate);
                    let column = weight.reshape([width, 1]);
                    weights.inplace(|all| all.slice_assign([0..width, done..done + 1], column));
                    phases.inplace(|all| all.slice_assign(done..done + 1, phase));
                    done += 1;
                }
                Ok::<(), Error>(())
            };
            let (trained, next) = side_by_side(is_fused(device), train, || prepare(left));
            trained?;
            ready = next;
        }
        report(features)?;
        Ok(CosineFeatures::new(weights, phases))
    }

    fn descend(
        &self,
        loss: &CandidateLoss,
        feature: usize,
        sgd: &Sgd,
        rate: f64,
    ) -> (Tensor<1>, Tensor<1>) {
        let paper = &self.problem.config.paper;
        let mut weight = self
            .start
            .weight
            .val()
            .narrow(1, feature, 1)
            .flatten::<1>(0, 1);
        let mut phase = self.start.phase.val().narrow(0, feature, 1);
        for step in 1..=paper.steps {
            let before = (paper.tolerance > 0.0 && step % CHECK_EVERY == 0).then(|| weight.clone());
            let weight_leaf = weight.clone().autodiff().require_grad();
            let phase_leaf = paper
                .learn_phase
                .then(|| phase.clone().autodiff().require_grad());
            let mut gradients = loss
                .forward(&weight_leaf, phase_leaf.as_ref().unwrap_or(&phase))
                .backward();
            if let Some(gradient) = weight_leaf.grad_remove(&mut gradients) {
                weight = sgd.step(rate, weight, gradient, None).0;
            }
            if let Some(gradient) = phase_leaf.and_then(|leaf| leaf.grad_remove(&mut gradients)) {
                phase = phase - gradient * rate;
            }
            let moved = before.map(|before| values((before - weight.clone()).square().sum())[0]);
            if moved.is_some_and(|moved| f64::from(moved).sqrt() <= paper.tolerance) {
                break;
            }
        }
        (weight, phase)
    }
}
