//! Deciding what each column of a training table is.

use std::sync::Arc;

use super::{intervals, targets};
use crate::columns::{Candidate, FEW_VALUES, Findings, Role, Stage};
use crate::limits::MAX_COLUMNS;
use crate::matching::{Plan, no_features};
use crate::profile::{Reading, Suspicion, is_text, judge_numbers, judge_words};
use crate::profile::{profile, profile_with_sample, recount, too_many_features};
use crate::schema::{Field, target_names};
use crate::table::{Table, marks::Marks};
use crate::text::{
    Notation,
    names::{is_code_name, is_identifier_name, is_row_index, is_subject_name, is_time_name},
};
use crate::{ReadOptions, Result, SampleOptions, Schema};

/// The most columns of whole numbers, or of few categories, that are looked at with the labels.
const MOST_MARKED: usize = 64;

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
    let time = columns.keys(options)?.time;
    let reading = |(column, role): (usize, &Option<Role>)| match role {
        Some(Role::Ignored) => Reading::Skip,
        _ if categorical.contains(&column) => Reading::Categories,
        Some(_) => Reading::Target,
        None if sample.every_kind => Reading::Closely,
        None => Reading::Detect,
    };
    let readings: Vec<Reading> = given.iter().enumerate().map(reading).collect();
    let (mut profiles, marks, picks) = match sample.every_kind {
        true => profile_with_sample(table, &readings)?,
        false => {
            profile(table, &readings).map(|(profiles, marks)| (profiles, marks, Vec::new()))?
        }
    };
    let orders = profiles.iter().filter_map(|it| it.text()?.dates.proved());
    let date_order = orders
        .clone()
        .next()
        .filter(|&first| orders.clone().all(|it| it == first));
    let is_alone = given[..columns.count]
        .iter()
        .filter(|role| role.is_none())
        .count()
        == 1;

    let field = |(column, role): (usize, &Option<Role>)| {
        let name = columns.name(column).map(str::to_owned);
        Field::new(name, role.clone().unwrap_or(Role::Ignored))
    };
    let mut fields: Vec<Field> = given.iter().enumerate().map(field).collect();
    let mut open = Vec::from_iter((0..given.len()).filter(|&it| given[it].is_none()));
    let mut findings = Findings::default();
    for stage in [Stage::Written, Stage::Plain] {
        if stage == Stage::Plain {
            // The numbers in a text column were not counted as categories the first time.
            let mut mixed = Vec::new();
            for &column in &open {
                let is_index =
                    is_row_index(column, columns.name(column)) && !kept.contains(&column);
                let profile = &profiles[column];
                if !is_index && is_text(table, column, profile)? && profile.numbers.count > 0 {
                    mixed.push(column);
                }
            }
            recount(table, &mixed, &marks, &mut profiles)?;
        }
        for column in std::mem::take(&mut open) {
            let mut candidate = Candidate {
                table,
                column,
                profile: &profiles[column],
                style: marks.styles[column],
                sample: sample.every_kind.then_some(&picks),
                date_order,
                is_categorical: categorical.contains(&column),
                gaps: 0,
                spellings: Vec::new(),
                findings: &mut findings,
            };
            let suspicion = suspect(&candidate, is_alone).filter(|_| !kept.contains(&column));
            let is_doubted = matches!(suspicion, Some(Suspicion::LeaveOut(_)));
            let is_spared = sample.every_kind && (time == Some(column) || is_of_use(&candidate));
            let role = match stage {
                Stage::Written if may_be_written(&candidate) => {
                    Role::recognise(&mut candidate, stage)?
                }
                Stage::Written => None,
                Stage::Plain => decide(&mut candidate, suspicion.filter(|_| !is_spared))?,
            };
            fields[column].learned =
                stage == Stage::Plain && may_be_learned(&candidate, role.as_ref());
            let Some(role) = role else {
                open.push(column);
                continue;
            };
            let field = &mut fields[column];
            (field.role, field.optional) = (role, is_doubted);
            field.missing_flag = sample.missing_flags && candidate.has_telling_gaps();
            field.spellings = candidate.spellings;
        }
    }
    for column in columns.resolve(&options.ignored, "--ignore")? {
        let is_subject = columns.name(column).is_some_and(is_subject_name);
        fields[column].learned =
            sample.every_kind && is_subject && fields[column].role == Role::Ignored;
    }
    limit_marks(&mut fields);
    while fields.len() > columns.count
        && fields.last().is_some_and(|last| last.role == Role::Ignored)
    {
        fields.pop();
    }
    let mut schema = Schema::from_fields(fields);
    schema.intervals = intervals::find(&schema.columns, &picks, &marks);
    schema.width += schema.intervals.len();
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
    (schema.text_labels, schema.answers) = (labels.names.is_some(), labels.answers);
    schema.targets = target_names(targets.iter().map(|&column| columns.name(column)));
    if let (&[target], labels) = (&targets[..], labels.names.unwrap_or_default()) {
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

/// What a column looks like by the rules of `fit`.
fn suspect(candidate: &Candidate<'_>, is_alone: bool) -> Option<Suspicion> {
    let (name, profile) = (candidate.name(), candidate.profile);
    match profile.text() {
        _ if is_row_index(candidate.column, name) => Some(Suspicion::LeaveOut("a row index")),
        Some(words) => judge_words(name, words, profile.numbers.count > 0),
        None => judge_numbers(name, &profile.numbers).map(|suspicion| match suspicion {
            // A curve sampled at x = 0, 1, 2, … has nothing else to learn from.
            Suspicion::LeaveOut(what) if is_alone => Suspicion::Mention(what),
            suspicion => suspicion,
        }),
    }
}

/// Whether `train` is to look for dates and units in a column. A frame's index may hold dates.
fn may_be_written(candidate: &Candidate<'_>) -> bool {
    let is_named_id = candidate.name().is_some_and(is_identifier_name);
    candidate.sample.is_some() && !candidate.is_categorical && !is_named_id
}

/// Whether `train` has a use for a column, whatever `fit` suspects.
fn is_of_use(candidate: &Candidate<'_>) -> bool {
    let name = candidate.name();
    match candidate.profile.text() {
        None => name.is_some_and(is_time_name) || is_named_code(candidate),
        Some(_) => {
            let is_key =
                name.is_some_and(is_identifier_name) || is_row_index(candidate.column, name);
            candidate.has_many_values() && !is_key
        }
    }
}

/// Such as a `store_id` whose values recur.
fn is_named_code(candidate: &Candidate<'_>) -> bool {
    let is_named = |name| is_code_name(name) && !is_identifier_name(name);
    candidate.name().is_some_and(is_named) && {
        let (distinct, cells) = candidate.variety();
        2 * distinct <= cells
    }
}

/// Whether the labels may show more in a column, or show it to hold subjects.
fn may_be_learned(candidate: &Candidate<'_>, role: Option<&Role>) -> bool {
    let is_subject = candidate.name().is_some_and(is_subject_name);
    match role {
        _ if candidate.sample.is_none() => false,
        Some(Role::Text(_) | Role::Category(_)) => true,
        _ if candidate.profile.numbers.has_fractions => false,
        _ => {
            let (distinct, cells) = candidate.variety();
            50 * distinct < 49 * cells
                && (is_subject
                    || role.is_some() && (distinct > FEW_VALUES || is_named_code(candidate)))
        }
    }
}

/// Very many columns of whole numbers or of few categories are measurements, such as pixels or
/// genes. And a row needs a feature of its own, before any are learned.
fn limit_marks(fields: &mut [Field]) {
    let kinds: [fn(&Role) -> bool; 2] = [
        |it| matches!(it, Role::Number(_)),
        |it| matches!(it, Role::Category(_)),
    ];
    for is_kind in kinds {
        let marked = Vec::from_iter(
            fields
                .iter_mut()
                .filter(|it| it.learned && is_kind(&it.role)),
        );
        if marked.len() > MOST_MARKED {
            marked
                .into_iter()
                .for_each(|it| it.learned = it.name.as_deref().is_some_and(is_subject_name));
        }
    }
    if fields.iter().all(|field| field.width() == 0)
        && let Some(field) = fields.iter_mut().find(|field| field.is_used())
    {
        field.missing_flag = true;
    }
}

/// The role of a column of numbers or of text, unless it is left out.
fn decide(candidate: &mut Candidate<'_>, suspicion: Option<Suspicion>) -> Result<Option<Role>> {
    let (columns, column, profile) = (
        candidate.table.columns(),
        candidate.column,
        candidate.profile,
    );
    if profile.text().is_none() && profile.numbers.count == 0 {
        if column < columns.count {
            candidate.list((0, "columns with no values are left out"), "");
        }
        return Ok(None);
    }
    let argument = columns.argument(column);
    match suspicion {
        Some(Suspicion::LeaveOut(what)) => {
            candidate.remark(format!(
                "looks like {what} and is left out; use it with --keep {argument}"
            ));
            return Ok(None);
        }
        Some(Suspicion::Mention(what)) => candidate.remark(format!(
            "may be {what}, but is used as a feature; drop it with --ignore {argument}"
        )),
        None => {}
    }
    Role::recognise(candidate, Stage::Plain)
}
