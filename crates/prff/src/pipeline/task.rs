//! Whether labels are classes or quantities.

use std::fmt;
use std::str::FromStr;

use prff_data::limits::MAX_CLASSES;
use prff_data::{Labels, Survey};
use prff_train::supervised::Loss;
use serde::{Deserialize, Serialize};

use crate::{Error, Result, Source};

/// Whole numbers with more distinct values than this are taken as a quantity.
const MOST_INFERRED_CLASSES: usize = 20;

/// What a head predicts.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Task {
    /// One of the classes.
    Classify,
    /// One or more numbers.
    Regress,
}

impl fmt::Display for Task {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::Classify => "classify",
            Self::Regress => "regress",
        })
    }
}

impl FromStr for Task {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        match name {
            "classify" => Ok(Self::Classify),
            "regress" => Ok(Self::Regress),
            _ => Err(Error::Invalid(format!(
                "there is no task called {name:?}: use classify or regress"
            ))),
        }
    }
}

/// The outputs that a head is to have.
pub(crate) struct Outputs {
    pub count: usize,
    pub classes: Option<Labels>,
    pub loss: Loss,
}

impl Outputs {
    /// As [`settle`](Self::settle), and several targets may each be a yes or a no.
    pub fn settle_for_training(
        task: Option<Task>,
        survey: &Survey,
        source: &Source<'_>,
    ) -> Result<Self> {
        let count = survey.sample.labels().map_or(0, Labels::width);
        match task {
            Some(Task::Classify) if count > 1 => {}
            None if !survey.schema.answers().is_empty() => {
                source.notify(["task: classify, since the targets are yes or no".to_owned()]);
            }
            _ => return Self::settle(task, survey, source),
        }
        Ok(Self {
            count,
            classes: None,
            loss: Loss::Logistic,
        })
    }

    /// Checks a given task against the labels, or infers one and says so.
    pub fn settle(task: Option<Task>, survey: &Survey, source: &Source<'_>) -> Result<Self> {
        let labels = survey.sample.labels().ok_or_else(no_labels)?;
        if survey.labelled_rows == 0 {
            let cause = "every row's label is missing: fill some in, or check --target";
            return Err(Error::Invalid(cause.to_owned()));
        }
        let distinct = survey.distinct_labels.as_ref();
        let task = task.unwrap_or_else(|| {
            let (task, notice) = infer(labels, distinct);
            source.notify([notice]);
            task
        });
        let problem = match (task, labels, distinct) {
            (Task::Regress, Labels::Numbers { width, .. }, _) => {
                return Ok(Self {
                    count: *width,
                    classes: None,
                    loss: Loss::Squared,
                });
            }
            (Task::Regress, Labels::Text(names), _) => {
                let text = names
                    .iter()
                    .find(|name| !name.is_empty() && name.parse::<f64>().is_err());
                format!(
                    "regression needs numbers, and the labels include {:?}: mend them, or use \
                     --task classify",
                    text.unwrap_or(&names[0])
                )
            }
            (Task::Classify, _, Some(classes)) if classes.len() > 1 => {
                let count = classes.len();
                if count > MOST_INFERRED_CLASSES && 2 * count as u64 > survey.labelled_rows {
                    source.notify([format!(
                        "{count} classes in {} rows leave little to learn from: check the target",
                        survey.labelled_rows
                    )]);
                }
                return Ok(Self {
                    count,
                    classes: Some(classes.clone()),
                    loss: Loss::Softmax,
                });
            }
            (Task::Classify, _, Some(_)) => {
                "the labels hold only one class: give rows of at least two".to_owned()
            }
            (Task::Classify, _, None) if labels.width() > 1 => format!(
                "classification takes one target, not {}: give one, use --task regress, or use `prff train` if each is a yes or a no",
                labels.width()
            ),
            (Task::Classify, _, None) => format!(
                "the labels hold more than {MAX_CLASSES} classes: check the target, or use \
                 --task regress for numbers"
            ),
        };
        Err(Error::Invalid(problem))
    }
}

pub(super) fn no_labels() -> Error {
    Error::Invalid("the data has no labels: give them with --target or --labels".to_owned())
}

fn infer(labels: &Labels, distinct: Option<&Labels>) -> (Task, String) {
    let regress = |reason: &str| (Task::Regress, format!("task: regress, since {reason}"));
    match (labels, distinct) {
        (Labels::Text(_), _) => (
            Task::Classify,
            "task: classify, since the labels are text".to_owned(),
        ),
        (Labels::Numbers { width: 2.., values }, _)
            if values.iter().all(|y| [0.0, 1.0].contains(y)) =>
        {
            regress("there are several targets (or use `prff train --task classify`)")
        }
        (Labels::Numbers { width: 2.., .. }, _) => regress("there are several targets"),
        (_, Some(Labels::Numbers { values, .. })) if values.iter().all(|y| y.fract() == 0.0) => {
            let reason = format!("the labels are {} distinct whole numbers", values.len());
            if values.len() <= MOST_INFERRED_CLASSES {
                let notice = format!("task: classify, since {reason} (or use --task regress)");
                (Task::Classify, notice)
            } else {
                regress(&format!("{reason} (or use --task classify)"))
            }
        }
        _ => regress("the labels are quantities"),
    }
}
