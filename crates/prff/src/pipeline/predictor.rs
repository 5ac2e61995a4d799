//! From scores back to labels.

use std::sync::{Arc, OnceLock};

use prff_data::Labels;
use prff_train::supervised::Intervals;
use prff_train::{FeatureMap, Head, Scorer};

use super::task::Task;
use crate::{Error, Result};

/// A head, with the classes that its outputs stand for.
#[derive(Debug, Clone)]
pub(crate) struct Predictor {
    pub head: Head,
    pub classes: Option<Labels>,
    pub intervals: Option<Arc<Intervals>>,
    /// Made at the first prediction.
    scorer: Arc<OnceLock<Scorer>>,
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
                    intervals: None,
                    scorer: Arc::default(),
                    head,
                    classes,
                });
            }
        };
        Err(Error::Invalid(problem))
    }

    pub fn with_intervals(self, intervals: Option<Intervals>) -> Self {
        let intervals = intervals.map(Arc::new);
        Self { intervals, ..self }
    }

    /// `map` is the one that it was made for.
    pub fn scorer(&self, map: &FeatureMap) -> &Scorer {
        self.scorer.get_or_init(|| Scorer::new(map, &self.head))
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
