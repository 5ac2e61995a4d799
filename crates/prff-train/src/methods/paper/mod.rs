//! Algorithm 1 of the paper: one feature at a time, by SGD on one mini-batch.

mod config;
mod search;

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
use search::{Rates, Search};

/// The search trains only this many features for each pair that it tries.
const PILOT_FEATURES: usize = 40;
/// Reading ‖Δw‖ back stalls a GPU, so it is checked only this often.
const CHECK_EVERY: usize = 10;
const PREPARED_BATCHES: usize = 10;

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
    let mut best: Option<(f64, CosineFeatures, Rates)> = None;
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

    /// The pairs worth a full run, found on narrow maps.
    fn search(&self, reporter: &mut Reporter<'_>) -> Result<Vec<Rates>> {
        let config = self.problem.config;
        let mut trial = |rates, [done, most]: [usize; 2]| {
            let mut report = |_| reporter.report(Stage::Search, done, most);
            let map = self.train(config.features.min(PILOT_FEATURES), rates, &mut report)?;
            Ok(self.validation_error(&map))
        };
        let search = Search::new(&config.paper, &mut trial);
        let mut finalists = match self.problem.head_error {
            Some(_) => search.for_head()?,
            None => search.for_kernel()?,
        };
        if config.features <= PILOT_FEATURES {
            finalists.truncate(1);
        }
        Ok(finalists)
    }

    fn validation_error(&self, map: &CosineFeatures) -> f64 {
        if let Some(error) = self.problem.head_error {
            let map = measured_from(map.clone(), &self.origin);
            return error(&map.into()).unwrap_or(f64::INFINITY);
        }
        let rows = self.problem.validation.to_tensor(self.problem.device);
        let features = map.forward(self.centre(rows.clone()));
        let loss = GramLossConfig::new()
            .init()
            .forward(features, self.problem.kernel_matrix(rows));
        values(loss)[0].into()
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
