//! A table as its format gives it.

use std::sync::OnceLock;

use super::file_columns::FileColumns;
use super::record::{Record, Records};
use crate::options::Wanted;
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
    /// Whether a fit takes even a row that adds up the others.
    pub(crate) keeps_every_row: bool,
    /// Whether the format marks a missing cell itself. Each of its records is then a row, and a
    /// label `NA` is a class.
    pub(crate) has_nulls: bool,
    /// The columns that the format declares to hold categories or text.
    pub(crate) nominal: Vec<usize>,
    pub(crate) wanted: Wanted,
    /// A schema is inferred from it.
    pub(crate) is_training: bool,
    /// The columns that the options name as data, so that no word there names a total.
    pub(crate) data_columns: Vec<usize>,
    pub(crate) open: Open,
    pub(crate) decimal: Option<Decimal>,
    pub(crate) date_order: Option<DateOrder>,
    /// The first data rows.
    pub(crate) head: Vec<Record>,
    /// The lines of all totals, once the whole table has been added up.
    pub(crate) totals: OnceLock<Vec<u64>>,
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
            has_nulls: false,
            nominal: Vec::new(),
            open: Box::new(move || Ok(Box::new(open()?))),
            decimal: None,
            date_order: None,
            head: Vec::new(),
            totals: OnceLock::new(),
            wanted: Wanted::Features,
            is_training: false,
            data_columns: Vec::new(),
        }
    }

    pub(crate) fn columns(&self) -> FileColumns<'_> {
        FileColumns {
            file: &self.file,
            names: self.shape.names.as_deref(),
            count: self.shape.count,
            spare: self.shape.spare,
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
