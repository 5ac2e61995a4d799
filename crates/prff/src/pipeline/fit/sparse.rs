//! Pipelines for wide, sparse rows. A [`SparseMap`] comes first, and all that follows takes its
//! features as dense rows.

use std::ops::ControlFlow;

use burn::tensor::Device;
use prff_core::fitted::{About, Fitted};
use prff_data::{SampleOptions, Values};
use prff_train::{Bandwidth, DenseRows, FitConfig, Progress, SparseMap, sample_places};

use super::map::PipelineConfig;
use super::train::TrainConfig;
use crate::pipeline::model::Pipeline;
use crate::pipeline::task::Task;
use crate::source::SparseShape;
use crate::{Result, Source};

/// The sample has about this many values, within these bounds on its rows.
const SAMPLE_VALUES: u64 = 1 << 21;
const SAMPLE_ROWS: [usize; 2] = [4096, 32_768];
/// Training keeps a linear path from each column up to this width. Past it, it takes this many
/// features of a sparse map.
const WIDEST_TRAINED: usize = 4096;
const TRAINED_FEATURES: usize = 512;

type Watch<'a> = &'a mut (dyn FnMut(Progress) -> ControlFlow<()> + Send);

impl PipelineConfig {
    pub(crate) fn fit_sparse(
        &self,
        source: &Source<'_>,
        shape: SparseShape,
        device: &Device,
        progress: Watch<'_>,
    ) -> Result<Pipeline> {
        let scale = self.scale == Some(true);
        if self.scale.is_none() {
            source.notify([
                "the columns of wide, sparse rows are not standardised, which would \
                            make rare words count most (or use --scale standard)"
                    .to_owned(),
            ]);
        }
        let mut pipeline = Pipeline::fit_front(
            &self.map,
            scale.then_some(0.0),
            source,
            shape,
            device,
            progress,
        )?;
        if !self.head || !source.may_have_labels() {
            return Ok(pipeline);
        }
        let survey = pipeline.survey(
            source,
            &SampleOptions::new(0).with_max_rows(1).with_unlabelled(true),
            true,
        )?;
        let Some(outputs) = self.outputs(&survey, source)? else {
            return Ok(pipeline);
        };
        if self.finetune {
            let mut config = self.clone().with_scale(false);
            config.map.bandwidth = Bandwidth::Auto;
            let mut tuned = pipeline.followed_by(source, |features| {
                config.fit_dense(features, device, &mut *progress)
            })?;
            if tuned.is_finetuned() {
                (tuned.fitted.about.settings, tuned.fitted.about.report) =
                    (pipeline.fitted.about.settings, pipeline.fitted.about.report);
                return Ok(tuned);
            }
            pipeline.fitted.about.finetuning = tuned.fitted.about.finetuning;
        }
        pipeline.fit_ridge(source, outputs, survey.labelled_rows, progress)
    }
}

impl TrainConfig {
    /// Trains on the features of a sparse map, if the rows are too wide to be made dense.
    pub(crate) fn fit_sparse(
        &self,
        source: &Source<'_>,
        device: &Device,
        progress: Watch<'_>,
    ) -> Result<Option<Pipeline>> {
        let shape = source.wide_and_sparse(self.task.map(|task| task == Task::Classify))?;
        let Some(shape) = shape.filter(|shape| shape.schema.width() > WIDEST_TRAINED) else {
            return Ok(None);
        };
        let features = TRAINED_FEATURES.min(shape.rows + 1);
        let config = FitConfig::new(features).with_seed(self.seed);
        // A price must not drown the 0/1 columns beside it, and rare words must not be blown up.
        let front = Pipeline::fit_front(&config, Some(1.0), source, shape, device, progress)?;
        source.notify([format!(
            "the model learns from {features} features of the sparse rows, not from their columns"
        )]);
        let mut trained =
            front.followed_by(source, |rows| self.fit_dense(rows, device, progress))?;
        if let Some(report) = &mut trained.fitted.about.training {
            report.importances.clear();
        }
        Ok(Some(trained))
    }
}

impl Pipeline {
    /// A pipeline whose features are those of a sparse map.
    fn fit_front(
        config: &FitConfig,
        scaled_above: Option<f64>,
        source: &Source<'_>,
        shape: SparseShape,
        device: &Device,
        progress: Watch<'_>,
    ) -> Result<Self> {
        let SparseShape {
            schema,
            rows,
            values,
        } = shape;
        let affordable = (SAMPLE_VALUES * rows as u64 / values.max(1)) as usize;
        let size = affordable.clamp(SAMPLE_ROWS[0], SAMPLE_ROWS[1]);
        let places = sample_places(rows, size.max(5 * config.features), config.seed);
        let sample = source.sparse_sample(&schema, &places)?;
        source.notify([format!(
            "{rows} sparse rows of {} columns, with {values} values in all",
            schema.width()
        )]);
        let fitted = config.fit_sparse(sample, schema.width(), scaled_above, device, progress);
        let (map, report) = fitted.map_err(|error| placed(error, &places, source))?;
        let about = About::of_fit(config, Some(map.kernel().into()), report, rows as u64);
        Self::new(schema, Fitted::of_sparse(map, about, device))
    }

    /// This pipeline's sparse map, and then what `fit` makes of its features.
    fn followed_by(
        &self,
        source: &Source<'_>,
        fit: impl FnOnce(&Source<'_>) -> Result<Self>,
    ) -> Result<Self> {
        let Some(map) = &self.fitted.sparse else {
            return fit(source);
        };
        let features = source.mapped(&self.schema, map);
        let mut fitted = fit(&features)?.fitted;
        source.notify(features.notices());
        (fitted.sparse, fitted.about.kernel) = (Some(map.clone()), Some(map.kernel().into()));
        Self::named(self.schema.clone(), fitted)
    }

    /// The sparse map, if the model's features are its own.
    #[doc(hidden)]
    pub fn sparse_map(&self) -> Option<&SparseMap> {
        self.fitted
            .sparse
            .as_deref()
            .filter(|_| self.map().is_none())
    }

    /// Whether the model starts with a map of wide, sparse rows.
    pub fn is_sparse(&self) -> bool {
        self.fitted.sparse.is_some()
    }

    /// Rows of the model's width, as the scaling takes them.
    pub(crate) fn past_sparse_map<'a>(&self, rows: Values<'a>) -> prff_train::Result<Values<'a>> {
        let width = self.schema.width();
        let features = match (&self.fitted.sparse, &rows) {
            (None, _) => return Ok(rows),
            (Some(map), Values::Narrow(values)) => map.transform(&DenseRows(values, width)),
            (Some(map), Values::Wide(values)) => map.transform(&DenseRows(values, width)),
        };
        Ok(Values::Narrow(features?.into()))
    }

    /// The Gram error on a sample of `size` of the source's `rows`.
    pub(crate) fn sparse_gram_error(
        &self,
        map: &SparseMap,
        source: &Source<'_>,
        [size, rows]: [usize; 2],
    ) -> Result<f64> {
        let places = sample_places(rows, size, 0);
        let sample = source.sparse_sample(&self.schema, &places)?;
        let error = map.gram_error(sample, &self.fitted.device);
        error.map_err(|error| placed(error, &places, source))
    }
}

/// Turns an error's row in a sample into that in the source.
fn placed(mut error: prff_train::Error, places: &[usize], source: &Source<'_>) -> crate::Error {
    if let prff_train::Error::Value { row, .. } = &mut error {
        *row = places[*row - 1] + 1;
    }
    source.locate(error)
}
