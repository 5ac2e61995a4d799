//! Finding a file's columns by name or position.

use super::{layout::Table, record::Record};
use crate::text::names::folded;
use crate::wording::{all_quoted, column_argument, column_title, quoted};
use crate::{Column, Error, Result};

impl Table {
    pub(crate) fn name(&self, column: usize) -> Option<&str> {
        self.names.as_ref()?.get(column).map(String::as_str)
    }

    pub(crate) fn title(&self, column: usize) -> String {
        column_title(column, self.name(column))
    }

    pub(crate) fn cell_error(&self, line: u64, column: usize, problem: impl Into<String>) -> Error {
        let (file, unit, column) = (&self.file, self.unit, self.title(column));
        Error::content(format!("{file}, {unit} {line}, column {column}"), problem)
    }

    /// The error for a cell, with the end of a sentence that starts with its text.
    pub(crate) fn refuse(&self, record: &Record, column: usize, problem: &str) -> Error {
        let cell = quoted(&record.spelled(column));
        self.cell_error(record.line, column, format!("{cell} {problem}"))
    }

    pub(crate) fn argument(&self, column: usize) -> String {
        column_argument(column, self.name(column))
    }

    pub(crate) fn find_name(&self, name: &str) -> Option<usize> {
        let (names, key) = (self.names.as_ref()?, folded(name));
        let exact = names.iter().position(|other| other == name);
        exact.or_else(|| names.iter().position(|other| folded(other) == key))
    }

    pub(crate) fn find(&self, column: &Column) -> Option<usize> {
        match column {
            Column::Name(name) => self.find_name(name),
            Column::Position(position) if (1..=self.width()).contains(position) => {
                Some(position - 1)
            }
            Column::Position(position) => self.find_name(&position.to_string()),
            Column::Last => self.find_name("last").or(self.count.checked_sub(1)),
        }
    }

    /// Those of some columns that the table has.
    pub(crate) fn found<'a>(&self, columns: impl IntoIterator<Item = &'a Column>) -> Vec<usize> {
        columns.into_iter().filter_map(|it| self.find(it)).collect()
    }

    /// The indices of the columns given with `flag`, without repeats.
    pub(crate) fn resolve(&self, columns: &[Column], flag: &str) -> Result<Vec<usize>> {
        let mut indices = Vec::new();
        for column in columns {
            let index = (self.find(column)).ok_or_else(|| self.not_found(column, flag))?;
            indices.extend((!indices.contains(&index)).then_some(index));
        }
        Ok(indices)
    }

    fn not_found(&self, column: &Column, flag: &str) -> Error {
        let choices = match (column, &self.names) {
            (Column::Name(_), Some(names)) => format!("the columns are {}", all_quoted(names)),
            (Column::Name(_), None) => format!(
                "no header was found, so give a position from 1 to {} or `last`, or pass --header",
                self.count
            ),
            _ => format!("positions run from 1 to {}", self.count),
        };
        self.error(format!("{flag} {column} names no column; {choices}"))
    }

    /// The column given with `flag`, if any.
    pub(crate) fn resolve_one(&self, column: &Option<Column>, flag: &str) -> Result<Option<usize>> {
        Ok(self.resolve(column.as_slice(), flag)?.pop())
    }
}
