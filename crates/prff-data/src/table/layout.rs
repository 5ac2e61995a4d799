//! A table as its format gives it.

use std::sync::OnceLock;

use super::record::{Record, Records};
use crate::{DateOrder, Decimal, Error, Result, options::Wanted};

type Open = Box<dyn Fn() -> Result<Box<dyn Records>> + Send + Sync>;

#[derive(Default)]
pub(crate) struct Table {
    pub(crate) file: String,
    pub(crate) description: String,
    pub(crate) names: Option<Vec<String>>,
    /// The cells that every row must have.
    pub(crate) count: usize,
    /// The cells after those that a trailing delimiter makes.
    pub(crate) spare: usize,
    pub(crate) notices: Vec<String>,
    pub(crate) warnings: Vec<String>,
    /// What messages call a record: a line or a row.
    pub(crate) unit: &'static str,
    /// It is an array or a frame, of which a fit takes every row, even one of sums.
    pub(crate) has_only_data: bool,
    /// Whether the format marks a missing cell itself. Each of its records is then a row, and a
    /// label `NA` is a class.
    pub(crate) has_nulls: bool,
    /// The columns that the format declares to hold categories or text.
    pub(crate) nominal: Vec<usize>,
    pub(crate) wanted: Wanted,
    /// A schema is inferred from it.
    pub(crate) is_training: bool,
    /// The columns that the options take as they stand, and the targets. No word there names a total.
    pub(crate) kept: Vec<usize>,
    pub(crate) targets: Vec<usize>,
    pub(crate) decimal: Option<Decimal>,
    pub(crate) date_order: Option<DateOrder>,
    /// The first data rows.
    pub(crate) head: Vec<Record>,
    /// The lines of all totals, once the whole table has been added up.
    pub(crate) totals: OnceLock<Vec<u64>>,
    open: Option<Open>,
}

impl Table {
    /// A table with these names, if it has any, and otherwise without columns so far.
    pub(crate) fn new(file: &str, names: Option<Vec<String>>, description: &str) -> Self {
        Self {
            file: file.to_owned(),
            description: description.to_owned(),
            count: names.as_ref().map_or(0, Vec::len),
            names,
            unit: "row",
            ..Self::default()
        }
    }

    /// `open` starts at the first data row, as often as it is called.
    pub(crate) fn with_rows<R: Records + 'static>(
        mut self,
        open: impl Fn() -> Result<R> + Send + Sync + 'static,
    ) -> Self {
        self.open = Some(Box::new(move || Ok(Box::new(open()?))));
        self
    }

    pub(super) fn records(&self) -> Result<Box<dyn Records>> {
        self.open
            .as_ref()
            .ok_or_else(|| Error::no_rows(&self.file))?()
    }

    pub(crate) fn width(&self) -> usize {
        self.count + self.spare
    }

    pub(crate) fn error(&self, problem: impl Into<String>) -> Error {
        Error::content(&self.file, problem)
    }
}
