//! What the readers of all formats have in common.

use std::sync::Arc;

use crate::table::Table;
use crate::{Batch, Result, Schema};

/// The rows of one file, encoded to a schema.
pub(crate) trait Source: Send {
    /// The next rows. Fewer than `max_rows` means the end of the file.
    fn read(&mut self, max_rows: usize) -> Result<Batch<'static>>;

    /// The number of labels in a row: 0 if there are none.
    fn label_width(&self) -> usize;

    /// The names of the columns that are copied to an output.
    fn copied_names(&self) -> Vec<String> {
        Vec::new()
    }

    /// One line on what was detected.
    fn description(&self) -> String;

    /// What the user should know about the rows read so far.
    fn notices(&self) -> Vec<String> {
        Vec::new()
    }

    /// What puts the result in doubt.
    fn warnings(&self) -> Vec<String> {
        Vec::new()
    }

    fn has_decimal_comma(&self) -> bool {
        false
    }

    fn table(&self) -> Option<&Arc<Table>> {
        None
    }
}

/// The schema of a training file, and a source of its rows.
pub(crate) struct Inferred {
    pub(crate) schema: Schema,
    pub(crate) source: Box<dyn Source>,
}
