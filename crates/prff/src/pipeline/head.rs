//! The head of a pipeline: from labels to targets, and from scores back to labels.

use std::borrow::Cow;
use std::collections::HashMap;
use std::ops::ControlFlow;

use prff_data::{Labels, SampleOptions, loose_key};
use prff_train::{FeatureMap, Head, Progress, RidgeStatistics, Rows, Stage, Targets};

use super::probe::Probe;
use super::stream::Block;
use super::task::{Outputs, no_labels};
use super::{Pipeline, Task};
use crate::{Error, Result, Source};

/// A head, with the classes that its outputs stand for.
#[derive(Debug, Clone)]
pub(crate) struct Predictor {
    pub head: Head,
    pub classes: Option<Labels>,
    /// The map without its mixing, and the head with it.
    folded: Option<(FeatureMap, Head)>,
}

impl Predictor {
    pub fn new(head: Head, classes: Option<Labels>, map: &FeatureMap) -> Result<Self> {
        let features = map.d_output();
        let problem = match &classes {
            _ if head.d_input() != features => {
                format!(
                    "the head takes {} features, and the map gives {features}",
                    head.d_input()
                )
            }
            Some(classes) if classes.width() != 1 || classes.len() != head.d_output() => format!(
                "the head has {} outputs for {} classes: give one class for each",
                head.d_output(),
                classes.len()
            ),
            _ => {
                return Ok(Self {
                    folded: map.folded(&head),
                    head,
                    classes,
                });
            }
        };
        Err(Error::Invalid(problem))
    }

    pub fn task(&self) -> Task {
        match self.classes {
            Some(_) => Task::Classify,
            None => Task::Regress,
        }
    }

    /// The first class with the highest score, for each row.
    pub fn winners(&self, scores: &[f64]) -> Vec<usize> {
        let winner = |row: &[f64]| {
            (0..row.len()).fold(
                0,
                |best, class| if row[class] > row[best] { class } else { best },
            )
        };
        scores
            .chunks_exact(self.head.d_output())
            .map(winner)
            .collect()
    }

    pub fn decide(&self, scores: Vec<f64>) -> Labels {
        match &self.classes {
            Some(classes) => classes.select(&self.winners(&scores)),
            None => Labels::Numbers {
                values: scores,
                width: self.head.d_output(),
            },
        }
    }
}

/// The label of a row as text, which lets numbers and text find each other.
pub(super) fn label_name(labels: &Labels, row: usize) -> Cow<'_, str> {
    match labels {
        Labels::Text(names) => Cow::Borrowed(&names[row]),
        // Adding zero turns −0 into 0.
        Labels::Numbers { values, .. } => Cow::Owned((values[row] + 0.0).to_string()),
    }
}

/// Turns labels into what a head is trained on.
pub(super) struct Encoder {
    outputs: usize,
    positions: Option<HashMap<String, usize>>,
    /// For labels in another spelling, such as `TRUE` for `True`. Unknown if several classes fit.
    loose_positions: HashMap<String, usize>,
}

pub(super) enum Encoded<'a> {
    Values(&'a [f64]),
    Classes(Vec<usize>),
}

impl Encoded<'_> {
    pub fn targets(&self) -> Targets<'_> {
        match self {
            Self::Values(values) => Targets::Values(values),
            Self::Classes(classes) => Targets::Classes(classes),
        }
    }
}

impl Encoder {
    /// The position that a label gets when it is none of the classes.
    pub const UNKNOWN: usize = usize::MAX;

    pub fn new(outputs: usize, classes: Option<&Labels>) -> Self {
        let positions: Option<HashMap<_, _>> = classes.map(|classes| {
            let position = |class| (label_name(classes, class).into_owned(), class);
            (0..classes.len()).map(position).collect()
        });
        let mut loose_positions = HashMap::new();
        for (name, &class) in positions.iter().flatten() {
            let position = loose_positions.entry(loose_key(name));
            position
                .and_modify(|class| *class = Self::UNKNOWN)
                .or_insert(class);
        }
        Self {
            outputs,
            positions,
            loose_positions,
        }
    }

    pub fn encode<'a>(&self, labels: &'a Labels) -> Result<Encoded<'a>> {
        let expected = if self.positions.is_some() {
            1
        } else {
            self.outputs
        };
        match (&self.positions, labels) {
            _ if labels.width() != expected => Err(Error::Invalid(format!(
                "the rows have {} targets, and the model has {expected}: give the same ones",
                labels.width()
            ))),
            (Some(positions), _) => {
                let find = |row| {
                    let name = label_name(labels, row);
                    let loose = || self.loose_positions.get(&loose_key(&name));
                    positions.get(&*name).or_else(loose).copied()
                };
                let found = (0..labels.len()).map(|row| find(row).unwrap_or(Self::UNKNOWN));
                Ok(Encoded::Classes(found.collect()))
            }
            (None, Labels::Numbers { values, .. }) => Ok(Encoded::Values(values)),
            (None, Labels::Text(_)) => Err(Error::Invalid(
                "the model predicts numbers, and the labels are text: check the target".to_owned(),
            )),
        }
    }
}

impl Pipeline {
    /// The cheapest map and head that give the model's scores.
    pub(super) fn scorer(&self) -> Result<(&FeatureMap, &Head)> {
        let predictor = self.predictor()?;
        Ok(match &predictor.folded {
            Some((map, head)) => (map, head),
            None => (&self.map, &predictor.head),
        })
    }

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
        let predictor = Predictor::new(head, classes, &self.map)?;
        let schema = self
            .schema
            .clone()
            .with_targets_for(&predictor.decide(Vec::new()));
        Ok(Self {
            predictor: Some(predictor),
            process: None,
            label_type: None,
            schema,
            training: None,
            validation: None,
            ..self.clone()
        })
    }

    pub(super) fn fit_ridge(
        &self,
        source: &Source<'_>,
        outputs: Outputs,
        rows: u64,
        progress: &mut (dyn FnMut(Progress) -> ControlFlow<()> + Send),
    ) -> Result<Self> {
        let mut probe = Probe::new(rows, self.map.d_output());
        let mut observe = |block: &Block, encoded: &Encoded<'_>| {
            let done = probe.add(&block.features, encoded);
            match progress(Progress::new(Stage::Ridge, done, rows)) {
                ControlFlow::Continue(()) => Ok(()),
                ControlFlow::Break(()) => Err(prff_train::Error::Cancelled.into()),
            }
        };
        let statistics = self.accumulate(source, outputs.classes.as_ref(), &mut observe)?;
        if statistics.rows() != rows {
            return Err(changed(rows, statistics.rows()));
        }
        let (head, folds) = statistics.solve_with_folds()?;
        Ok(Self {
            validation: probe.score(outputs.count, |row| folds.predict(row)),
            ..self.with_head(head, outputs.classes)?
        })
    }

    fn accumulate(
        &self,
        source: &Source<'_>,
        classes: Option<&Labels>,
        observe: &mut (dyn FnMut(&Block, &Encoded<'_>) -> Result<()> + Send),
    ) -> Result<RidgeStatistics> {
        let features = self.map.d_output();
        let mut state: Option<(RidgeStatistics, Encoder)> = None;
        let mut reading = self.read(source, true)?;
        self.stream(&self.map, source, &mut reading, |block| {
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
            statistics
                .add(Rows::new(&block.features, features)?, encoded.targets())
                .map_err(|error| source.locate(error.after_rows(block.first_row)))?;
            observe(block, &encoded)
        })?;
        Ok(state.ok_or(prff_train::Error::NoRows)?.0)
    }
}

pub(super) fn changed(first: u64, again: u64) -> Error {
    Error::Invalid(format!(
        "the data gave {first} rows, and {again} when it was read again: keep it unchanged during \
         a fit"
    ))
}
