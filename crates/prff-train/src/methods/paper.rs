//! The paper's algorithm as one call: [`Sequential`] on batches of the rows, at searched rates.

use prff_model::CosineFeatures;

use crate::fit::problem::Problem;
use crate::fit::report::Log;
use crate::numeric::batches::Batches;
use crate::numeric::tensors::{product, values};
use crate::sequential::search::{Rates, Search};
use crate::{Error, Result, SequentialConfig, Stage};

/// The search trains only this many features for each pair that it tries.
const PILOT_FEATURES: usize = 40;
const PAIRED_ROWS: usize = 1024;

pub(super) fn train(problem: &Problem<'_>, log: &mut Log<'_>) -> Result<CosineFeatures> {
    let (features, reporter) = (problem.config.features, &mut log.reporter);
    let mut trial = |rates, [done, most]: [usize; 2]| {
        let report = |_| reporter.report(Stage::Search, done, most);
        let found = run(problem, features.min(PILOT_FEATURES), rates, report)?;
        Ok(found.map_or(f64::INFINITY, |found| found.0))
    };
    let mut finalists = Search::new(&problem.config.paper, &mut trial).finalists()?;
    if features <= PILOT_FEATURES {
        finalists.truncate(1);
    }
    let (mut found, total) = (Vec::new(), finalists.len() * features);
    for (index, &rates) in finalists.iter().enumerate() {
        let report = |done| reporter.report(Stage::Train, index * features + done, total);
        found.extend(run(problem, features, rates, report)?.map(|found| (found, rates)));
    }
    let best = found.into_iter().min_by(|a, b| a.0.0.total_cmp(&b.0.0));
    let ((_, layer), rates) = best.ok_or_else(|| {
        let cause = "training diverged: lower the learning rate or l2, or scale the data";
        Error::Diverged(cause.to_owned())
    })?;
    (log.report.learning_rate, log.report.l2) = (Some(rates.learning_rate), Some(rates.l2));
    Ok(layer)
}

/// The validation error and the layer, unless training diverged.
fn run(
    problem: &Problem<'_>,
    features: usize,
    rates: Rates,
    mut report: impl FnMut(usize) -> Result<()>,
) -> Result<Option<(f64, CosineFeatures)>> {
    let Problem {
        config,
        train,
        device,
        ..
    } = *problem;
    let paper = &config.paper;
    let mut trainer = SequentialConfig::new(train.width(), features)
        .with_l2(rates.l2)
        .with_steps(paper.steps)
        .with_tolerance(paper.tolerance)
        .with_learn_phase(paper.learn_phase)
        .with_seed(config.seed)
        .init(problem.kernel, device)?;
    let mut batches = Batches::new(train.len(), paper.batch_size, config.seed, device);
    while !trainer.is_done() {
        report(trainer.width())?;
        let rows = train.gather(&batches.pick());
        match trainer.add_feature(rates.learning_rate, train.like(&rows).to_tensor(device)) {
            Err(Error::Diverged(_)) => return Ok(None),
            other => other?,
        };
    }
    report(features)?;
    let layer = trainer.layer();
    Ok(Some((validation_error(problem, &layer), layer)))
}

/// The Gram error between validation rows and training rows. A few validation rows make too few
/// pairs among themselves to tell two rates apart.
fn validation_error(problem: &Problem<'_>, layer: &CosineFeatures) -> f64 {
    let [new, known] = [problem.validation, problem.train.head(PAIRED_ROWS)]
        .map(|rows| rows.to_tensor(problem.device));
    let exact = problem.kernel.matrix(new.clone(), known.clone());
    let found = product(layer.forward(new), layer.forward(known).transpose());
    values((found - exact).square().mean())[0].into()
}
