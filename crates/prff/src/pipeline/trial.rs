//! How well a map predicts, for a method that chooses its settings by that.

use prff_data::Labels;
use prff_train::{FeatureMap, RidgeStatistics, Rows, Targets};

use super::encoder::{Encoded, Encoder};
use super::task::Outputs;
use super::units::Units;
use crate::Result;

const MOST_ROWS: usize = 10_000;

/// An even spread of labelled rows.
pub(super) struct Trial {
    values: Vec<f32>,
    width: usize,
    /// One for each output, row after row. Classes are ±1, and numbers have unit variance.
    targets: Vec<f64>,
    outputs: usize,
}

impl Trial {
    pub fn new(rows: Rows<'_>, labels: &Labels, outputs: &Outputs) -> Result<Self> {
        let (count, width) = (rows.len().min(MOST_ROWS), rows.width());
        let picks = Vec::from_iter((0..count).map(|at| at * rows.len() / count));
        let (labels, classes, outputs) = (labels.select(&picks), &outputs.classes, outputs.count);
        let targets = match Encoder::new(outputs, classes.as_ref()).encode(&labels)? {
            Encoded::Values(values) => Units::standardising(values, outputs).apply(values),
            Encoded::Classes(classes) => {
                let sign = |at: usize| {
                    if classes[at / outputs] == at % outputs {
                        1.0
                    } else {
                        -1.0
                    }
                };
                (0..count * outputs).map(sign).collect()
            }
        };
        let row = |&at: &usize| &rows.values()[at * width..][..width];
        Ok(Self {
            values: picks.iter().flat_map(row).copied().collect(),
            width,
            targets,
            outputs,
        })
    }

    /// The cross-validated squared error of a ridge head on the map, unless there can be none.
    pub fn error(&self, map: &FeatureMap) -> Option<f64> {
        let rows = Rows::new(&self.values, self.width).ok()?;
        let features = map.transform(rows).ok()?;
        let mut statistics = RidgeStatistics::new(map.d_output(), self.outputs).ok()?;
        let rows = Rows::new(&features, map.d_output()).ok()?;
        statistics.add(rows, Targets::Values(&self.targets)).ok()?;
        let (_, folds) = statistics.solve_with_folds().ok()?;
        let rows = features.chunks_exact(map.d_output());
        let missed = |(row, targets): (&[f32], &[f64])| {
            let pairs = folds.predict(row)?.into_iter().zip(targets);
            Some(
                pairs
                    .map(|(found, target)| (found - target).powi(2))
                    .sum::<f64>(),
            )
        };
        rows.zip(self.targets.chunks_exact(self.outputs))
            .map(missed)
            .sum()
    }
}
