//! Columns, scaling, a feature map and an optional head, as one model.

use std::borrow::Cow;
use std::sync::Arc;

use prff_core::file::{About, Change, ScaledProcess};
use prff_data::{Labels, Scaling, Schema, Values};
use prff_model::StandardKernel;
use prff_model::internal::zeroed;
use prff_train::{
    DenseRows, FeatureMap, Finetuning, FitConfig, FitReport, Head, Rows, Score, SparseMap,
};
use serde_json::{Map, Value};

use super::predictor::Predictor;
use super::task::Task;
use crate::source::{expect_whole_rows, with_raw_value};
use crate::{Error, Result};

/// A block has about this many values, since a larger buffer costs more in page faults than it
/// saves in hand-offs. Wide maps take up to four times that, to keep their products efficient.
const BLOCK_VALUES: usize = 1 << 19;

/// A fitted model, as the command line and Python save it. [`PipelineConfig`](crate::PipelineConfig) makes one.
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
    /// For wide, sparse rows. The scaling and the map then take its features.
    pub(crate) sparse: Option<Arc<SparseMap>>,
    pub(crate) scaling: Option<Scaling>,
    pub(crate) map: FeatureMap,
    pub(crate) predictor: Option<Predictor>,
    pub(crate) process: Option<ScaledProcess>,
    pub(crate) about: About,
}

impl Pipeline {
    /// A model with neither a head nor a map of sparse rows.
    pub(super) fn new(
        schema: Schema,
        scaling: Option<Scaling>,
        map: FeatureMap,
        about: About,
    ) -> Self {
        Self {
            schema,
            scaling,
            map,
            about,
            sparse: None,
            predictor: None,
            process: None,
        }
    }

    /// How a file's columns become the map's input.
    pub fn schema(&self) -> &Schema {
        &self.schema
    }

    /// The scaling that rows get before the map. A model that was fitted without one may still
    /// centre columns that are far from zero.
    pub fn scaling(&self) -> Option<&Scaling> {
        self.scaling.as_ref()
    }

    /// Whether the fit was asked to standardise the columns.
    #[doc(hidden)]
    pub fn is_standardised(&self) -> bool {
        match &self.sparse {
            Some(map) => map.scales().iter().any(|column| column.scale != 1.0),
            None => self.scaling.is_some() && !self.schema.is_only_centred(),
        }
    }

    /// The feature map. It takes scaled rows. A model of wide, sparse rows has a stage before it,
    /// so use [`transform`](Self::transform) for those.
    pub fn map(&self) -> &FeatureMap {
        &self.map
    }

    /// The linear head, if the model was fitted with labels.
    pub fn head(&self) -> Option<&Head> {
        self.predictor.as_ref().map(|predictor| &predictor.head)
    }

    /// What the head predicts.
    pub fn task(&self) -> Option<Task> {
        let answers = self.has_yes_or_no_targets().then_some(Task::Classify);
        answers.or(self.predictor.as_ref().map(Predictor::task))
    }

    /// A classifier's classes, in the order of the head's outputs.
    pub fn classes(&self) -> Option<&Labels> {
        self.predictor.as_ref()?.classes.as_ref()
    }

    /// How Python held the labels: the NumPy dtype of classes, or `column` for one target in two
    /// axes.
    #[doc(hidden)]
    pub fn label_type(&self) -> Option<&str> {
        self.about.label_type.as_deref()
    }

    #[doc(hidden)]
    #[must_use]
    pub fn with_label_type(mut self, label_type: Option<String>) -> Self {
        self.about.label_type = label_type;
        self
    }

    /// Python's parameters that the rest of the model does not tell.
    #[doc(hidden)]
    pub fn parameters(&self) -> &Map<String, Value> {
        &self.about.parameters
    }

    #[doc(hidden)]
    #[must_use]
    pub fn with_parameters(mut self, parameters: Map<String, Value>) -> Self {
        self.about.parameters = parameters;
        self
    }

    /// The kernel, on scaled rows. It means nothing for a model from [`TrainConfig`](crate::TrainConfig).
    pub fn kernel(&self) -> StandardKernel {
        self.about.kernel
    }

    /// The settings of the fit.
    pub fn settings(&self) -> &FitConfig {
        &self.about.settings
    }

    /// The number of rows in the training data.
    pub fn rows(&self) -> u64 {
        self.about.rows
    }

    /// What the fit measured, before any fine-tuning.
    pub fn report(&self) -> &FitReport {
        &self.about.report
    }

    /// How fine-tuning went, if it was asked for.
    pub fn finetuning(&self) -> Option<&Finetuning> {
        self.about.finetuning.as_ref()
    }

    /// The five-fold cross-validated score of a ridge head that was fitted to a source, on up to
    /// 10,000 of its rows.
    pub fn cross_validation(&self) -> Option<&Score> {
        self.about.validation.as_ref()
    }

    /// What was changed in Burn after the fit.
    #[doc(hidden)]
    pub fn changed(&self) -> Option<Change> {
        self.about.changed
    }

    /// Whether the features were tuned on labels, and so no longer approximate the kernel.
    pub fn is_finetuned(&self) -> bool {
        self.about
            .finetuning
            .as_ref()
            .is_some_and(|tuning| tuning.kept)
    }

    /// The features of unscaled rows, one row after the other.
    pub fn transform(&self, rows: Rows<'_>) -> Result<Vec<f32>> {
        self.expect_width(rows.width())?;
        let terms = [[4, rows.len(), self.map.d_output()]];
        prff_train::memory::ensure("the features", &terms, "transform fewer rows at once")?;
        let mut output = zeroed(rows.len() * self.map.d_output());
        self.transform_into(rows, &mut output)?;
        Ok(output)
    }

    /// Writes the features of unscaled rows to `output`, which holds a row of them for each.
    pub fn transform_into(&self, rows: Rows<'_>, output: &mut [f32]) -> Result<()> {
        self.expect_width(rows.width())?;
        if let Some(map) = self.sparse_map() {
            return Ok(map.transform_into(&DenseRows(rows.values(), rows.width()), output)?);
        }
        let is_direct = self.scaling.is_none() && self.sparse.is_none();
        if is_direct || output.len() != rows.len() * self.map.d_output() {
            return Ok(self.map.transform_into(rows, output)?);
        }
        self.features_of(&Values::Narrow(Cow::Borrowed(rows.values())), output)
    }

    /// As [`transform_into`](Self::transform_into), for rows of f64.
    #[doc(hidden)]
    pub fn transform_wide_into(
        &self,
        values: &[f64],
        width: usize,
        output: &mut [f32],
    ) -> Result<()> {
        expect_whole_rows(values, width)?;
        self.expect_width(width)?;
        if output.len() != values.len() / width * self.map.d_output() {
            return Err(Error::Invalid(
                "the output must hold a row of features for each row".to_owned(),
            ));
        }
        self.features_of(&Values::Wide(Cow::Borrowed(values)), output)
    }

    /// The head's outputs for unscaled rows: a value for each target, or a score for each class.
    pub fn scores(&self, rows: Rows<'_>) -> Result<Vec<f64>> {
        self.expect_width(rows.width())?;
        self.scores_in_memory(&Values::Narrow(Cow::Borrowed(rows.values())))
    }

    /// As [`scores`](Self::scores), for rows of f64.
    #[doc(hidden)]
    pub fn scores_wide(&self, values: &[f64], width: usize) -> Result<Vec<f64>> {
        expect_whole_rows(values, width)?;
        self.expect_width(width)?;
        self.scores_in_memory(&Values::Wide(Cow::Borrowed(values)))
    }

    /// The predicted targets or classes of unscaled rows. Of several targets, a yes is 1.
    pub fn predict(&self, rows: Rows<'_>) -> Result<Labels> {
        self.decide(self.scores(rows)?)
    }

    /// The model with only the first `features` features of a map that was trained in sequence.
    /// It has no head: [`fit_head`](Self::fit_head) gives it one.
    pub fn truncate(&self, features: usize) -> Result<Self> {
        // What was measured holds for the old width only.
        let (old, mut report) = (self.report(), FitReport::default());
        (report.method, report.train_rows) = (old.method, old.train_rows);
        (report.learning_rate, report.l2) = (old.learning_rate, old.l2);
        let settings = self.settings().clone().with_features(features);
        let about = About::of_fit(&settings, self.kernel(), report, self.rows());
        Ok(self.with_map(self.map.truncate(features)?, about))
    }

    /// The same columns before another map, and no head.
    pub(super) fn with_map(&self, map: FeatureMap, about: About) -> Self {
        Self {
            map,
            about,
            predictor: None,
            process: None,
            ..self.clone()
        }
    }

    pub(super) fn predictor(&self) -> Result<&Predictor> {
        self.predictor.as_ref().ok_or_else(|| {
            let cause = "the model has no head, so it cannot predict: fit it with labels (--target \
                         or --labels)";
            Error::Invalid(cause.to_owned())
        })
    }

    pub(super) fn expect_width(&self, width: usize) -> Result<()> {
        Ok(prff_train::expect_size(
            "columns in a row",
            self.schema.width(),
            width,
        )?)
    }

    pub(super) fn block_rows(&self) -> usize {
        let outputs = self.head().map_or(0, Head::d_output);
        let widest = self.map.d_output().max(self.map.d_input()).max(outputs);
        let rows = BLOCK_VALUES.div_ceil(widest);
        rows.max((4 * rows).min(1024))
    }

    /// The rows of a block that is only scored, and so never holds all its features.
    pub(super) fn scored_rows(&self) -> usize {
        let widest = self
            .map
            .d_input()
            .max(self.head().map_or(0, Head::d_output));
        (BLOCK_VALUES / widest).min(1 << 13).max(self.block_rows())
    }

    fn features_of(&self, values: &Values<'_>, output: &mut [f32]) -> Result<()> {
        let features = self.map.d_output();
        self.each_block(values, self.block_rows(), |first, rows| {
            let output = &mut output[first * features..][..rows.len() * features];
            self.map.transform_into(rows, output)
        })
    }

    fn scores_in_memory(&self, values: &Values<'_>) -> Result<Vec<f64>> {
        let (scorer, mut scores) = (self.scorer()?, Vec::new());
        self.each_block(values, self.scored_rows(), |_, rows| {
            scores.extend(scorer.scores(rows)?);
            Ok(())
        })?;
        Ok(scores)
    }

    /// Scales rows of the model's width a block at a time. `work` also gets a block's first row.
    fn each_block(
        &self,
        values: &Values<'_>,
        block_rows: usize,
        mut work: impl FnMut(usize, Rows<'_>) -> prff_train::Result<()>,
    ) -> Result<()> {
        let width = self.schema.width();
        let size = block_rows * width;
        for start in (0..values.count()).step_by(size) {
            let raw = values.part(start..values.count().min(start + size));
            let outcome = self.past_sparse_map(raw.clone()).and_then(|rows| {
                let scaled = rows.scaled(self.scaling.as_ref());
                work(start / width, Rows::new(&scaled, self.map.d_input())?)
            });
            outcome
                .map_err(|error| with_raw_value(error, &raw, width).after_rows(start / width))?;
        }
        Ok(())
    }
}
