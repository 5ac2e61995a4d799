//! Tables in memory.

use std::sync::Arc;

use crate::limits::MAX_COLUMNS;
use crate::table::{Record, Records, Shape, Table};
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
    fn len(&self) -> usize {
        match self {
            Self::Numbers(values) => values.len(),
            Self::Text { codes, .. } => codes.len(),
        }
    }
}

/// Named columns of one length.
#[derive(Debug)]
pub(crate) struct Frame(Vec<(String, Cells)>);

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
            return Err(Error::Invalid(format!(
                "the column {} {problem}",
                quoted(name)
            )));
        }
        Ok(Self(columns))
    }
}

pub(super) fn table(name: &str, frame: &Arc<Frame>) -> Table {
    let shape = Shape::named(frame.0.iter().map(|(name, _)| name.clone()).collect());
    let frame = Arc::clone(frame);
    let open = move || Ok(Box::new(FrameRows(Arc::clone(&frame), 0)) as Box<dyn Records>);
    let mut table = Table::new(name, shape, "columns in memory".to_owned(), open);
    table.keeps_every_row = true;
    table
}

/// A frame, and the number of rows read.
struct FrameRows(Arc<Frame>, usize);

impl Records for FrameRows {
    fn read(&mut self, record: &mut Record) -> Result<bool> {
        let (Frame(columns), row) = (&*self.0, self.1);
        if row == columns[0].1.len() {
            return Ok(false);
        }
        self.1 += 1;
        record.restart(self.1 as u64);
        for (_, cells) in columns {
            match cells {
                Cells::Numbers(values) => record.push_number(values[row]),
                Cells::Text { codes, categories } => {
                    record.push_text(
                        usize::try_from(codes[row]).map_or("", |code| &categories[code]),
                    );
                }
            }
        }
        Ok(true)
    }
}
