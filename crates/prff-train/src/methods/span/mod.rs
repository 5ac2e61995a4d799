//! Features trained for what they span, and then the mixing that makes the best of that span.

mod budget;
mod descent;
mod inclusion;
mod least_squares;
mod mixing;
mod padding;
mod pool;
mod sample;

use burn::module::Param;
use prff_model::CosineFeatures;

use super::{orf, refined, rff};
use crate::fit::problem::Problem;
use crate::fit::report::Log;
use crate::limits::MAX_MIXED_FEATURES;
use crate::map::parts::centred_on;
use crate::numeric::memory::{FEWER_FEATURES, ensure, keep_freed_buffers};
use crate::progress::Reporter;
use crate::{FeatureMap, Method, Result, Rows};
use budget::Budget;
use pool::Pool;

pub(super) fn fit(problem: &Problem<'_>, log: &mut Log<'_>) -> Result<FeatureMap> {
    let (method, mut layer) = match random_features(problem) {
        // So few rows say little about the next ones, and nothing could check a fit to them.
        Some(random) if !problem.validates => random,
        random => {
            let trained = train(problem, &mut log.reporter)?;
            let is_better = |(_, random): &(Method, CosineFeatures)| {
                let [trained, random] = [&trained.1, random].map(|layer| layer.clone().into());
                problem.is_worse(&trained, &random, problem.validation)
            };
            random.filter(is_better).unwrap_or(trained)
        }
    };
    log.report.method = Some(method);
    layer.kernel = problem.nominal_kernel();
    Ok(centred_on(layer, problem.train).with_units().into())
}

fn train(problem: &Problem<'_>, reporter: &mut Reporter<'_>) -> Result<(Method, CosineFeatures)> {
    let config = problem.config;
    if config.features <= MAX_MIXED_FEATURES {
        let padded = padding::padded(problem);
        let rows = padded.as_deref().unwrap_or(problem.train.values());
        let rows = problem.train.like(rows);
        if config.features <= rows.len() {
            let budget = Budget::new(config.basis_size().min(rows.len()), config.effort);
            let layer = mixed(problem, rows.head(budget.pool_rows), &budget, reporter)?;
            return Ok((Method::Span, layer));
        }
    }
    Ok((Method::Refined, refined::train(problem, reporter)?))
}

fn mixed(
    problem: &Problem<'_>,
    rows: Rows<'_>,
    budget: &Budget,
    reporter: &mut Reporter<'_>,
) -> Result<CosineFeatures> {
    let (size, used) = (budget.basis, budget.mixing_rows.min(rows.len()));
    // The square matrices, the features of the rows in use, and two groups of batches.
    let needs = [[64, size, size], [16, used, size], [20, used, 512]];
    ensure("the mixing", &needs, FEWER_FEATURES)?;
    keep_freed_buffers();
    let pool = Pool::new(problem, rows, size)?;
    let layer = descent::train(problem, &pool, budget, reporter)?;
    let picks = sample::draw(&pool, &layer, budget);
    let mut layer = pool.frame.restore(layer);
    drop(pool);
    let mixing = mixing::solve(problem, rows, &picks, &layer, reporter)?;
    layer.mixing = Some(Param::from_tensor(mixing).set_require_grad(false));
    Ok(layer)
}

/// The best features that need no data, if the kernel has a spectrum.
fn random_features(problem: &Problem<'_>) -> Option<(Method, CosineFeatures)> {
    match !problem.validates && problem.standard.is_some_and(orf::suits) {
        true => Some((Method::Orf, orf::layer(problem).ok()?)),
        false => Some((Method::Rff, rff::layer(problem).ok()?)),
    }
}
