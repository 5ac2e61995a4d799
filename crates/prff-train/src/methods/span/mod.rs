//! Features trained for what they span, and then the mixing that makes the best of that span.

mod descent;
mod mixing;
mod padding;

use burn::module::Param;
use prff_model::{CosineFeatures, CosineFeaturesConfig};

use super::{Algorithm, Log, Problem, orf, refined, rff};
use crate::limits::MAX_MIXED_FEATURES;
use crate::memory::{FEWER_FEATURES, ensure};
use crate::parts::centred_on;
use crate::progress::Reporter;
use crate::{FeatureMap, Method, Result};

pub(super) struct Span;

impl Algorithm for Span {
    fn fit(&self, problem: &Problem<'_>, log: &mut Log<'_>) -> Result<FeatureMap> {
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

    fn parts(&self, plain: CosineFeaturesConfig) -> Option<CosineFeaturesConfig> {
        let mixing = (plain.d_output <= MAX_MIXED_FEATURES).then_some(true);
        let parts = refined::Refined.parts(plain)?;
        Some(parts.with_mixing(mixing).with_units(Some(true)))
    }
}

fn train(problem: &Problem<'_>, reporter: &mut Reporter<'_>) -> Result<(Method, CosineFeatures)> {
    let features = problem.config.features;
    if features <= MAX_MIXED_FEATURES {
        let padded = padding::padded(problem);
        let rows = padded.as_deref().unwrap_or(problem.train.values());
        let rows = problem.train.like(rows);
        if features <= rows.len() {
            let used = rows.len().min((20 * features).clamp(8192, 24_000));
            // The M×M matrices, the features of the rows in use, and two groups of batches.
            let needs = [
                [56, features, features],
                [20, used, features],
                [20, used, 512],
            ];
            ensure("the mixing", &needs, FEWER_FEATURES)?;
            let mut layer = descent::train(problem, rows, reporter)?;
            let mixing = mixing::solve(problem, rows, &layer, reporter)?;
            layer.mixing = Some(Param::from_tensor(mixing).set_require_grad(false));
            return Ok((Method::Span, layer));
        }
    }
    Ok((Method::Refined, refined::train(problem, reporter)?))
}

/// The best features that need no data, if the kernel has a spectrum.
fn random_features(problem: &Problem<'_>) -> Option<(Method, CosineFeatures)> {
    match !problem.validates && problem.standard.is_some_and(orf::suits) {
        true => Some((Method::Orf, orf::layer(problem).ok()?)),
        false => Some((Method::Rff, rff::layer(problem).ok()?)),
    }
}
