//! A Gaussian process on a pipeline's features.

use prff::{GaussianProcessConfig, Pipeline, ScaledProcess, Source, tensor, values};
use prff_train::memory::{FEWER_FEATURES, ensure};
use pyo3::prelude::*;

use crate::pool::Stop;

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct ProcessSettings {
    noise: f64,
    prior_variance: f64,
    /// What is taken from each target, and what the rest is divided by.
    offsets: Vec<f64>,
    scales: Vec<f64>,
}

/// `targets` has a row for each row of `source`.
pub fn fit(
    pipeline: &Pipeline,
    source: &Source<'_>,
    targets: &[f64],
    settings: ProcessSettings,
    stop: &Stop,
) -> prff::Result<Pipeline> {
    let (features, outputs) = (pipeline.map().d_output(), settings.scales.len());
    ensure("the process", &[[48, features, features]], FEWER_FEATURES)?;
    let device = pipeline.map().device();
    let process = GaussianProcessConfig::new(features, outputs)
        .with_noise(settings.noise)
        .with_prior_variance(settings.prior_variance)
        .init(&device);
    let (mut statistics, mut done) = (process.statistics()?, 0);
    let lines = settings.offsets.iter().zip(&settings.scales).cycle();
    let mut scaled = (targets.iter().zip(lines)).map(|(y, (offset, scale))| (y - offset) / scale);
    pipeline.transform_each(source, |block| {
        stop.check()?;
        let z = tensor(block.values().to_vec(), [block.len(), features], &device);
        let y = (0..block.len() * outputs).map(|_| scaled.next().unwrap_or(f64::NAN) as f32);
        let y = tensor(y.collect(), [block.len(), outputs], &device);
        let added = statistics.add_targets(z, y);
        added.map_err(|error| error.after_rows(done))?;
        done += block.len();
        Ok(())
    })?;
    let scaled = ScaledProcess {
        process: process.fit(&statistics)?,
        scales: settings.scales,
    };
    pipeline.with_process(scaled, settings.offsets)
}

/// The means and their standard deviations, without the noise. Both are row-major.
pub fn predict(pipeline: &Pipeline, source: &Source<'_>) -> prff::Result<[Vec<f64>; 2]> {
    let Some((ScaledProcess { process, scales }, head)) = pipeline.process().zip(pipeline.head())
    else {
        let cause = "the model has no Gaussian process: fit it with PRFFGaussianProcess";
        return Err(prff::Error::Invalid(cause.to_owned()));
    };
    let (device, mut means, mut deviations) = (pipeline.map().device(), Vec::new(), Vec::new());
    let prior = values(process.variances.val())[1];
    pipeline.transform_each(source, |block| {
        means.extend(head.predict(block)?);
        let shape = [block.len(), block.width()];
        let features = tensor(block.values().to_vec(), shape, &device);
        // Beyond the data the features may overshoot the kernel, but no posterior exceeds its prior.
        for variance in values(process.variance(features).clamp_max(prior)) {
            deviations.extend(
                scales
                    .iter()
                    .map(|scale| scale * f64::from(variance).sqrt()),
            );
        }
        Ok(())
    })?;
    Ok([means, deviations])
}
