//! A table as its format gives it.

use std::sync::OnceLock;

use super::file_columns::FileColumns;
use super::record::{Record, Records};
use crate::{DateOrder, Decimal, Error, Result};

type Open = Box<dyn Fn() -> Result<Box<dyn Records>> + Send + Sync>;

/// The columns of a table, as its format or its header gives them.
#[derive(Default)]
pub(crate) struct Shape {
    pub(crate) names: Option<Vec<String>>,
    /// The cells that every row must have.
    pub(crate) count: usize,
    /// The cells after those that a trailing delimiter makes.
    pub(crate) spare: usize,
    pub(crate) notices: Vec<String>,
    pub(crate) warnings: Vec<String>,
}

impl Shape {
    pub(crate) fn header(&self) -> &'static str {
        self.names.as_ref().map_or("no header", |_| "header")
    }

    pub(crate) fn named(names: Vec<String>) -> Self {
        Self {
            count: names.len(),
            names: Some(names),
            ..Self::default()
        }
    }
}

pub(crate) struct Table {
    pub(crate) file: String,
    pub(crate) shape: Shape,
    /// What messages call a record: a line or a row.
    pub(crate) unit: &'static str,
    pub(crate) description: String,
    /// Whether every record is a data row, even if it is blank or adds up the others.
    pub(crate) keeps_every_row: bool,
    /// Whether a record with no value is a row of missing cells, and no mere gap.
    pub(crate) keeps_empty_rows: bool,
    /// The columns that the format declares to hold categories.
    pub(crate) nominal: Vec<usize>,
    pub(crate) open: Open,
    pub(crate) decimal: Option<Decimal>,
    pub(crate) date_order: Option<DateOrder>,
    /// The first data rows.
    pub(crate) head: Vec<Record>,
    /// The lines of all totals, once the whole table has been added up.
    pub(crate) totals: OnceLock<Vec<u64>>,
    /// The lines of the subtotals that stand above their rows.
    pub(crate) subtotals: Vec<u64>,
}

impl Table {
    pub(crate) fn new<R: Records + 'static>(
        file: &str,
        shape: Shape,
        description: String,
        open: impl Fn() -> Result<R> + Send + Sync + 'static,
    ) -> Self {
        Self {
            file: file.to_owned(),
            shape,
            unit: "row",
            description,
            keeps_every_row: false,
            keeps_empty_rows: false,
            nominal: Vec::new(),
            open: Box::new(move || Ok(Box::new(open()?))),
            decimal: None,
            date_order: None,
            head: Vec::new(),
            totals: OnceLock::new(),
            subtotals: Vec::new(),
        }
    }

    pub(crate) fn columns(&self) -> FileColumns<'_> {
        FileColumns {
            file: &self.file,
            names: self.shape.names.as_deref(),
            count: self.shape.count,
            spare: self.shape.spare,
            head: &self.head,
        }
    }

    pub(crate) fn width(&self) -> usize {
        self.shape.count + self.shape.spare
    }

    pub(crate) fn cell_error(&self, line: u64, column: usize, problem: impl Into<String>) -> Error {
        let (file, unit, column) = (&self.file, self.unit, self.columns().title(column));
        Error::content(
            format_args!("{file}, {unit} {line}, column {column}"),
            problem,
        )
    }
}
