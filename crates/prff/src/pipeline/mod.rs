//! Columns, scaling, a feature map and an optional head, as one model.

mod evaluate;
mod fit;
mod head;
mod stream;
mod task;

use std::borrow::Cow;

use prff_data::{Labels, Scaling, Schema};
use prff_model::StandardKernel;
use prff_model::internal::zeroed;
use prff_train::{FeatureMap, FitConfig, FitReport, Head, Rows};
use serde::{Deserialize, Serialize};

pub use evaluate::Evaluation;
pub use fit::PipelineConfig;
pub(crate) use head::Predictor;
pub use task::Task;

use crate::{Error, Result};

/// A block has about this many values, since a larger buffer costs more in page faults than it
/// saves in hand-offs. Wide maps take up to four times that, to keep their products efficient.
const BLOCK_VALUES: usize = 1 << 19;

/// A fitted model, as the command line and Python save it. [`PipelineConfig`] makes one.
///
/// Rows go through the column schema, the scaling, the map and, for predictions, the head.
///
/// ```
/// use prff::{FitConfig, Labels, PipelineConfig, Rows, Source};
///
/// let values: Vec<f32> = (0..200).map(|i| i as f32 / 100.0 - 1.0).collect();
/// let side = |x: &f32| if x.abs() < 0.5 { "inside" } else { "outside" }.to_owned();
/// let labels = Labels::Text(values.iter().map(side).collect());
/// let source = Source::labelled_rows(Rows::new(&values, 1)?, &labels)?;
///
/// let config = PipelineConfig::new(FitConfig::new(30).with_effort(0.1));
/// let pipeline = config.fit(&source, &prff::default_device()?)?;
/// let predicted = pipeline.predict(Rows::new(&[0.1, 0.9], 1)?)?;
/// assert_eq!(predicted, Labels::Text(vec!["inside".into(), "outside".into()]));
/// # Ok::<(), prff::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Pipeline {
    pub(crate) schema: Schema,
    pub(crate) scaling: Option<Scaling>,
    pub(crate) map: FeatureMap,
    pub(crate) predictor: Option<Predictor>,
    pub(crate) kernel: StandardKernel,
    pub(crate) settings: FitConfig,
    pub(crate) rows: u64,
    pub(crate) report: FitReport,
    pub(crate) finetuning: Option<Finetuning>,
}

/// How fine-tuning went. Errors are the share of wrong classes, or the mean squared error.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Finetuning {
    /// Whether the tuned model validated better, and is the one in the pipeline.
    pub kept: bool,
    /// The validation error of the untuned map with a ridge head.
    pub untuned_error: f64,
    /// The lowest validation error of tuning, unless it never gave finite outputs.
    pub tuned_error: Option<f64>,
}

impl Pipeline {
    /// How a file's columns become the map's input.
    pub fn schema(&self) -> &Schema {
        &self.schema
    }

    /// The scaling that rows get before the map.
    pub fn scaling(&self) -> Option<&Scaling> {
        self.scaling.as_ref()
    }

    /// The feature map. It takes scaled rows.
    pub fn map(&self) -> &FeatureMap {
        &self.map
    }

    /// The linear head, if the model was fitted with labels.
    pub fn head(&self) -> Option<&Head> {
        self.predictor.as_ref().map(|predictor| &predictor.head)
    }

    /// What the head predicts.
    pub fn task(&self) -> Option<Task> {
        self.predictor.as_ref().map(Predictor::task)
    }

    /// A classifier's classes, in the order of the head's outputs.
    pub fn classes(&self) -> Option<&Labels> {
        self.predictor.as_ref()?.classes.as_ref()
    }

    /// The kernel, on scaled rows.
    pub fn kernel(&self) -> StandardKernel {
        self.kernel
    }

    /// The settings of the fit.
    pub fn settings(&self) -> &FitConfig {
        &self.settings
    }

    /// The number of rows in the training data.
    pub fn rows(&self) -> u64 {
        self.rows
    }

    /// What the fit measured, before any fine-tuning.
    pub fn report(&self) -> &FitReport {
        &self.report
    }

    /// How fine-tuning went, if it was asked for.
    pub fn finetuning(&self) -> Option<&Finetuning> {
        self.finetuning.as_ref()
    }

    /// Whether the features were tuned on labels, and so no longer approximate the kernel.
    pub fn is_finetuned(&self) -> bool {
        self.finetuning.as_ref().is_some_and(|tuning| tuning.kept)
    }

    /// The features of unscaled rows, one row after the other.
    pub fn transform(&self, rows: Rows<'_>) -> Result<Vec<f32>> {
        self.expect_width(rows)?;
        let mut output = zeroed(rows.len() * self.map.d_output());
        self.transform_into(rows, &mut output)?;
        Ok(output)
    }

    /// Writes the features of unscaled rows to `output`, which holds a row of them for each.
    pub fn transform_into(&self, rows: Rows<'_>, output: &mut [f32]) -> Result<()> {
        self.expect_width(rows)?;
        let features = self.map.d_output();
        if self.scaling.is_none() || output.len() != rows.len() * features {
            return Ok(self.map.transform_into(rows, output)?);
        }
        let size = self.block_rows();
        let blocks = rows.values().chunks(size * rows.width());
        for (index, (values, output)) in blocks.zip(output.chunks_mut(size * features)).enumerate()
        {
            self.features_into(values, output)
                .map_err(|error| error.after_rows(index * size))?;
        }
        Ok(())
    }

    /// The head's outputs for unscaled rows: a value for each target, or a score for each class.
    pub fn scores(&self, rows: Rows<'_>) -> Result<Vec<f64>> {
        self.expect_width(rows)?;
        let head = &self.predictor()?.head;
        let (size, mut scores, mut features) = (self.block_rows(), Vec::new(), Vec::new());
        for (index, values) in rows.values().chunks(size * rows.width()).enumerate() {
            features.resize(values.len() / rows.width() * head.d_input(), 0.0);
            self.features_into(values, &mut features)
                .map_err(|error| error.after_rows(index * size))?;
            scores.extend(head.predict(Rows::new(&features, head.d_input())?)?);
        }
        Ok(scores)
    }

    /// The predicted targets or classes of unscaled rows.
    pub fn predict(&self, rows: Rows<'_>) -> Result<Labels> {
        Ok(self.predictor()?.decide(self.scores(rows)?))
    }

    /// The model with only the first `features` features of a map that was trained in sequence.
    /// It has no head: [`fit_head`](Self::fit_head) gives it one.
    pub fn truncate(&self, features: usize) -> Result<Self> {
        // What was measured holds for the old width only.
        let mut report = FitReport::default();
        report.train_rows = self.report.train_rows;
        (report.learning_rate, report.l2) = (self.report.learning_rate, self.report.l2);
        Ok(Self {
            map: self.map.truncate(features)?,
            predictor: None,
            settings: self.settings.clone().with_features(features),
            report,
            finetuning: None,
            ..self.clone()
        })
    }

    fn predictor(&self) -> Result<&Predictor> {
        self.predictor.as_ref().ok_or_else(|| {
            let cause = "the model has no head, so it cannot predict: fit it with labels (--target \
                         or --labels)";
            Error::Invalid(cause.to_owned())
        })
    }

    fn expect_width(&self, rows: Rows<'_>) -> Result<()> {
        // With no rows, the map only compares the widths.
        Ok(self
            .map
            .transform_into(Rows::new(&[], rows.width())?, &mut [])?)
    }

    fn block_rows(&self) -> usize {
        let outputs = self.head().map_or(0, Head::d_output);
        let widest = self.map.d_output().max(self.map.d_input()).max(outputs);
        let rows = BLOCK_VALUES.div_ceil(widest);
        rows.max((4 * rows).min(1024))
    }

    fn scaled<'a>(&self, values: &'a [f32]) -> Cow<'a, [f32]> {
        let mut values = Cow::Borrowed(values);
        if let Some(scaling) = &self.scaling {
            scaling.apply(values.to_mut());
        }
        values
    }

    fn features_into(&self, values: &[f32], output: &mut [f32]) -> prff_train::Result<()> {
        let width = self.map.d_input();
        let mut outcome = self
            .map
            .transform_into(Rows::new(&self.scaled(values), width)?, output);
        // The message should show the value as the user knows it.
        if let Err(prff_train::Error::Value {
            row, column, value, ..
        }) = &mut outcome
        {
            *value = values[(*row - 1) * width + *column - 1];
        }
        outcome
    }
}
