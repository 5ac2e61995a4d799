//! From a source to a pipeline whose head is a Gaussian process.

use std::ops::ControlFlow;

use burn::tensor::Device;
use prff_core::fitted::{About, ColumnScaling, Evidence, Fitted};
use prff_data::{Labels, SampleOptions, Scaling};
use prff_train::memory::MAP_SAMPLE;
use prff_train::{
    FitConfig, Given, Landmarks, LearnedKernel, ProcessEvidence, Progress, Rows, Stage, Targets,
    Variances,
};

use super::map::PipelineConfig;
use super::spreads::{WILD, robust_spreads};
use crate::limits::MAX_DECOMPOSED_FEATURES;
use crate::pipeline::apply::posterior::widened;
use crate::pipeline::apply::stream::Work;
use crate::pipeline::model::{Pipeline, recorded};
use crate::{Bandwidth, Error, Result, Source};

const TYPICAL_ROWS: usize = 1024;

type Watch<'a> = &'a mut (dyn FnMut(Progress) -> ControlFlow<()> + Send);

/// The settings of a [`Pipeline`] that is a Gaussian process. What is given is held, and the rest is
/// learned: a length for each column, and each target's noise and prior variance.
///
/// The values of a composed kernel are where its learning starts. With no more distinct rows than
/// features it is the exact process, and keeps those rows. Memory does not grow with the rows.
///
/// ```
/// use prff::{FitConfig, Labels, ProcessConfig, Rows, Source};
///
/// let rows: Vec<f32> = (0..40).map(|i| i as f32 * 25.0).collect();
/// let values = rows.iter().map(|&x| f64::from(x / 200.0).sin()).collect();
/// let labels = Labels::Numbers { values, width: 1 };
/// let source = Source::labelled_rows(Rows::new(&rows, 1)?, &labels)?;
///
/// let process = ProcessConfig::new(FitConfig::new(100)).fit(&source, &prff::default_device()?)?;
/// let deviations = process.deviations(&Source::rows(Rows::new(&[510.0, 9000.0], 1)?))?;
/// assert!(deviations[0] < 0.05 && deviations[1] > 20.0 * deviations[0]);
/// # Ok::<(), prff::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct ProcessConfig {
    pipeline: PipelineConfig,
    given: Given,
    normalize_targets: bool,
}

/// Only the map and the scaling are taken. The scaling matters only to a kernel with given lengths.
impl From<PipelineConfig> for ProcessConfig {
    fn from(config: PipelineConfig) -> Self {
        let pipeline = config.with_head(false).with_task(None).with_finetune(false);
        Self {
            pipeline,
            given: Given::default(),
            normalize_targets: false,
        }
    }
}

impl ProcessConfig {
    /// With the features, the kernel, the seed and the effort of `map`. A bandwidth is held, in the
    /// units of the rows. The default method and `Nystroem` give landmarks, which are learned too.
    pub fn new(map: FitConfig) -> Self {
        PipelineConfig::new(map).into()
    }

    /// Holds the variance of the noise, which may be 0: one for all rows, or one for each. Without
    /// it, the white parts of the kernel are the noise if it has any.
    #[must_use]
    pub fn with_noise(mut self, variances: impl Into<Vec<f64>>) -> Self {
        self.given.noise = Some(variances.into());
        self
    }

    /// Holds the factor on the kernel. A kernel with a constant has a factor of 1 unless this is given.
    /// Where the factor is not learned, the prior's mean is 0, and else the mean of the targets.
    #[must_use]
    pub fn with_prior_variance(mut self, variance: f64) -> Self {
        self.given.prior_variance = Some(variance);
        self
    }

    /// The least and the most for each of the kernel's
    /// [`values_and_shapes`](crate::ComposedKernel::values_and_shapes). Two equal bounds hold one. By
    /// default each may change by a factor of 10⁵.
    #[must_use]
    pub fn with_bounds(mut self, bounds: impl Into<Vec<[f64; 2]>>) -> Self {
        self.given.bounds = Some(bounds.into());
        self
    }

    /// Whether given variances are shares of each target's own, and the prior's mean is always its mean.
    #[must_use]
    pub fn with_normalized_targets(self, normalize_targets: bool) -> Self {
        Self {
            normalize_targets,
            ..self
        }
    }

    /// Fits a process to the rows of `source` and their numeric labels.
    pub fn fit(&self, source: &Source<'_>, device: &Device) -> Result<Pipeline> {
        self.fit_with_progress(source, device, |_| ControlFlow::Continue(()))
    }

    /// As [`fit`](Self::fit), with a callback that may cancel it.
    pub fn fit_with_progress(
        &self,
        source: &Source<'_>,
        device: &Device,
        mut progress: impl FnMut(Progress) -> ControlFlow<()> + Send,
    ) -> Result<Pipeline> {
        let config = &self.pipeline.map;
        self.pipeline.validate()?;
        self.given.validate(&config.kernel)?;
        if config.features > MAX_DECOMPOSED_FEATURES {
            return Err(Error::Invalid(format!(
                "the number of features is {}: give a process 1 to {MAX_DECOMPOSED_FEATURES}",
                config.features
            )));
        }
        let options = SampleOptions::new(config.seed).with_max_rows(MAP_SAMPLE[0]);
        let options = options
            .with_max_values(MAP_SAMPLE[1])
            .with_classes(Some(false));
        // Too many columns to learn a length for each.
        if config.fits_sparse_rows() && source.wide_and_sparse(Some(false))?.is_some() {
            let pipeline = self
                .pipeline
                .fit_with_progress(source, device, &mut progress)?;
            let survey = pipeline.survey(source, &options, true)?;
            let (shares, (means, variances)) = (
                self.noise_shares(survey.labelled_rows)?,
                self.start(survey.sample.labels())?,
            );
            return pipeline.with_process(
                source,
                survey.sample.values(),
                (means, &variances, &shares),
                &mut progress,
            );
        }

        let survey = source.survey(&options.clone().with_scaling(false).with_unlabelled(false))?;
        if survey.sample.weights().is_some() {
            let cause = "a process takes no weights: leave them out, and give a noise for each row";
            return Err(Error::Invalid(cause.to_owned()));
        }
        let (width, count, shares) = (
            survey.sample.width(),
            survey.labelled_rows,
            self.noise_shares(survey.labelled_rows)?,
        );
        let rows = Rows::new(survey.sample.values(), width)?;
        rows.check()
            .map_err(|_| source.unusable(&survey.schema, survey.scaling.as_ref()))?;
        let (scaling, spreads) = self.scaling(rows, survey.scaling.as_ref())?;
        drop(survey.sample);
        let sample = source.sample_with_places(&survey.schema, &scaling, &options)?;
        let (means, variances) = self.start(sample.labels())?;

        // A wild cell tells nothing of the lengths, and would take a landmark for itself.
        let (mut rows, mut targets, mut noises) = (Vec::new(), Vec::new(), Vec::new());
        let labels = numbers(sample.labels())?.0.chunks_exact(means.len());
        for ((row, labels), place) in sample
            .values()
            .chunks_exact(width)
            .zip(labels)
            .zip(sample.weights().unwrap_or_default())
        {
            if row
                .iter()
                .zip(&spreads)
                .all(|(x, [centre, spread])| (x - centre).abs() <= WILD * spread)
            {
                rows.extend_from_slice(row);
                targets.extend(labels.iter().zip(&means).map(|(label, mean)| label - mean));
                noises.push(shares[(*place as usize - 1).min(shares.len() - 1)]);
            }
        }
        let mut config = config.clone();
        if let Landmarks::Given(landmarks) = &mut config.landmarks {
            let lines = || scaling.mean().iter().zip(scaling.scale());
            landmarks
                .iter_mut()
                .flat_map(|row| row.iter_mut().zip(lines()))
                .for_each(|(x, (mean, scale))| *x = (*x - mean) / scale);
        }
        let data = (Rows::new(&rows, width)?, &targets[..], &noises[..]);
        let learned = LearnedKernel::fit(
            (&config, &self.given),
            data,
            variances,
            device,
            &mut progress,
        )?;

        rows.iter_mut()
            .zip(learned.lengths.iter().cycle())
            .for_each(|(x, length)| *x /= length);
        let scales = scaling.scale().iter().zip(&learned.lengths);
        let scale = scales
            .map(|(scale, length)| (scale * length).clamp(f32::MIN_POSITIVE, f32::MAX))
            .collect();
        let scaling = ColumnScaling {
            scale,
            ..recorded(&scaling)
        };
        let about = About::of_fit(
            &learned.settings,
            learned.fit.composed,
            learned.fit.report,
            count,
        );
        let pipeline = Pipeline::new(
            survey.schema,
            Fitted::new(Some(scaling), learned.fit.map, about),
        )?;
        let mut pipeline = pipeline.with_process(
            source,
            &rows,
            (means, &learned.variances, &shares),
            &mut progress,
        )?;
        pipeline
            .fitted
            .about
            .evidence
            .iter_mut()
            .for_each(|it| it.kernel = Some(learned.kernel.clone()));
        Ok(pipeline)
    }

    /// The scaling of the columns, and the centre and spread of each after it. `rows` have had `first`.
    fn scaling(&self, rows: Rows<'_>, first: Option<&Scaling>) -> Result<(Scaling, Vec<[f32; 2]>)> {
        let FitConfig {
            kernel, bandwidth, ..
        } = &self.pipeline.map;
        let is_given = !kernel.lacks_length()
            || matches!(bandwidth, Bandwidth::Sigma(_) | Bandwidth::Gamma(_));
        let is_scaled = !is_given || self.pipeline.scale == Some(true);
        let (first, mut lines, mut spreads) = (first.map(recorded), Vec::new(), Vec::new());
        for (at, [centre, spread]) in robust_spreads(rows).into_iter().enumerate() {
            let centre = centre + first.as_ref().map_or(0.0, |it| it.mean[at]);
            let mean = if is_scaled || kernel.is_stationary() {
                centre
            } else {
                0.0
            };
            let scale = if is_scaled { spread } else { 1.0 };
            lines.push((mean, scale as f32));
            spreads.push([(centre - mean) / scale, spread / scale].map(|it| it as f32));
        }
        let (mean, scale) = lines.into_iter().unzip();
        Ok((Scaling::from_exact(mean, scale)?, spreads))
    }

    /// Each target's prior mean, and the variances to start from.
    fn start(&self, labels: Option<&Labels>) -> Result<(Vec<f64>, Vec<Variances>)> {
        let (targets, width) = numbers(labels)?;
        let of_target = |at: usize| {
            let own = || targets[at..].iter().step_by(width);
            let mean =
                targets[at] + own().map(|y| y - targets[at]).sum::<f64>() / own().len() as f64;
            let spread = own().map(|y| (y - mean).powi(2)).sum::<f64>() / own().len() as f64;
            let spread = if spread.is_normal() { spread } else { 1.0 };
            let unit = if self.normalize_targets { spread } else { 1.0 };
            let start = self.given.start(&self.pipeline.map.kernel, spread, unit);
            (
                if start.held[0] && !self.normalize_targets {
                    0.0
                } else {
                    mean
                },
                start,
            )
        };
        Ok((0..width).map(of_target).unzip())
    }

    /// Each row's noise over the mean noise, or a 1 for all.
    fn noise_shares(&self, rows: u64) -> Result<Vec<f64>> {
        let noises = self.given.noise.as_deref().unwrap_or(&[1.0]);
        if ![1, rows].contains(&(noises.len() as u64)) {
            let count = noises.len();
            return Err(Error::Invalid(format!(
                "the noise has {count} values: give 1, or {rows}, one for each row"
            )));
        }
        let mean = noises.iter().sum::<f64>() / noises.len() as f64;
        Ok(noises
            .iter()
            .map(|noise| {
                if mean > 0.0 {
                    (noise / mean).max(1e-6)
                } else {
                    1.0
                }
            })
            .collect())
    }
}

fn numbers(labels: Option<&Labels>) -> Result<(&[f64], usize)> {
    let Some(Labels::Numbers { values, width }) = labels else {
        let cause = "a Gaussian process predicts numbers: give rows with numeric labels";
        return Err(Error::Invalid(cause.to_owned()));
    };
    Targets::Values(values).check(values.len() / width, *width)?;
    Ok((values, *width))
}

impl Pipeline {
    /// The same map with the process that all rows give. `typical` has some as the map takes them.
    fn with_process(
        &self,
        source: &Source<'_>,
        typical: &[f32],
        (means, variances, shares): (Vec<f64>, &[Variances], &[f64]),
        progress: Watch<'_>,
    ) -> Result<Self> {
        let (width, kernel) = (
            self.fitted.d_dense(),
            self.kernel().filter(|_| !self.is_sparse()).cloned(),
        );
        let typical = widened(&typical[..typical.len().min(TYPICAL_ROWS * width)]);
        let mut evidence = ProcessEvidence::new(self.map(), kernel, (&typical, width), means)?;
        let rows = Work::Numbers(&|rows| Ok(widened(rows.values())));
        self.stream(rows, source, &mut self.read(source, true)?, |block| {
            let targets = numbers(block.labels.as_ref())?;
            let parts = block
                .scores
                .chunks(TYPICAL_ROWS * width)
                .zip(targets.0.chunks(TYPICAL_ROWS * targets.1));
            for (part, (rows, targets)) in parts.enumerate() {
                let first = block.first_row + part * TYPICAL_ROWS;
                if progress(Progress::new(Stage::Ridge, first as u64, self.rows())).is_break() {
                    return Err(prff_train::Error::Cancelled.into());
                }
                let shares =
                    (first..first + rows.len() / width).map(|at| shares[at.min(shares.len() - 1)]);
                evidence
                    .add(rows, targets, &Vec::from_iter(shares))
                    .map_err(|error| error.after_rows(first))?;
            }
            Ok(())
        })?;
        let (process, head, log_likelihood) = evidence.solve(variances)?;
        let mut pipeline = self.with_head(head, None)?;
        if let Some(predictor) = &mut pipeline.fitted.predictor {
            predictor.process = Some(process.into());
        }
        pipeline.fitted.about.evidence = log_likelihood.is_finite().then_some(Evidence {
            log_likelihood,
            kernel: None,
        });
        Ok(pipeline)
    }
}
