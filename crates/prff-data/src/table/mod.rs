//! Tables, whatever format they came in.
//!
//! A format gives a [`Table`]: names, and a stream of [`Record`]s that can be restarted. A training
//! table is read twice: once to profile its columns, and once to encode its rows.

mod categories;
mod encode;
mod head;
mod header;
mod infer;
mod marks;
mod numeric_header;
mod pairing;
mod profile;
mod record;
mod rows;
mod subtotals;
mod sums;
mod suspects;
mod targets;
mod totals;

use std::sync::{Arc, OnceLock};

pub(crate) use categories::{Lookup, is_padded};
pub(crate) use encode::TableSource;
pub(crate) use head::Head;
use infer::infer_schema;
use marks::Marks;
pub(crate) use record::{Record, Records};
use suspects::{is_key_name, is_row_index};
use targets::LabelKind;

use crate::matching::{FileColumns, Plan};
use crate::memory::ensure_columns;
use crate::schema::target_names;
use crate::source::{Inferred, Source, Wanted};
use crate::{Decimal, Error, ReadOptions, Result, SampleOptions, Schema};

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
    pub(crate) fn named(names: Vec<String>) -> Self {
        Self {
            count: names.len(),
            names: Some(names),
            ..Self::default()
        }
    }
}

pub(crate) struct Table {
    file: String,
    shape: Shape,
    /// What messages call a record: a line or a row.
    pub(crate) unit: &'static str,
    /// The format, and then what is said after the decimal mark.
    pub(crate) description: [String; 2],
    /// Whether every record is a data row, even if it is blank or adds up the others.
    pub(crate) keeps_every_row: bool,
    /// Whether a record with no value is a row of missing cells, and no mere gap.
    pub(crate) keeps_empty_rows: bool,
    /// The columns that the format declares to hold categories.
    pub(crate) nominal: Vec<usize>,
    open: Open,
    decimal: Option<Decimal>,
    /// The first data rows.
    head: Vec<Record>,
    totals: OnceLock<totals::Found>,
    /// The lines of the subtotals that stand above their rows.
    subtotals: Vec<u64>,
}

impl Table {
    pub(crate) fn new(
        file: &str,
        shape: Shape,
        description: String,
        open: impl Fn() -> Result<Box<dyn Records>> + Send + Sync + 'static,
    ) -> Self {
        Self {
            file: file.to_owned(),
            shape,
            unit: "row",
            description: [description, String::new()],
            keeps_every_row: false,
            keeps_empty_rows: false,
            nominal: Vec::new(),
            open: Box::new(open),
            decimal: None,
            head: Vec::new(),
            totals: OnceLock::new(),
            subtotals: Vec::new(),
        }
    }

    fn start(mut self, options: &ReadOptions) -> Result<Arc<Self>> {
        // Profiles, fields, sums and the rows that are read ahead.
        ensure_columns(self.width(), 1024)?;
        self.decimal = options.decimal;
        self.head = rows::first(&self)?;
        self.subtotals = subtotals::above_their_rows(&self)?;
        Ok(Arc::new(self))
    }

    fn columns(&self) -> FileColumns<'_> {
        FileColumns {
            file: &self.file,
            names: self.shape.names.as_deref(),
            count: self.shape.count,
            spare: self.shape.spare,
            head: &self.head,
        }
    }

    fn width(&self) -> usize {
        self.shape.count + self.shape.spare
    }

    fn cell_error(&self, line: u64, column: usize, problem: impl Into<String>) -> Error {
        let (file, unit, column) = (&self.file, self.unit, self.columns().title(column));
        Error::content(
            format_args!("{file}, {unit} {line}, column {column}"),
            problem,
        )
    }

    /// Infers the schema of a training table.
    pub(crate) fn infer(self, options: &ReadOptions, sample: &SampleOptions) -> Result<Inferred> {
        let table = self.start(options)?;
        let (schema, marks, notices) = infer_schema(&table, options, sample)?;
        let mut plan = Plan::of_fields(&schema.columns);
        (plan.notices, plan.weights) = (notices, table.columns().weights(options)?);
        // The marks are this table's own, so they are no evidence for it.
        plan.stored_marks.clear();
        let kind = LabelKind::new(&table, options, &plan, schema.text_labels);
        let source = TableSource::open(table, plan, marks, kind)?;
        Ok(Inferred { schema, source })
    }

    /// Reads a table to the schema of another.
    pub(crate) fn open(
        self,
        options: &ReadOptions,
        schema: &Schema,
        wanted: Wanted,
    ) -> Result<Box<dyn Source>> {
        let table = self.start(options)?;
        let mut plan = table.columns().plan(options, schema, wanted)?;
        let mut is_text = schema.text_labels && plan.targets.len() == 1;
        if !plan.has_known_targets {
            let found = targets::infer(&table, &plan.targets, None, is_text)?;
            (is_text, plan.spellings) = (found.is_text, found.spellings);
        }
        let kind = LabelKind::new(&table, options, &plan, is_text);
        let marks = Marks::of_head(&table, &plan.stored_marks);
        TableSource::open(table, plan, marks, kind)
    }

    /// Takes every column but a row index as a target. `as_text` keeps numerals as class names.
    pub(crate) fn infer_labels(
        self,
        options: &ReadOptions,
        classes: Option<bool>,
        as_text: bool,
    ) -> Result<Inferred> {
        let table = self.start(options)?;
        let columns = table.columns();
        let has_index =
            is_row_index(0, columns.name(0)) || columns.name(0).is_some_and(is_key_name);
        let mut plan = Plan::of_fields(&[]);
        plan.targets = (usize::from(has_index && columns.count > 1)..columns.count).collect();
        let found = targets::infer(&table, &plan.targets, classes, as_text)?;
        let mut schema = Schema::numeric(0);
        schema.targets = target_names(plan.targets.iter().map(|&column| columns.name(column)));
        (schema.text_labels, plan.spellings) = (found.is_text, found.spellings);
        let kind = LabelKind::new(&table, options, &plan, found.is_text);
        let marks = Marks::of_head(&table, &[]);
        let source = TableSource::open(table, plan, marks, kind)?;
        Ok(Inferred { schema, source })
    }
}
