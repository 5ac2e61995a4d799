//! What rows carry that is neither a feature nor a label.

use crate::Texts;

/// Each part has an entry for each row, or none at all.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct RowMetadata {
    /// Rows of one subject have the same number.
    pub groups: Vec<u64>,
    /// Later rows have larger numbers.
    pub times: Vec<f64>,
    /// The cells that are copied to an output, or that a model is still to learn from.
    pub cells: Texts,
}

impl RowMetadata {
    pub(crate) fn select(&self, rows: &[usize]) -> Self {
        fn pick<T: Copy>(values: &[T], rows: &[usize]) -> Vec<T> {
            Vec::from_iter(rows.iter().filter_map(|&row| values.get(row).copied()))
        }
        Self {
            groups: pick(&self.groups, rows),
            times: pick(&self.times, rows),
            cells: self.cells.select(rows.iter().copied()),
        }
    }
}
