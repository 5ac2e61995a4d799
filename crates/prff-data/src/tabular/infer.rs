//! Deciding what each column of a training table is.

use std::sync::Arc;

use super::targets;
use crate::columns::{Candidate, Findings, Role};
use crate::limits::MAX_COLUMNS;
use crate::matching::{Plan, no_features};
use crate::profile::{Reading, Suspicion, is_text, judge_numbers, judge_words};
use crate::profile::{profile, recount, too_many_features};
use crate::schema::{Field, target_names};
use crate::table::{Table, marks::Marks};
use crate::text::{Notation, names::is_row_index};
use crate::{ReadOptions, Result, SampleOptions, Schema};

/// Returns the schema of a table, its decimal marks, and what the user should know about it.
pub(super) fn infer_schema(
    table: &Arc<Table>,
    options: &ReadOptions,
    sample: &SampleOptions,
) -> Result<(Schema, Marks, Vec<String>)> {
    let columns = table.columns();
    let given = columns.given_roles(options)?;
    let categorical = columns.resolve(&options.categorical, "--categorical")?;
    let mut kept = columns.resolve(&options.kept, "--keep")?;
    kept.extend(&categorical);
    let reading = |(column, role): (usize, &Option<Role>)| match role {
        Some(Role::Ignored) => Reading::Skip,
        _ if categorical.contains(&column) => Reading::Categories,
        Some(_) => Reading::Target,
        None => Reading::Detect,
    };
    let readings: Vec<Reading> = given.iter().enumerate().map(reading).collect();
    let (mut profiles, marks) = profile(table, &readings)?;

    // The numbers in a text column were not counted as categories the first time.
    let mut mixed = Vec::new();
    for (column, profile) in profiles.iter().enumerate() {
        let is_index = is_row_index(column, columns.name(column)) && !kept.contains(&column);
        let is_feature = given[column].is_none() && !is_index;
        if is_feature && is_text(table, column, profile)? && profile.numbers.count > 0 {
            mixed.push(column);
        }
    }
    recount(table, &mixed, &marks, &mut profiles)?;

    let free = given[..columns.count].iter().filter(|role| role.is_none());
    let is_alone = free.count() == 1;
    let (mut fields, mut findings) = (Vec::new(), Findings::default());
    for (column, (role, profile)) in given.into_iter().zip(&profiles).enumerate() {
        let mut candidate = Candidate {
            columns,
            column,
            profile,
            is_categorical: categorical.contains(&column),
            is_nominal: table.nominal.contains(&column),
            gaps: 0,
            spellings: Vec::new(),
            findings: &mut findings,
        };
        let role = match role {
            Some(role) => role,
            None => decide(&mut candidate, kept.contains(&column), is_alone)?,
        };
        let mut field = Field::new(columns.name(column).map(str::to_owned), role);
        field.missing_flag = sample.missing_flags && candidate.gaps > 0;
        field.spellings = candidate.spellings;
        fields.push(field);
    }
    while fields.len() > columns.count
        && fields.last().is_some_and(|last| last.role == Role::Ignored)
    {
        fields.pop();
    }
    let mut schema = Schema::from_fields(fields);
    if schema.width == 0 {
        return Err(no_features(columns.file, &findings.into_notices()));
    }
    if schema.width > MAX_COLUMNS {
        return Err(too_many_features(table));
    }

    let targets = Plan::of_fields(&schema.columns).targets;
    let is_verbatim = targets.iter().any(|target| categorical.contains(target));
    let labels = targets::decide(
        table,
        &targets,
        &mut profiles,
        &marks,
        sample.classes,
        is_verbatim,
    )?;
    schema.text_labels = labels.is_some();
    schema.targets = target_names(targets.iter().map(|&column| columns.name(column)));
    if let (&[target], labels) = (&targets[..], labels.unwrap_or_default()) {
        for remark in labels.remarks {
            findings.remark(&columns.title(target), &remark);
        }
        let absences = profiles[target]
            .words
            .iter()
            .flat_map(|words| words.absences.keys());
        let spellings = &mut schema.columns[target].spellings;
        *spellings = labels.spellings;
        spellings.extend(absences.filter(|_| is_verbatim).cloned());
        spellings.sort_unstable();
        spellings.dedup();
    }
    // Plain decimal points are what a schema without notations means.
    if (0..schema.columns.len()).any(|column| marks.notation(column) != Notation::Point) {
        for (column, field) in schema.columns.iter_mut().enumerate() {
            field.notation = Some(marks.notation(column));
        }
    }
    Ok((schema, marks, findings.into_notices()))
}

/// The role of a column to which the options give none.
fn decide(candidate: &mut Candidate<'_>, is_kept: bool, is_alone: bool) -> Result<Role> {
    let (columns, column, profile) = (candidate.columns, candidate.column, candidate.profile);
    let (name, words) = (columns.name(column), profile.text());
    if words.is_none() && profile.numbers.count == 0 {
        if column < columns.count {
            candidate.list((0, "columns with no values are left out"), "");
        }
        return Ok(Role::Ignored);
    }
    let suspicion = match words {
        _ if is_kept => None,
        _ if is_row_index(column, name) => Some(Suspicion::LeaveOut("a row index")),
        Some(words) => judge_words(name, words, profile.numbers.count > 0),
        None => judge_numbers(name, &profile.numbers).map(|suspicion| match suspicion {
            // A curve sampled at x = 0, 1, 2, … has nothing else to learn from.
            Suspicion::LeaveOut(what) if is_alone => Suspicion::Mention(what),
            suspicion => suspicion,
        }),
    };
    let argument = columns.argument(column);
    match suspicion {
        Some(Suspicion::LeaveOut(what)) => {
            candidate.remark(format!(
                "looks like {what} and is left out; use it with --keep {argument}"
            ));
            return Ok(Role::Ignored);
        }
        Some(Suspicion::Mention(what)) => candidate.remark(format!(
            "may be {what}, but is used as a feature; drop it with --ignore {argument}"
        )),
        None => {}
    }
    Role::recognise(candidate)
}
