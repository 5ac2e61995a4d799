//! From labelled rows to a model that is made to predict them.

use std::ops::ControlFlow;

use burn::tensor::Device;
use prff_core::fitted::Fitted;
use prff_data::{SampleOptions, wild_label};
use prff_train::supervised::{self, Examples, Loss, Shards};
use prff_train::{LearnConfig, Progress, Stage};

use super::head::recorded_classes;
use super::leakage;
use super::shards::{ClassWeight, Sharder};
use crate::pipeline::model::Pipeline;
use crate::pipeline::task::{Outputs, Task};
use crate::{Error, Result, Source};

/// The sample of the first pass only tells what kind the labels are.
const SURVEYED_ROWS: usize = 256;

/// The settings of a [`Pipeline`] that learns its kernel from the labels, to predict them.
///
/// Nothing needs tuning. The features of such a model approximate no given kernel: for that, use
/// [`PipelineConfig`](crate::PipelineConfig).
///
/// ```
/// use prff::{Labels, Rows, Source, TrainConfig};
///
/// let values: Vec<f32> = (0..60).map(|i| i as f32 / 30.0 - 1.0).collect();
/// let side = |x: &f32| if x.abs() < 0.5 { "inside" } else { "outside" }.to_owned();
/// let labels = Labels::Text(values.iter().map(side).collect());
/// let source = Source::labelled_rows(Rows::new(&values, 1)?, &labels)?;
///
/// let pipeline = TrainConfig::default().fit(&source, &prff::default_device()?)?;
/// let probabilities = pipeline.probabilities(Rows::new(&[0.1], 1)?)?;
/// assert!(probabilities[0] > 0.9);
/// # Ok::<(), prff::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct TrainConfig {
    /// What to predict. By default text labels, and up to 20 distinct whole numbers, are classes.
    /// Several targets are classified if each is 0 or 1.
    pub task: Option<Task>,
    /// The most cosine features in all. By default they follow the rows. A limit gives a smaller
    /// and faster model, and leaves out the kernel ridge, which has features for every row.
    pub features: Option<usize>,
    /// The factor on the training steps. The default is 1.
    pub effort: f64,
    /// The same seed gives the same model.
    pub seed: u64,
    /// Factors on the weights that the source gives its rows.
    pub class_weight: ClassWeight,
    /// Holds rows out at random, even where they look like subjects or a series in time. By default
    /// such rows are held out by subject or by time, unless the source gives groups or times.
    pub random_split: bool,
}

impl Default for TrainConfig {
    fn default() -> Self {
        Self {
            task: None,
            features: None,
            effort: 1.0,
            seed: 0,
            class_weight: ClassWeight::Uniform,
            random_split: false,
        }
    }
}

impl TrainConfig {
    prff_train::builders!(
        with_task(task: Option<Task>),
        with_features(features: Option<usize>),
        with_effort(effort: f64),
        with_seed(seed: u64),
        with_class_weight(class_weight: ClassWeight),
        with_random_split(random_split: bool),
    );

    /// Checks what can be checked without the data. Every fit does this first.
    pub fn validate(&self) -> Result<()> {
        self.settings().validate(1, 1)?;
        if let ClassWeight::Given(factors) = &self.class_weight
            && let Some((name, factor)) = factors
                .iter()
                .find(|(_, factor)| !(0.0..=1e100).contains(factor))
        {
            return Err(Error::Invalid(format!(
                "the weight of the class {name:?} is {factor}: give zero or a positive number"
            )));
        }
        Ok(())
    }

    /// Trains a pipeline on the labelled rows of `source`, which may be larger than memory.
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
        match self.fit_sparse(source, device, &mut progress)? {
            Some(pipeline) => Ok(pipeline),
            None => self.fit_dense(source, device, progress),
        }
    }

    pub(crate) fn fit_dense(
        &self,
        source: &Source<'_>,
        device: &Device,
        mut progress: impl FnMut(Progress) -> ControlFlow<()> + Send,
    ) -> Result<Pipeline> {
        let options = SampleOptions::new(self.seed)
            .with_max_rows(SURVEYED_ROWS)
            .with_classes(self.task.map(|task| task == Task::Classify));
        let survey = source.survey_for_training(options)?;
        let outputs = Outputs::settle_for_training(self.task, &survey, source)?;
        self.settings()
            .validate(survey.schema.width(), outputs.count)?;
        let mut sharder = Sharder::new(source, &survey, &outputs, self.seed, self.random_split)?;
        let first = sharder.first(&self.class_weight)?;
        if !source.has_target_columns() {
            refuse_wild(&first)?;
        }
        source.warn(leakage::warnings(&first, sharder.schema()));

        let loss = first.loss;
        let shards = Shards {
            count: sharder.count,
            load: &mut |index| Ok(sharder.shard(index)?),
        };
        let trained = supervised::train(first, shards, self.settings(), device, &mut progress);
        let mut fitted = Fitted::of_training(
            trained?,
            (self.settings(), loss, survey.labelled_rows),
            outputs.classes.clone().map(recorded_classes),
        );
        fitted.scaling = fitted.scaling.map(|after| sharder.followed_by(&after));
        Pipeline::named(sharder.schema().clone(), fitted)
    }

    fn settings(&self) -> LearnConfig {
        LearnConfig::new()
            .with_features(self.features)
            .with_effort(self.effort)
            .with_seed(self.seed)
    }
}

/// Refuses a label that would decide the fit alone. A table's reader does so with the line.
fn refuse_wild(rows: &Examples) -> Result<()> {
    let targets = (0..rows.label_count).filter(|_| rows.loss == Loss::Squared);
    let own = |at: usize| {
        rows.labels
            .iter()
            .skip(at)
            .step_by(rows.label_count)
            .copied()
    };
    match targets.map(own).find_map(wild_label) {
        None => Ok(()),
        Some(label) => Err(Error::Invalid(format!(
            "the label {label} is far beyond all others, and would decide the fit alone: correct \
             it, drop its row, or predict the target's logarithm"
        ))),
    }
}
