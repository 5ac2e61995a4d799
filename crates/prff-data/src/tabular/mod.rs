//! From a table to rows of features and labels.
//!
//! A training table is read twice: once to profile its columns, and once to encode its rows.

mod encode;
mod infer;
mod intervals;
mod keys;
mod targets;

use encode::TableSource;

use crate::matching::Plan;
use crate::schema::target_names;
use crate::source::{Inferred, Source, Wanted};
use crate::table::{Table, marks::Marks};
use crate::text::names::{is_key_name, is_row_index};
use crate::{ReadOptions, Result, SampleOptions, Schema};

/// Infers the schema of a training table.
pub(crate) fn infer(
    table: Table,
    options: &ReadOptions,
    sample: &SampleOptions,
) -> Result<Inferred> {
    let table = table.start(options)?;
    let (schema, marks, notices) = infer::infer_schema(&table, options, sample)?;
    let mut plan = Plan::of_fields(&schema.columns);
    (plan.notices, plan.keys) = (notices, table.columns().keys(options)?);
    // The marks are this table's own, so they are no evidence for it.
    plan.stored_marks.clear();
    let source = TableSource::open(table, options, plan, marks, &schema, schema.text_labels)?;
    Ok(Inferred { schema, source })
}

/// Reads a table to the schema of another.
pub(crate) fn open(
    table: Table,
    options: &ReadOptions,
    schema: &Schema,
    wanted: Wanted,
) -> Result<Box<dyn Source>> {
    let table = table.start(options)?;
    let mut plan = table.columns().plan(options, schema, wanted)?;
    let mut is_text = schema.text_labels && plan.targets.len() == 1;
    if plan.has_new_targets {
        let found = targets::infer(&table, &plan.targets, None, is_text)?;
        (is_text, plan.spellings) = (
            found.names.is_some(),
            found.names.unwrap_or_default().spellings,
        );
    }
    let marks = Marks::of_head(&table, &plan.stored_marks);
    TableSource::open(table, options, plan, marks, schema, is_text)
}

/// Takes every column but a row index as a target. `as_text` keeps numerals as class names.
pub(crate) fn infer_labels(
    table: Table,
    options: &ReadOptions,
    classes: Option<bool>,
    as_text: bool,
) -> Result<Inferred> {
    let table = table.start(options)?;
    let columns = table.columns();
    let has_index = is_row_index(0, columns.name(0)) || columns.name(0).is_some_and(is_key_name);
    let mut plan = Plan::of_targets(usize::from(has_index && columns.count > 1)..columns.count);
    let found = targets::infer(&table, &plan.targets, classes, as_text)?;
    let mut schema = Schema::numeric(0);
    schema.targets = target_names(plan.targets.iter().map(|&column| columns.name(column)));
    (schema.text_labels, schema.answers) = (found.names.is_some(), found.answers);
    plan.spellings = found.names.unwrap_or_default().spellings;
    let marks = Marks::of_head(&table, &[]);
    let source = TableSource::open(table, options, plan, marks, &schema, schema.text_labels)?;
    Ok(Inferred { schema, source })
}
