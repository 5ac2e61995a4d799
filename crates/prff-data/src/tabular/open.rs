//! Starting to read a table.

use super::{encode::TableSource, infer::infer_schema, targets};
use crate::matching::Plan;
use crate::options::Wanted;
use crate::schema::target_names;
use crate::source::{Inferred, Source};
use crate::table::{Table, marks::Marks};
use crate::{ReadOptions, Result, SampleOptions, Schema};

/// Infers the schema of a training table.
pub(crate) fn infer(
    mut table: Table,
    options: &ReadOptions,
    sample: &SampleOptions,
) -> Result<Inferred> {
    table.is_training = true;
    let table = table.start(options, Wanted::labelled(options))?;
    let (schema, marks, notices) = infer_schema(&table, options, sample)?;
    let mut plan = Plan::of_fields(&schema.columns);
    (plan.notices, plan.keys) = (notices, table.keys(options)?);
    // The marks are this table's own, so they are no evidence for it.
    plan.stored_marks.clear();
    plan.target_unit.clone_from(&schema.target_unit);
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
    let table = table.start(options, wanted)?;
    let mut plan = table.plan(options, schema, wanted)?;
    let mut is_text = schema.text_labels && plan.targets.len() == 1;
    plan.target_unit.clone_from(&schema.target_unit);
    if plan.has_new_targets {
        is_text = targets::infer(&table, options, &mut plan, is_text.then_some(true), is_text)?.0;
    }
    let marks = Marks::of_head(&table, &plan.stored_marks);
    TableSource::open(table, options, plan, marks, schema, is_text)
}

/// Takes every column but an index as a target, of the kind that a `trained` schema has.
pub(crate) fn infer_labels(
    table: Table,
    options: &ReadOptions,
    classes: Option<bool>,
    trained: Option<&Schema>,
    data: Option<&Table>,
) -> Result<Inferred> {
    let table = table.start(options, Wanted::Features)?;
    let key = table.key_column(data);
    let mut plan = Plan::of_targets(0..table.count);
    plan.targets.retain(|&column| Some(column) != key);
    let notice = |key| {
        format!(
            "column {} names the rows, and is no label",
            table.title(key)
        )
    };
    plan.notices.extend(key.map(notice));
    plan.target_unit = trained.and_then(|it| it.target_unit.clone());
    let as_text = trained.is_some_and(|it| it.text_labels);
    let mut schema = Schema::numeric(0);
    (schema.text_labels, schema.answers) =
        targets::infer(&table, options, &mut plan, classes, as_text)?;
    schema.targets = target_names(plan.targets.iter().map(|&column| table.name(column)));
    schema.target_unit.clone_from(&plan.target_unit);
    let marks = Marks::of_head(&table, &[]);
    let source = TableSource::open(table, options, plan, marks, &schema, schema.text_labels)?;
    Ok(Inferred { schema, source })
}

/// Reads the columns of an array that a plan picks.
pub(crate) fn open_numbers(
    table: Table,
    options: &ReadOptions,
    plan: Plan,
    schema: &Schema,
) -> Result<Box<dyn Source>> {
    let table = table.start(options, Wanted::Features)?;
    let marks = Marks::of_head(&table, &[]);
    TableSource::open(table, options, plan, marks, schema, false)
}
