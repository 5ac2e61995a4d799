//! What the readers of all formats have in common.

use crate::{Labels, Result, Schema};

/// The rows of one file, encoded to a schema.
pub(crate) trait Source: Send {
    /// Replaces `values` with the next rows. Fewer than `max_rows` means the end of the file.
    fn read(&mut self, max_rows: usize, values: &mut Vec<f32>) -> Result<Batch>;

    /// The number of labels in a row: 0 if there are none.
    fn label_width(&self) -> usize;

    /// One line on what was detected.
    fn description(&self) -> String;

    /// What the user should know about the rows read so far.
    fn notices(&self) -> Vec<String>;

    fn rows_hint(&self) -> Option<u64> {
        None
    }
}

pub(crate) struct Batch {
    pub(crate) rows: usize,
    pub(crate) labels: Option<Labels>,
}

/// The schema of a training file, and a source of its rows.
pub(crate) struct Inferred {
    pub(crate) schema: Schema,
    pub(crate) source: Box<dyn Source>,
}

/// Adds a row of zeros to `values` and returns it.
pub(crate) fn push_row(values: &mut Vec<f32>, width: usize) -> &mut [f32] {
    let start = values.len();
    values.resize(start + width, 0.0);
    &mut values[start..]
}
