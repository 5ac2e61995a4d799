//! Random Fourier features.

use prff_model::CosineFeatures;

use crate::error::expect_size;
use crate::fit::problem::Problem;
use crate::numeric::random::{Purpose, Random};
use crate::numeric::tensors::tensor;
use crate::{Error, Result};

pub(crate) fn layer(problem: &Problem<'_>) -> Result<CosineFeatures> {
    Ok(with_random_phases(problem, &frequencies(problem)?))
}

/// One draw from the kernel's spectrum for each feature, one after the other.
pub(super) fn frequencies(problem: &Problem<'_>) -> Result<Vec<f32>> {
    let (config, width) = (problem.config, problem.train.width());
    let Some(drawn) = problem
        .kernel
        .sample_frequencies(width, config.features, config.seed)
    else {
        return Err(Error::Unsupported(format!(
            "the method {} starts from the kernel's spectrum, and this kernel gives none: use \
             span, refined or boost, or implement Kernel::sample_frequencies",
            config.method
        )));
    };
    expect_size(
        "values drawn from the kernel's spectrum",
        width * config.features,
        drawn.len(),
    )?;
    Ok(drawn)
}

pub(super) fn with_random_phases(problem: &Problem<'_>, frequencies: &[f32]) -> CosineFeatures {
    let (width, features) = (problem.train.width(), problem.config.features);
    let weight = (0..width * features).map(|i| frequencies[i % features * width + i / features]);
    let phases = Random::new(problem.config.seed, Purpose::Start).phases(features);
    CosineFeatures::new(
        tensor(weight.collect(), [width, features], problem.device),
        tensor(phases, [features], problem.device),
    )
}
