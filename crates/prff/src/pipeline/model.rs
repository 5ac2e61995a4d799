//! Columns, scaling, a feature map and an optional head, as one model.

use std::borrow::Cow;
use std::sync::{Arc, OnceLock};

use prff_core::fitted::{About, Classes, ColumnScaling, Fitted};
use prff_data::{Labels, Scaling, Schema, Values};
use prff_model::ComposedKernel;
use prff_model::internal::zeroed;
use prff_train::{
    DenseRows, FeatureMap, Finetuning, FitConfig, FitReport, Head, Posterior, Rows, Score, Scorer,
};

use super::decoder::Decoder;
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
    pub(crate) fitted: Fitted,
    /// The record's scaling and classes, in the types of the table reader.
    pub(crate) scaling: Option<Scaling>,
    classes: Option<Labels>,
    /// Made at the first prediction.
    scorer: Arc<OnceLock<Scorer>>,
}

/// A scaling as the record holds it.
pub(super) fn recorded(scaling: &Scaling) -> ColumnScaling {
    let widened = || scaling.mean().iter().copied().map(f64::from).collect();
    ColumnScaling {
        mean: scaling.exact_mean().map_or_else(widened, <[f64]>::to_vec),
        scale: scaling.scale().to_vec(),
    }
}

impl Pipeline {
    pub(crate) fn new(schema: Schema, fitted: Fitted) -> Result<Self> {
        let scaling = fitted
            .scaling
            .clone()
            .map(|it| Scaling::from_exact(it.mean, it.scale));
        let classes = fitted.predictor.as_ref().and_then(|it| it.classes.clone());
        Ok(Self {
            scaling: scaling.transpose()?,
            classes: classes.map(|classes| match classes {
                Classes::Numbers { values, width } => Labels::Numbers { values, width },
                Classes::Text(names) => Labels::Text(names),
            }),
            scorer: Arc::default(),
            schema,
            fitted,
        })
    }

    /// The same map without its head, so that it is exported, or made a module, for its features.
    #[must_use]
    pub fn without_head(&self) -> Self {
        Self {
            fitted: self.fitted.with_predictor(None),
            classes: None,
            scorer: Arc::default(),
            ..self.clone()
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
    pub fn is_standardised(&self) -> bool {
        match &self.fitted.sparse {
            Some(map) => map.scales().iter().any(|column| column.scale != 1.0),
            None => self.scaling.is_some() && !self.schema.is_only_centred(),
        }
    }

    /// The map of dense, scaled rows. A model of wide, sparse rows has one only if it was trained
    /// on labels, and then a stage comes before it. [`transform`](Self::transform) serves all.
    pub fn map(&self) -> Option<&FeatureMap> {
        self.fitted.map.as_ref()
    }

    /// The number of features.
    pub fn d_output(&self) -> usize {
        self.fitted.d_output()
    }

    /// The linear head, if the model was fitted with labels.
    pub fn head(&self) -> Option<&Head> {
        self.fitted.head()
    }

    /// What the head predicts.
    pub fn task(&self) -> Option<Task> {
        self.head().map(
            |_| match self.classes.is_some() || self.has_yes_or_no_targets() {
                true => Task::Classify,
                false => Task::Regress,
            },
        )
    }

    /// A classifier's classes, in the order of the head's outputs.
    pub fn classes(&self) -> Option<&Labels> {
        self.classes.as_ref()
    }

    /// The record that this is a view of, for the command line and the Python package.
    #[doc(hidden)]
    pub fn fitted(&self) -> &Fitted {
        &self.fitted
    }

    #[doc(hidden)]
    pub fn about_mut(&mut self) -> &mut About {
        &mut self.fitted.about
    }

    /// The kernel on scaled rows, unless the features were learned from labels.
    pub fn kernel(&self) -> Option<&ComposedKernel> {
        self.fitted
            .about
            .kernel
            .as_ref()
            .filter(|_| self.settings().is_some())
    }

    /// The settings of the fit, unless the features were learned from labels.
    pub fn settings(&self) -> Option<&FitConfig> {
        self.fitted.about.settings.of_fit()
    }

    /// The number of rows in the training data.
    pub fn rows(&self) -> u64 {
        self.fitted.about.rows
    }

    /// What the fit measured, before any fine-tuning.
    pub fn report(&self) -> &FitReport {
        &self.fitted.about.report
    }

    /// How fine-tuning went, if it was asked for.
    pub fn finetuning(&self) -> Option<&Finetuning> {
        self.fitted.about.finetuning.as_ref()
    }

    /// The five-fold cross-validated score of a ridge head that was fitted to a source, on up to
    /// 10,000 of its rows.
    pub fn cross_validation(&self) -> Option<&Score> {
        self.fitted.about.validation.as_ref()
    }

    /// Whether the features were tuned on labels, and so no longer approximate the kernel.
    pub fn is_finetuned(&self) -> bool {
        self.fitted
            .about
            .finetuning
            .as_ref()
            .is_some_and(|tuning| tuning.kept)
    }

    /// The features of unscaled rows, one row after the other.
    pub fn transform(&self, rows: Rows<'_>) -> Result<Vec<f32>> {
        self.expect_width(rows.width())?;
        let terms = [[4, rows.len(), self.d_output()]];
        prff_train::memory::ensure("the features", &terms, "transform fewer rows at once")?;
        let mut output = zeroed(rows.len() * self.d_output());
        self.transform_into(rows, &mut output)?;
        Ok(output)
    }

    /// Writes the features of unscaled rows to `output`, which holds a row of them for each.
    pub fn transform_into(&self, rows: Rows<'_>, output: &mut [f32]) -> Result<()> {
        self.expect_width(rows.width())?;
        if let Some(map) = self.sparse_map() {
            return Ok(map.transform_into(&DenseRows(rows.values(), rows.width()), output)?);
        }
        let is_direct = self.scaling.is_none() && self.fitted.sparse.is_none();
        if is_direct || output.len() != rows.len() * self.d_output() {
            return Ok(self.fitted.transform_into(rows, output)?);
        }
        self.features_of(&Values::Narrow(Cow::Borrowed(rows.values())), output)
    }

    /// As [`transform_into`](Self::transform_into), for rows of f64.
    pub fn transform_wide_into(
        &self,
        values: &[f64],
        width: usize,
        output: &mut [f32],
    ) -> Result<()> {
        expect_whole_rows(values, width)?;
        self.expect_width(width)?;
        if output.len() != values.len() / width * self.d_output() {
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
    pub fn scores_wide(&self, values: &[f64], width: usize) -> Result<Vec<f64>> {
        expect_whole_rows(values, width)?;
        if let Some(process) = self.process().filter(|it| it.has_landmarks()) {
            return self.scaled_in_f64(values, width, |rows| process.means_of(rows));
        }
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
        let (map, settings, kernel) = self.kernel_map()?;
        let settings = settings.clone().with_features(features);
        let about = About::of_fit(&settings, Some(kernel.clone()), report, self.rows());
        self.with_map(map.truncate(features)?, about)
    }

    /// The map, if it takes dense rows and was fitted to a known kernel.
    pub(super) fn kernel_map(&self) -> Result<(&FeatureMap, &FitConfig, &ComposedKernel)> {
        match (self.map(), self.settings(), self.kernel()) {
            (Some(map), Some(settings), Some(kernel)) if self.fitted.sparse.is_none() => {
                Ok((map, settings, kernel))
            }
            _ => Err(Error::Invalid(
                "this needs a map of dense rows for a known kernel: make one with `prff fit`"
                    .to_owned(),
            )),
        }
    }

    /// The same columns before another map, and no head.
    pub(super) fn with_map(&self, map: FeatureMap, about: About) -> Result<Self> {
        Self::new(
            self.schema.clone(),
            Fitted::new(self.fitted.scaling.clone(), map, about),
        )
    }

    pub(super) fn decoder(&self) -> Result<Decoder<'_>> {
        let head = self.head().ok_or_else(|| {
            let cause = "the model has no head, so it cannot predict: fit it with labels (--target \
                         or --labels)";
            Error::Invalid(cause.to_owned())
        })?;
        Ok(Decoder {
            head,
            classes: self.classes(),
        })
    }

    pub(super) fn scorer(&self) -> Result<&Scorer> {
        let head = self.decoder()?.head;
        Ok(self
            .scorer
            .get_or_init(|| match self.process().filter(|it| it.has_landmarks()) {
                Some(process) => Scorer::of_process(process.clone(), head),
                None => Scorer::new(self.map(), head),
            }))
    }

    pub(crate) fn process(&self) -> Option<&Arc<Posterior>> {
        self.fitted.predictor.as_ref()?.process.as_ref()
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
        let widest = self.d_output().max(self.fitted.d_dense()).max(outputs);
        let rows = BLOCK_VALUES.div_ceil(widest);
        rows.max((4 * rows).min(1024))
    }

    /// The rows of a block that is only scored, and so never holds all its features.
    pub(super) fn scored_rows(&self) -> usize {
        let widest = self
            .fitted
            .d_dense()
            .max(self.head().map_or(0, Head::d_output));
        (BLOCK_VALUES / widest).min(1 << 13).max(self.block_rows())
    }

    /// What `work` makes of rows that keep all their digits, so that it is smooth enough to descend.
    pub(super) fn scaled_in_f64(
        &self,
        values: &[f64],
        width: usize,
        work: impl Fn(&[f64]) -> prff_train::Result<Vec<f64>>,
    ) -> Result<Vec<f64>> {
        self.expect_width(width)?;
        let ([means, scales], mut found) = (self.fitted.wide_scaling(), Vec::new());
        for (at, raw) in values.chunks(self.block_rows() * width).enumerate() {
            let lines = means.iter().zip(&scales).cycle();
            let rows = Vec::from_iter(
                raw.iter()
                    .zip(lines)
                    .map(|(x, (mean, scale))| (x - mean) / scale),
            );
            let located = |error| {
                with_raw_value(error, &Values::Wide(raw.into()), width)
                    .after_rows(at * self.block_rows())
            };
            found.extend(work(&rows).map_err(located)?);
        }
        Ok(found)
    }

    fn features_of(&self, values: &Values<'_>, output: &mut [f32]) -> Result<()> {
        let features = self.d_output();
        self.each_block(values, self.block_rows(), |first, rows| {
            let output = &mut output[first * features..][..rows.len() * features];
            self.fitted.transform_into(rows, output)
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
                work(start / width, Rows::new(&scaled, self.fitted.d_dense())?)
            });
            outcome
                .map_err(|error| with_raw_value(error, &raw, width).after_rows(start / width))?;
        }
        Ok(())
    }
}
