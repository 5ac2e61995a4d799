//! What rows have besides their features.

use std::ops::Range;

use crate::{Labels, Texts};

/// What a run of rows has besides its features.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Targets {
    /// A row of labels for each row. Those of the `unlabelled` rows mean nothing.
    pub labels: Option<Labels>,
    /// The rows that lack a label, in order.
    pub unlabelled: Vec<usize>,
    /// A weight for each row.
    pub weights: Option<Vec<f64>>,
    /// Groups, times and carried cells.
    pub metadata: RowMetadata,
}

impl Targets {
    /// Adds a number to the labels of `row`. NaN stands for a missing one.
    pub(crate) fn push_number(&mut self, row: usize, value: f64) {
        if value.is_nan() && self.unlabelled.last() != Some(&row) {
            self.unlabelled.push(row);
        }
        if let Some(Labels::Numbers { values, .. }) = &mut self.labels {
            values.push(if value.is_nan() { 0.0 } else { value });
        }
    }

    /// The given rows, which must have labels, in that order.
    pub(crate) fn select(&self, rows: &[usize]) -> Self {
        fn pick<T: Copy>(values: &[T], rows: &[usize]) -> Vec<T> {
            Vec::from_iter(rows.iter().filter_map(|&row| values.get(row).copied()))
        }
        Self {
            labels: self.labels.as_ref().map(|labels| labels.select(rows)),
            unlabelled: Vec::new(),
            weights: self.weights.as_ref().map(|weights| pick(weights, rows)),
            metadata: RowMetadata {
                groups: pick(&self.metadata.groups, rows),
                times: pick(&self.metadata.times, rows),
                cells: self.metadata.cells.select(rows.iter().copied()),
                gaps: Vec::new(),
            },
        }
    }

    pub(crate) fn has_label(&self, row: usize) -> bool {
        self.unlabelled.binary_search(&row).is_err()
    }
}

/// What rows carry that is neither a feature nor a label. Any part may be empty.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct RowMetadata {
    /// Rows of one subject have the same number.
    pub groups: Vec<u64>,
    /// Later rows have larger numbers.
    pub times: Vec<f64>,
    /// The cells that are copied to an output, or that a model is still to learn from.
    pub cells: Texts,
    /// The row and the features of each cell that was filled in, with no feature to say so. Only
    /// rows that are read without labels have them.
    pub gaps: Vec<(usize, Range<usize>)>,
}
