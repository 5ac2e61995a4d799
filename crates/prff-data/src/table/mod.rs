//! Delimited text.
//!
//! The first rows give the [`Layout`]. A training file is then read twice: once to profile its
//! columns, and once to encode its rows.

mod dialect;
mod header;
mod infer;
mod layout;
mod profile;
mod records;
mod source;
mod suspects;

use infer::{has_text_labels, infer_schema};
use layout::Layout;
use profile::{Reading, profile};
use source::{LabelKind, TableSource};
use suspects::{is_identifier_name, is_row_index};

use crate::matching::{Plan, identity_plan};
use crate::schema::target_names;
use crate::source::{Inferred, Source, Wanted};
use crate::{Delimiter, Input, ReadOptions, Result, SampleOptions, Schema};

pub(crate) fn infer(
    input: &Input,
    options: &ReadOptions,
    sample: &SampleOptions,
) -> Result<Inferred> {
    let layout = Layout::detect(input, options, None)?;
    let (schema, notices) = infer_schema(&layout, options, sample)?;
    let plan = Plan {
        notices,
        weights: layout.columns().weights(options)?,
        ..Plan::of_fields(&schema.columns)
    };
    let kind = label_kind(&layout, options, &plan.targets, schema.text_labels);
    let source = TableSource::open(layout, plan, kind)?;
    Ok(Inferred { schema, source })
}

pub(crate) fn open(
    input: &Input,
    options: &ReadOptions,
    schema: &Schema,
    wanted: Wanted,
) -> Result<Box<dyn Source>> {
    let layout = Layout::detect(input, options, Some(schema))?;
    let plan = layout.columns().plan(options, schema, wanted)?;
    let is_text = (schema.text_labels && plan.targets.len() == 1)
        || (!plan.has_known_targets && holds_text(&layout, &plan.targets)?);
    let kind = label_kind(&layout, options, &plan.targets, is_text);
    TableSource::open(layout, plan, kind)
}

/// Takes every column but a row index as a target.
pub(crate) fn infer_labels(
    input: &Input,
    options: &ReadOptions,
    as_text: bool,
) -> Result<Inferred> {
    let mut layout = Layout::detect(input, options, None)?;
    let mut is_text = holds_text(&layout, &label_columns(&layout));
    if layout.delimiter == Delimiter::Space && !matches!(is_text, Ok(false)) {
        // These are class names with spaces in them.
        layout = Layout::detect(
            input,
            &options.clone().with_delimiter(Delimiter::Comma),
            None,
        )?;
        is_text = holds_text(&layout, &label_columns(&layout));
    }
    let mut plan = identity_plan(0);
    plan.targets = label_columns(&layout);
    let mut schema = Schema::numeric(0);
    schema.text_labels = (as_text && plan.targets.len() == 1) || is_text?;
    schema.targets = target_names(
        plan.targets
            .iter()
            .map(|&column| layout.columns().name(column)),
    );
    let kind = label_kind(&layout, options, &plan.targets, schema.text_labels);
    let source = TableSource::open(layout, plan, kind)?;
    Ok(Inferred { schema, source })
}

fn label_columns(layout: &Layout) -> Vec<usize> {
    let columns = layout.columns();
    let has_index =
        is_row_index(0, columns.name(0)) || columns.name(0).is_some_and(is_identifier_name);
    (usize::from(has_index && columns.count > 1)..columns.count).collect()
}

fn holds_text(layout: &Layout, targets: &[usize]) -> Result<bool> {
    let mut readings = vec![Reading::Skip; targets.iter().max().map_or(0, |last| last + 1)];
    for &column in targets {
        readings[column] = Reading::Detect;
    }
    has_text_labels(layout, targets, &profile(layout, &readings)?)
}

fn label_kind(
    layout: &Layout,
    options: &ReadOptions,
    targets: &[usize],
    is_text: bool,
) -> LabelKind {
    let categorical = layout
        .columns()
        .resolve(&options.categorical, "--categorical");
    match targets {
        [target] if categorical.is_ok_and(|columns| columns.contains(target)) => {
            LabelKind::Verbatim
        }
        _ if is_text => LabelKind::Text,
        _ => LabelKind::Numbers,
    }
}
