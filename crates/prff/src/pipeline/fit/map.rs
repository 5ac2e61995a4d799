//! A pipeline whose map is fitted to a kernel.

use std::ops::ControlFlow;

use burn::tensor::Device;
use prff_core::fitted::{About, Fitted};
use prff_data::{SampleOptions, Survey};
use prff_train::memory::{FEWEST_SAMPLED_ROWS, MAP_SAMPLE};
use prff_train::{FitConfig, Landmarks, Method, Progress, Rows, Stage, ensure_ridge_fits};

use crate::limits::MIN_FINETUNE_ROWS;
use crate::pipeline::encoder::Encoder;
use crate::pipeline::model::{Pipeline, recorded};
use crate::pipeline::task::{Outputs, Task};
use crate::{Error, Result, Source};

/// Fine-tuning gains from far more rows than Gram matching does.
const FINETUNE_SAMPLE: [usize; 2] = [250_000, 3 << 24];
/// Bounds the fewest rows of very wide data.
const MOST_WIDE_VALUES: usize = 1 << 26;

/// The settings of a [`Pipeline`].
///
/// The map is fitted on a uniform sample of the rows. The scaling and the ridge head use all.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct PipelineConfig {
    /// The settings of the map.
    pub map: FitConfig,
    /// Whether columns are standardised first. By default they are, except those of wide, sparse
    /// rows, where rare words would then count most.
    pub scale: Option<bool>,
    /// Whether rows with labels give the model a head. The default is `true`.
    pub head: bool,
    /// What the head predicts. By default text labels, and up to 20 distinct whole numbers, are
    /// classes.
    pub task: Option<Task>,
    /// Whether the map and the head are then trained together on the labels.
    pub finetune: bool,
}

impl Default for PipelineConfig {
    fn default() -> Self {
        Self::new(FitConfig::default())
    }
}

impl PipelineConfig {
    /// The default settings around those of a map.
    pub fn new(map: FitConfig) -> Self {
        Self {
            map,
            scale: None,
            head: true,
            task: None,
            finetune: false,
        }
    }

    prff_train::builders!(
        with_head(head: bool),
        with_task(task: Option<Task>),
        with_finetune(finetune: bool),
    );

    /// Sets [`scale`](Self::scale).
    #[must_use]
    pub fn with_scale(self, scale: bool) -> Self {
        Self {
            scale: Some(scale),
            ..self
        }
    }

    /// Checks what can be checked without the data. Every fit does this first.
    pub fn validate(&self) -> Result<()> {
        self.map.validate()?;
        let problem = if self.finetune && self.map.method == Method::Nystroem {
            "a nystroem map cannot be fine-tuned: use another method"
        } else if self.finetune
            && self
                .map
                .basis
                .is_some_and(|basis| basis > self.map.features)
        {
            "fine-tuning drops the mixing, which is what narrows a basis: leave the basis out"
        } else if !self.head && (self.finetune || self.task.is_some()) {
            "a task and fine-tuning need a head: leave them out, or keep the head"
        } else {
            return Ok(());
        };
        Err(Error::Invalid(problem.to_owned()))
    }

    /// Fits a pipeline to the rows of `source`.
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
        self.validate()?;
        if progress(Progress::new(Stage::Prepare, 0, 1)).is_break() {
            return Err(prff_train::Error::Cancelled.into());
        }
        let classes = self.task.map(|task| task == Task::Classify);
        if self.map.fits_sparse_rows()
            && let Some(shape) = source.wide_and_sparse(classes)?
        {
            return self.fit_sparse(source, shape, device, &mut progress);
        }
        self.fit_dense(source, device, progress)
    }

    pub(crate) fn fit_dense(
        &self,
        source: &Source<'_>,
        device: &Device,
        mut progress: impl FnMut(Progress) -> ControlFlow<()> + Send,
    ) -> Result<Pipeline> {
        let size = if self.finetune {
            FINETUNE_SAMPLE
        } else {
            MAP_SAMPLE
        };
        let survey = self.survey(source, size, !self.finetune)?;
        let outputs = self.outputs(&survey, source)?;
        let rows = Rows::new(survey.sample.values(), survey.sample.width())?;
        if rows.check().is_err() {
            return Err(source.unusable(&survey.schema, survey.scaling.as_ref()));
        }
        // Only cosines can be fine-tuned.
        let mut config = self
            .map
            .clone()
            .with_fixed_parts(self.map.fixed_parts || self.finetune);
        if let (Landmarks::Given(landmarks), Some(scaling)) =
            (&mut config.landmarks, &survey.scaling)
        {
            landmarks
                .iter_mut()
                .filter(|it| it.len() == rows.width())
                .for_each(|it| scaling.apply(it));
        }
        let fit = config.fit_with_progress(rows, device, &mut progress)?;
        let method = fit.report.method.unwrap_or(self.map.method);
        if method != self.map.method {
            source.notify([format!(
                "the method {method} ran, since it suits these rows and this width better than {}",
                self.map.method
            )]);
        }
        let about = About::of_fit(&self.map, fit.composed, fit.report, survey.rows);
        let fitted = Fitted::new(
            survey.scaling.as_ref().map(recorded),
            fit.map.clone(),
            about,
        );
        let mut pipeline = Pipeline::new(survey.schema, fitted)?;
        let (Some(outputs), Some(labels)) = (outputs, survey.sample.labels()) else {
            return Ok(pipeline);
        };
        let weights = survey.sample.weights();
        let counted = weights.map_or(rows.len(), |all| all.iter().filter(|&&it| it > 0.0).count());
        if self.finetune && counted < MIN_FINETUNE_ROWS {
            pipeline.fitted.about.report.warnings.push(format!(
                "fine-tuning needs {MIN_FINETUNE_ROWS} rows, so the model has only a ridge head"
            ));
        } else if self.finetune {
            let encoded = Encoder::new(outputs.count, outputs.classes.as_ref()).encode(labels)?;
            let (map, labelled) = (&fit.map, (rows, encoded.targets(), weights));
            let tuned = self
                .map
                .finetune(map, labelled, outputs.count, &mut progress)?;
            pipeline.fitted.about.finetuning = Some((&tuned).into());
            if let Some((map, head)) = tuned.model {
                pipeline.fitted.map = Some(map);
                return pipeline.with_head(head, outputs.classes);
            }
        }
        drop(survey.sample);
        pipeline.fit_ridge(source, outputs, survey.labelled_rows, &mut progress)
    }

    fn survey(&self, source: &Source<'_>, size: [usize; 2], unlabelled: bool) -> Result<Survey> {
        sample(&self.map, size, |options| {
            let options = options
                .with_scaling(self.scale != Some(false))
                .with_unlabelled(unlabelled);
            source.survey(&options.with_classes(self.task.map(|task| task == Task::Classify)))
        })
    }

    /// The head's outputs, if there is to be a head.
    pub(crate) fn outputs(&self, survey: &Survey, source: &Source<'_>) -> Result<Option<Outputs>> {
        let demanded = self.task.is_some() || self.finetune;
        if !self.head || (!demanded && survey.sample.labels().is_none()) {
            return Ok(None);
        }
        if !demanded
            && survey
                .distinct_labels
                .as_ref()
                .is_some_and(|all| all.len() == 1)
        {
            source.notify(["every row has the same label, so the model gets no head".to_owned()]);
            return Ok(None);
        }
        let outputs = Outputs::settle(self.task, survey, source)?;
        ensure_ridge_fits(self.map.features, outputs.count)?;
        Ok(Some(outputs))
    }
}

impl Pipeline {
    /// The model with more features, added by [`Method::Boost`] to a map of pure cosines. It has
    /// no head: [`fit_head`](Self::fit_head) gives it one.
    pub fn grow(
        &self,
        source: &Source<'_>,
        features: usize,
        progress: impl FnMut(Progress) -> ControlFlow<()> + Send,
    ) -> Result<Self> {
        let (map, settings, kernel) = self.kernel_map()?;
        let settings = settings
            .clone()
            .with_features(features)
            .with_method(Method::Boost);
        settings.validate()?;
        let survey = sample(&settings, MAP_SAMPLE, |options| {
            self.survey(source, &options, false)
        })?;
        let rows = Rows::new(survey.sample.values(), self.fitted.d_dense())?;
        self.expect_usable(source, rows)?;
        let fit = settings.grow(map, kernel, rows, progress)?;
        let about = About::of_fit(&settings, Some(kernel.clone()), fit.report, survey.rows);
        self.with_map(fit.map, about)
    }

    pub(crate) fn expect_usable(&self, source: &Source<'_>, sample: Rows<'_>) -> Result<()> {
        sample
            .check()
            .map_err(|_| source.unusable(&self.schema, self.scaling.as_ref()))
    }
}

/// Surveys again with more rows if the data is too wide for the first sample to be of use.
fn sample(
    config: &FitConfig,
    [rows, values]: [usize; 2],
    survey: impl Fn(SampleOptions) -> Result<Survey>,
) -> Result<Survey> {
    let options = |rows, values| {
        SampleOptions::new(config.seed)
            .with_max_rows(rows)
            .with_max_values(values)
    };
    let first = survey(options(rows, values))?;
    let width = first.sample.width();
    let mut needed = FEWEST_SAMPLED_ROWS.min(MOST_WIDE_VALUES / width);
    let landmarks = config.basis.unwrap_or(config.features);
    let landmarks_fit = landmarks.saturating_mul(width) <= crate::limits::MAX_MATRIX_VALUES;
    if config.method == Method::Nystroem && landmarks_fit {
        needed = needed.max(landmarks);
    }
    if first.sample.rows() as u64 >= first.rows.min(needed as u64) {
        return Ok(first);
    }
    drop(first);
    survey(options(needed, usize::MAX))
}
