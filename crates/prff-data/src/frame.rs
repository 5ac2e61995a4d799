//! Columns in memory.

use crate::limits::MAX_COLUMNS;
use crate::wording::quoted;
use crate::{Error, Result};

/// The cells of one column of a table in memory.
#[derive(Clone, Debug)]
pub enum Cells {
    /// NaN is a missing value.
    Numbers(Vec<f64>),
    /// Text, which is read as the cells of a file are.
    Text {
        /// The place of each cell's text in `categories`. A negative one is a missing value.
        codes: Vec<i64>,
        /// The distinct texts.
        categories: Vec<String>,
    },
}

impl Cells {
    pub(crate) fn len(&self) -> usize {
        match self {
            Self::Numbers(values) => values.len(),
            Self::Text { codes, .. } => codes.len(),
        }
    }
}

/// Named columns of one length.
#[derive(Debug)]
pub(crate) struct Frame(pub(crate) Vec<(String, Cells)>);

impl Frame {
    pub(crate) fn new(columns: Vec<(String, Cells)>) -> Result<Self> {
        if !(1..=MAX_COLUMNS).contains(&columns.len()) {
            let count = columns.len();
            return Err(Error::Invalid(format!(
                "a table has 1 to {MAX_COLUMNS} columns, not {count}"
            )));
        }
        for (name, cells) in &columns {
            let problem = match cells {
                _ if cells.len() != columns[0].1.len() => "is not as long as the first",
                Cells::Text { codes, categories }
                    if codes.iter().any(|&code| code >= categories.len() as i64) =>
                {
                    "has a code without a category"
                }
                _ => continue,
            };
            let name = quoted(name);
            return Err(Error::Invalid(format!("the column {name} {problem}")));
        }
        Ok(Self(columns))
    }
}
