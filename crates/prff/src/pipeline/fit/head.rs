//! A pipeline's ridge head.

use std::ops::ControlFlow;

use prff_core::fitted::{Classes, Fitted, Predictor};
use prff_data::{Labels, SampleOptions, Schema};
use prff_train::{Head, Progress, RidgeStatistics, Rows, Stage};

use super::probe::Probe;
use crate::pipeline::apply::stream::{Block, Work};
use crate::pipeline::encoder::{Encoded, Encoder, label_name};
use crate::pipeline::model::Pipeline;
use crate::pipeline::task::{Outputs, Task, no_labels};
use crate::{Error, Result, Source};

impl Pipeline {
    /// The same map with a new ridge head, fitted to all rows of `source`. Without a `task`, it
    /// is inferred from the labels.
    pub fn fit_head(
        &self,
        source: &Source<'_>,
        task: Option<Task>,
        mut progress: impl FnMut(Progress) -> ControlFlow<()> + Send,
    ) -> Result<Self> {
        let survey = self.survey(source, &SampleOptions::new(0).with_max_rows(1), true)?;
        let outputs = Outputs::settle(task, &survey, source)?;
        self.fit_ridge(source, outputs, survey.labelled_rows, &mut progress)
    }

    /// The ridge statistics of the rows of `source`, for these classes or else for regression.
    ///
    /// To fit a head over several machines, merge the statistics of each part, solve them, and
    /// give the result to [`with_head`](Self::with_head).
    pub fn ridge_statistics(
        &self,
        source: &Source<'_>,
        classes: Option<&Labels>,
    ) -> Result<RidgeStatistics> {
        self.accumulate(source, classes, &mut |_, _| Ok(()))
    }

    /// The same map with this head, whose outputs stand for `classes` if it is a classifier.
    pub fn with_head(&self, head: Head, classes: Option<Labels>) -> Result<Self> {
        let (features, outputs) = (self.d_output(), head.d_output());
        if head.d_input() != features {
            let taken = head.d_input();
            let cause = format!("the head takes {taken} features, and the map gives {features}");
            return Err(Error::Invalid(cause));
        }
        if let Some(classes) = classes
            .as_ref()
            .filter(|it| it.width() != 1 || it.len() != outputs)
        {
            return Err(Error::Invalid(format!(
                "the head has {outputs} outputs for {} classes: give one class for each",
                classes.len()
            )));
        }
        let predictor = Predictor::new(head, classes.map(recorded_classes));
        Self::named(
            self.schema.clone(),
            self.fitted.with_predictor(Some(predictor)),
        )
    }

    /// A pipeline whose schema has a target for each that a new head predicts.
    pub(crate) fn named(schema: Schema, fitted: Fitted) -> Result<Self> {
        let mut pipeline = Self::new(schema, fitted)?;
        if let Ok(kind) = pipeline.decoder().map(|decoder| decoder.decide(Vec::new())) {
            pipeline.schema = pipeline.schema.with_targets_for(&kind);
        }
        Ok(pipeline)
    }

    pub(crate) fn fit_ridge(
        &self,
        source: &Source<'_>,
        outputs: Outputs,
        rows: u64,
        progress: &mut (dyn FnMut(Progress) -> ControlFlow<()> + Send),
    ) -> Result<Self> {
        let (mut probe, mut done) = (Probe::new(rows, self.d_output()), 0);
        let mut observe = |block: &Block, encoded: &Encoded<'_>| {
            done = probe.add(&block.features, encoded, block.weights.as_deref());
            match progress(Progress::new(Stage::Ridge, done, rows)) {
                ControlFlow::Continue(()) => Ok(()),
                ControlFlow::Break(()) => Err(prff_train::Error::Cancelled.into()),
            }
        };
        let statistics = self.accumulate(source, outputs.classes.as_ref(), &mut observe)?;
        if done != rows {
            return Err(changed(rows, done));
        }
        if statistics.rows() == 0 {
            return Err(no_weight());
        }
        let (head, folds) = statistics.solve_with_folds()?;
        let mut pipeline = self.with_head(head, outputs.classes)?;
        pipeline.fitted.about.validation = probe.score(outputs.count, |row| folds.predict(row));
        Ok(pipeline)
    }

    fn accumulate(
        &self,
        source: &Source<'_>,
        classes: Option<&Labels>,
        observe: &mut (dyn FnMut(&Block, &Encoded<'_>) -> Result<()> + Send),
    ) -> Result<RidgeStatistics> {
        let features = self.d_output();
        let mut state: Option<(RidgeStatistics, Encoder)> = None;
        let mut reading = self.read(source, true)?;
        self.stream(Work::Features, source, &mut reading, |block| {
            let labels = block.labels.as_ref().ok_or_else(no_labels)?;
            let (statistics, encoder) = match &mut state {
                Some(state) => state,
                None => {
                    let outputs = classes.map_or(labels.width(), Labels::len);
                    let statistics = RidgeStatistics::new(features, outputs)?;
                    state.insert((statistics, Encoder::new(outputs, classes)))
                }
            };
            let encoded = encoder.encode(labels)?;
            if let Encoded::Classes(found) = &encoded
                && let Some(row) = found.iter().position(|&class| class == Encoder::UNKNOWN)
            {
                return Err(Error::Invalid(format!(
                    "row {} has the label {:?}, which is none of the classes: list them all",
                    block.first_row + row + 1,
                    label_name(labels, row)
                )));
            }
            let rows = Rows::new(&block.features, features)?;
            let added = match &block.weights {
                Some(weights) => statistics.add_weighted(rows, encoded.targets(), weights),
                None => statistics.add(rows, encoded.targets()),
            };
            added.map_err(|error| source.locate(error.after_rows(block.first_row)))?;
            observe(block, &encoded)
        })?;
        Ok(state.ok_or(prff_train::Error::NoRows)?.0)
    }
}

pub(super) fn recorded_classes(classes: Labels) -> Classes {
    match classes {
        Labels::Numbers { values, width } => Classes::Numbers { values, width },
        Labels::Text(names) => Classes::Text(names),
    }
}

pub(crate) fn no_weight() -> Error {
    Error::Invalid("every labelled row has a weight of zero: give some a positive one".to_owned())
}

pub(crate) fn changed(first: u64, again: u64) -> Error {
    Error::Invalid(format!(
        "the data gave {first} rows, and {again} when it was read again: keep it unchanged during \
         a fit"
    ))
}
