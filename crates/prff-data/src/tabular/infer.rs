//! Deciding what each column of a training table is.

use std::sync::Arc;

use super::{gaps, intervals, targets};
use crate::columns::{FEW_VALUES, Notices, Role, Stage, TrainingColumn};
use crate::limits::MAX_COLUMNS;
use crate::matching::{Plan, no_features};
use crate::profile::{Reading, is_identifier, is_text, profile, recount, too_many_features};
use crate::schema::{Field, target_names};
use crate::table::{Table, marks::Marks};
use crate::text::names::{is_code_name, is_identifier_name, is_row_index, is_subject_name};
use crate::text::{Notation, names::last_word, units};
use crate::{ReadOptions, Result, SampleOptions, Schema};

/// The most columns of whole numbers, or of few categories, that are looked at with the labels.
const MOST_MARKED: usize = 64;

/// Returns the schema of a table, its decimal marks, and what the user should know about it.
pub(super) fn infer_schema(
    table: &Arc<Table>,
    options: &ReadOptions,
    sample: &SampleOptions,
) -> Result<(Schema, Marks, Vec<String>)> {
    let given = table.given_roles(options)?;
    let categorical = table.resolve(&options.categorical, "--categorical")?;
    let mut kept = table.resolve(&options.kept, "--keep")?;
    kept.extend(&categorical);
    kept.extend(table.keys(options)?.time);
    let reading = |(column, role): (usize, &Option<Role>)| match role {
        Some(Role::Ignored) => Reading::Skip,
        _ if categorical.contains(&column) => Reading::Categories,
        Some(_) if sample.classes == Some(false) => Reading::Target,
        _ if table.nominal.contains(&column) => Reading::Categories,
        Some(_) => Reading::Target,
        None => Reading::Detect,
    };
    let readings: Vec<Reading> = given.iter().enumerate().map(reading).collect();
    let (mut profiles, marks, sampled) = profile(table, &readings)?;
    let mut orders = profiles.iter().filter_map(|it| it.text()?.dates.proved());
    let date_order = orders.next().filter(|&first| orders.all(|it| it == first));
    let field = |(column, role): (usize, &Option<Role>)| {
        let name = table.name(column).map(str::to_owned);
        Field::new(name, role.clone().unwrap_or(Role::Ignored))
    };
    let mut fields: Vec<Field> = given.iter().enumerate().map(field).collect();
    let mut open = Vec::from_iter((0..given.len()).filter(|&it| given[it].is_none()));
    let has_signs = sampled.iter().any(|it| units::may_have_currency(&it.text));
    let mut findings = Notices::default();
    for stage in [Stage::Written, Stage::Plain] {
        if stage == Stage::Plain {
            // The numbers in a text column were not counted as categories the first time.
            let mut mixed = Vec::new();
            for &column in &open {
                let (name, profile) = (table.name(column), &profiles[column]);
                let is_index = is_row_index(column, name) && !kept.contains(&column);
                // The version 1.10 is not 1.1.
                let is_version =
                    profile.numbers.has_fractions && name.map(last_word) == Some("version".into());
                if !is_index
                    && profile.numbers.count > 0
                    && (is_version || is_text(table, column, profile)?)
                {
                    mixed.push(column);
                }
            }
            recount(table, &mixed, &marks, &mut profiles)?;
        }
        for column in std::mem::take(&mut open) {
            let mut candidate = TrainingColumn {
                table,
                column,
                profile: &profiles[column],
                style: marks.styles[column],
                sample: &sampled,
                has_signs,
                has_encoders: sample.encoders,
                date_order,
                is_categorical: categorical.contains(&column),
                spellings: Vec::new(),
                findings: &mut findings,
            };
            let is_named_id = candidate.name().is_some_and(is_identifier_name);
            let role = match stage {
                // A frame's index may hold dates, so only these are spared.
                Stage::Written if candidate.is_categorical || is_named_id => None,
                Stage::Written => Role::recognise(&mut candidate, stage)?,
                Stage::Plain => decide(&mut candidate, kept.contains(&column))?,
            };
            fields[column].learned =
                stage == Stage::Plain && may_be_learned(&candidate, role.as_ref());
            let Some(role) = role else {
                open.push(column);
                continue;
            };
            (fields[column].role, fields[column].spellings) = (role, candidate.spellings);
        }
    }
    gaps::review(table, &mut fields, &profiles, &marks, sample.encoders)?;
    for column in table.resolve(&options.ignored, "--ignore")? {
        let is_subject = table.name(column).is_some_and(is_subject_name);
        fields[column].learned =
            sample.encoders && is_subject && fields[column].role == Role::Ignored;
    }
    limit_marks(&mut fields);
    while fields.len() > table.count && fields.last().is_some_and(|last| last.role == Role::Ignored)
    {
        fields.pop();
    }
    let mut schema = Schema::from_fields(fields);
    schema.intervals = intervals::find(&schema.columns, &sampled, &marks);
    schema.width += schema.intervals.len();
    if schema.width == 0 {
        return Err(table.error(no_features(&findings.into_notices())));
    }
    if schema.width > MAX_COLUMNS {
        return Err(too_many_features(table));
    }

    let targets = Plan::of_fields(&schema.columns).targets;
    let classes = sample.classes;
    let labels = targets::decide(table, options, &targets, &mut profiles, &marks, classes)?;
    (schema.text_labels, schema.answers, schema.target_unit) =
        (labels.names.is_some(), labels.answers, labels.unit);
    schema.targets = target_names(targets.iter().map(|&column| table.name(column)));
    if let (&[target], labels) = (&targets[..], labels.names.unwrap_or_default()) {
        for remark in labels.remarks {
            findings.remark(&table.title(target), &remark);
        }
        schema.columns[target].spellings = labels.spellings;
    }
    // Plain decimal points are what a schema without notations means.
    if (0..schema.columns.len()).any(|column| marks.notation(column) != Notation::Point) {
        for (column, field) in schema.columns.iter_mut().enumerate() {
            field.notation = Some(marks.notation(column));
        }
    }
    Ok((schema, marks, findings.into_notices()))
}

/// Whether the labels may show more in a column, or show it to hold subjects.
fn may_be_learned(candidate: &TrainingColumn<'_>, role: Option<&Role>) -> bool {
    let name = candidate.name().unwrap_or_default();
    match role {
        _ if !candidate.has_encoders => false,
        Some(Role::Text(_) | Role::Category(_)) => true,
        _ if candidate.profile.numbers.has_fractions => false,
        _ => {
            let (distinct, cells) = candidate.variety();
            // Such as a `store_id` whose values recur.
            let is_code = is_code_name(name) && !is_identifier_name(name) && 2 * distinct <= cells;
            let may_be_code = role.is_some() && (distinct > FEW_VALUES || is_code);
            50 * distinct < 49 * cells && (is_subject_name(name) || may_be_code)
        }
    }
}

/// Very many columns of whole numbers or of few categories are measurements, such as pixels or
/// genes. And a row needs a feature of its own, before any are learned.
fn limit_marks(fields: &mut [Field]) {
    for are_numbers in [true, false] {
        let is_marked = |it: &Field| match it.role {
            Role::Number(_) => it.learned && are_numbers,
            Role::Category(_) => it.learned && !are_numbers,
            _ => false,
        };
        if fields.iter().filter(|it| is_marked(it)).count() > MOST_MARKED {
            for field in fields.iter_mut().filter(|it| is_marked(it)) {
                field.learned = field.name.as_deref().is_some_and(is_subject_name);
            }
        }
    }
    if fields.iter().all(|field| field.width() == 0)
        && let Some(field) = fields.iter_mut().find(|field| field.is_used())
    {
        field.missing_flag = true;
    }
}

/// The role of a column of numbers or of text, unless it is left out.
fn decide(candidate: &mut TrainingColumn<'_>, is_kept: bool) -> Result<Option<Role>> {
    let (table, column, profile) = (candidate.table, candidate.column, candidate.profile);
    if profile.text().is_none() && profile.numbers.count == 0 {
        if column < table.count {
            candidate.list((0, "columns with no values are left out"), "");
        }
        return Ok(None);
    }
    let (name, argument) = (candidate.name().unwrap_or_default(), table.argument(column));
    // The encoders tell text from identifiers.
    let is_learned = candidate.has_many_values() && !is_identifier_name(name);
    if !is_kept
        && (is_row_index(column, candidate.name()) || !is_learned && is_identifier(name, profile))
    {
        candidate.remark(format!("looks like an index, an identifier or free text, and is left out; use it with --keep {argument}"));
        return Ok(None);
    }
    Role::recognise(candidate, Stage::Plain)
}
