//! From a source to a pipeline whose head is a Gaussian process.

use std::ops::ControlFlow;

use burn::tensor::Device;
use prff_core::fitted::{About, ColumnScaling, Evidence, Fitted, ScaledProcess};
use prff_data::{Labels, SampleOptions, Survey};
use prff_train::memory::{FEWER_FEATURES, MAP_SAMPLE, ensure};
use prff_train::{
    FitConfig, GaussianProcess, GaussianProcessConfig, Head, LearnedKernel, ProcessEvidence,
    Progress, Rows, Stage, Targets, tensor, values,
};

use super::map::PipelineConfig;
use super::units::Units;
use crate::limits::MAX_DECOMPOSED_FEATURES;
use crate::pipeline::apply::stream::Work;
use crate::pipeline::model::{Pipeline, recorded};
use crate::{Error, Result, Source};

const TYPICAL_ROWS: usize = 1024;

type Watch<'a> = &'a mut (dyn FnMut(Progress) -> ControlFlow<()> + Send);

/// The settings of a [`Pipeline`] that is a Gaussian process, and learns what it needs: a length for
/// each column, the noise, the prior's variance and its mean.
///
/// With no more rows than features it is the exact process. Memory does not grow with the rows.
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
pub struct ProcessConfig(PipelineConfig);

/// Only the map and, for wide, sparse rows, the scaling are taken.
impl From<PipelineConfig> for ProcessConfig {
    fn from(config: PipelineConfig) -> Self {
        Self(config.with_head(false).with_task(None).with_finetune(false))
    }
}

impl ProcessConfig {
    /// With the features, the kind of kernel, the seed and the effort of `map`. Its bandwidth is not
    /// used. The default method and `Nystroem` give landmarks, which are learned too.
    pub fn new(map: FitConfig) -> Self {
        PipelineConfig::new(map).into()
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
        let config = &self.0.map;
        self.0.validate()?;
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
            let pipeline = self.0.fit_with_progress(source, device, &mut progress)?;
            let survey = pipeline.survey(source, &options, true)?;
            let (units, rows) = (standardised(&survey)?.0, survey.sample.values());
            let typical = &rows[..rows.len().min(TYPICAL_ROWS * pipeline.fitted.d_dense())];
            return pipeline.with_likeliest(source, typical, units, 0.1, &mut progress);
        }
        let survey = source.survey(&options.with_scaling(true).with_unlabelled(false))?;
        let (mut units, targets) = standardised(&survey)?;
        let rows = Rows::new(survey.sample.values(), survey.sample.width())?;
        let standard = survey.scaling.as_ref().filter(|_| rows.check().is_ok());
        let standard =
            standard.ok_or_else(|| source.unusable(&survey.schema, survey.scaling.as_ref()))?;
        let learned = LearnedKernel::fit(config, rows, &targets, device, &mut progress)?;

        let lengths = || learned.lengths.iter().cycle();
        let typical = rows
            .values()
            .iter()
            .zip(lengths())
            .take(TYPICAL_ROWS * rows.width());
        let typical = Vec::from_iter(typical.map(|(value, length)| value / length));
        let scales = standard.scale().iter().zip(lengths());
        let scales =
            scales.map(|(scale, length)| (scale * length).clamp(f32::MIN_POSITIVE, f32::MAX));
        let scaling = ColumnScaling {
            scale: scales.collect(),
            ..recorded(standard)
        };
        for (at, mean) in learned.means.iter().enumerate() {
            units.offsets[at] += mean * units.scales[at];
        }
        let (fit, count) = (learned.fit, survey.labelled_rows);
        let about = About::of_fit(&learned.settings, fit.composed, fit.report, count);
        let pipeline = Pipeline::new(survey.schema, Fitted::new(Some(scaling), fit.map, about))?;
        drop(survey.sample);
        pipeline.with_likeliest(source, &typical, units, learned.ratio, &mut progress)
    }
}

/// The units that standardise the sample's targets, and the targets in them.
fn standardised(survey: &Survey) -> Result<(Units, Vec<f64>)> {
    if survey.sample.weights().is_some() {
        let cause = "a process that learns its noise takes no weights: leave them out";
        return Err(Error::Invalid(cause.to_owned()));
    }
    let (targets, width) = numbers(survey.sample.labels())?;
    let units = Units::standardising(targets, width);
    let targets = units.apply(targets);
    Ok((units, targets))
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
    /// The same map with a process whose variances are given. `noises` has one, or one for each row.
    #[doc(hidden)]
    pub fn with_given_process(
        &self,
        source: &Source<'_>,
        (noises, prior_variance): (&[f64], f64),
        units: Units,
        progress: Watch<'_>,
    ) -> Result<Self> {
        let (features, outputs, device) = (
            self.d_output(),
            units.scales.len(),
            self.fitted.device.clone(),
        );
        ensure("the process", &[[48, features, features]], FEWER_FEATURES)?;
        let process = GaussianProcessConfig::new(features, outputs)
            .with_noise(noises.iter().sum::<f64>() / noises.len() as f64)
            .with_prior_variance(prior_variance)
            .init(&device);
        let mut statistics = process.statistics()?;
        let narrow = |values: &[f64]| values.iter().map(|&value| value as f32).collect();
        self.each_labelled(source, &units, progress, |first, z, y| {
            let rows = z.len();
            let z = tensor(z.values().to_vec(), [rows, features], &device);
            let y = tensor(narrow(y), [rows, outputs], &device);
            let own = noises.get(first..first + rows).filter(|_| noises.len() > 1);
            let added = match own {
                Some(own) => {
                    statistics.add_noisy_targets(z, y, tensor(narrow(own), [rows], &device))
                }
                None => statistics.add_targets(z, y),
            };
            Ok(added.map_err(|error| error.after_rows(first))?)
        })?;
        let evidence = Evidence {
            log_likelihood: statistics.log_marginal_likelihood()?,
            learned: false,
        };
        self.with_process(process.fit(&statistics)?, units, evidence)
    }

    /// `typical` has some rows as the map takes them.
    fn with_likeliest(
        &self,
        source: &Source<'_>,
        typical: &[f32],
        units: Units,
        ratio: f64,
        progress: Watch<'_>,
    ) -> Result<Self> {
        let typical = self.features(Rows::new(typical, self.fitted.d_dense())?)?;
        let typical = Rows::new(&typical, self.d_output())?;
        let mut evidence = ProcessEvidence::new(typical, units.scales.len(), &self.fitted.device)?;
        let rows = self.each_labelled(source, &units, progress, |_, features, targets| {
            evidence.add(features, targets);
            Ok(())
        })?;
        let (process, likelihood) = evidence.solve(ratio)?;
        let volume: f64 = units.scales.iter().map(|scale| scale.ln()).sum();
        let evidence = Evidence {
            log_likelihood: likelihood - rows as f64 * volume,
            learned: true,
        };
        self.with_process(process, units, evidence)
    }

    /// Gives each block's first row, its features and its targets in `units`.
    fn each_labelled(
        &self,
        source: &Source<'_>,
        units: &Units,
        progress: Watch<'_>,
        mut sink: impl FnMut(usize, Rows<'_>, &[f64]) -> Result<()> + Send,
    ) -> Result<u64> {
        let mut reading = self.read(source, true)?;
        self.stream(Work::Features, source, &mut reading, |block| {
            if progress(Progress::new(
                Stage::Ridge,
                block.first_row as u64,
                self.rows(),
            ))
            .is_break()
            {
                return Err(prff_train::Error::Cancelled.into());
            }
            let targets = units.apply(numbers(block.labels.as_ref())?.0);
            let features = Rows::new(&block.features, self.d_output())?;
            sink(block.first_row, features, &targets)
        })
    }

    /// The same map with the process's mean as its head.
    fn with_process(
        &self,
        process: GaussianProcess,
        units: Units,
        evidence: Evidence,
    ) -> Result<Self> {
        let Units { offsets, scales } = units;
        let weight = values(process.weight.val()).into_iter();
        let weight = (weight.zip(scales.iter().cycle())).map(|(w, s)| f64::from(w) * s);
        let mut pipeline = self.with_head(Head::new(weight.collect(), offsets)?, None)?;
        if let Some(predictor) = &mut pipeline.fitted.predictor {
            predictor.process = Some(ScaledProcess { process, scales });
        }
        pipeline.fitted.about.evidence = Some(evidence).filter(|it| it.log_likelihood.is_finite());
        Ok(pipeline)
    }
}
