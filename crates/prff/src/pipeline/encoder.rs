//! From labels to targets.

use std::borrow::Cow;
use std::collections::HashMap;

use prff_data::{Labels, loose_key};
use prff_train::Targets;
use prff_train::supervised::Loss;

use crate::{Error, Result};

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
    pub fn loss(&self) -> Loss {
        match self {
            Self::Values(_) => Loss::Squared,
            Self::Classes(_) => Loss::Softmax,
        }
    }

    /// Appends the labels of one of `rows` rows, as training holds them.
    pub fn append(&self, row: usize, rows: usize, labels: &mut Vec<f64>) {
        match self {
            Self::Values(values) => {
                labels.extend(&values[row * (values.len() / rows)..][..values.len() / rows])
            }
            Self::Classes(classes) => labels.push(classes[row] as f64),
        }
    }

    /// Fails unless each of a row's `targets` labels is 0 or 1. Rows count on from `before`.
    pub fn expect_answers(&self, before: usize, targets: usize) -> Result<()> {
        let Self::Values(values) = self else {
            return Ok(());
        };
        match values.iter().position(|value| ![0.0, 1.0].contains(value)) {
            None => Ok(()),
            Some(at) => Err(Error::Invalid(format!(
                "target {} of row {} is {}, but several targets are classified only if each is 0 \
                 or 1, or yes or no: give one target, or use --task regress",
                at % targets + 1,
                before + at / targets + 1,
                values[at]
            ))),
        }
    }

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
