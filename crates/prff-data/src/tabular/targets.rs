//! Whether a table's labels are numbers or names, and how each is read.

use std::collections::HashMap;
use std::sync::Arc;

use crate::limits::MAX_TEXT_BYTES;
use crate::matching::Plan;
use crate::profile::{Profile, Reading, Vocabulary, is_text, not_a_number, profile, recount};
use crate::table::{Record, Rows, Table, marks::Marks};
use crate::text::{Cell, NumberStyle, canonical, is_missing, units};
use crate::{Column, Labels, ReadOptions, Result, Targets};
use crate::{columns::commonest_first, wording::quoted};

/// Up to this many whole numbers are classes, unless the task is given.
const FEW_CLASSES: usize = 20;

/// Words for no and for yes.
const ANSWERS: [[&str; 2]; 4] = [["no", "yes"], ["false", "true"], ["n", "y"], ["f", "t"]];

#[derive(Default)]
pub(super) struct Found {
    /// If the labels are text.
    pub(super) names: Option<Vocabulary>,
    /// How each of several targets spells its no and its yes, unless all are numbers.
    pub(super) answers: Vec<[String; 2]>,
    pub(super) unit: Option<String>,
}

/// 0 for a no, and 1 for a yes.
fn answer(cell: &str) -> Option<usize> {
    let place = |pair: &[&str; 2]| pair.iter().position(|it| it.eq_ignore_ascii_case(cell));
    ANSWERS.iter().find_map(place)
}

/// The commonest spellings of a column's no and yes, unless it has other words.
fn answers_of(profile: &Profile) -> Option<[String; 2]> {
    let mut found = ["0", "1"].map(str::to_owned);
    let mut words = Vec::from_iter(profile.text().into_iter().flat_map(|it| &it.categories));
    words.sort_by_key(|&(word, count)| (count, word));
    for (word, _) in words {
        found[answer(word)?].clone_from(word);
    }
    Some(found)
}

/// Reads a plan's targets, where the other columns need no profile. Returns whether the labels are
/// text, which `as_text` makes them, and their answers.
pub(super) fn infer(
    table: &Arc<Table>,
    options: &ReadOptions,
    plan: &mut Plan,
    classes: Option<bool>,
    as_text: bool,
) -> Result<(bool, Vec<[String; 2]>)> {
    let mut readings = vec![Reading::Skip; table.width()];
    for &column in &plan.targets {
        readings[column] = match as_text && plan.targets.len() == 1 {
            true => Reading::Categories,
            false => Reading::Target,
        };
    }
    let (mut profiles, marks, _) = profile(table, &readings)?;
    let classes = plan.target_unit.as_ref().map_or(classes, |_| Some(false));
    let found = decide(
        table,
        options,
        &plan.targets,
        &mut profiles,
        &marks,
        classes,
    )?;
    let is_text = found.names.is_some();
    plan.spellings = found.names.unwrap_or_default().spellings;
    plan.target_unit = plan.target_unit.take().or(found.unit);
    Ok((is_text, found.answers))
}

fn is_given(table: &Table, columns: &[Column], target: usize) -> bool {
    columns.iter().any(|it| table.find(it) == Some(target))
}

/// The unit of a column of words that are all quantities of one kind, unless they are classes.
fn unit_of(profile: &Profile, classes: Option<bool>) -> Option<String> {
    let words = profile
        .text()
        .filter(|words| words.count > profile.numbers.count)?;
    let is_text = |cell: &&String| NumberStyle::Undecided.classify(cell) == Cell::Text;
    let cells: Vec<_> = words
        .categories
        .keys()
        .filter(is_text)
        .map(|it| units::split(it))
        .collect::<Option<_>>()?;
    let unit = commonest_first(cells.iter().map(|it| &it.1))
        .into_iter()
        .next()?;
    let converts = |(numeral, own): &(String, String)| {
        NumberStyle::Undecided.parse(numeral).is_some() && units::factor(own, unit).is_some()
    };
    let has_fractions = cells.iter().any(|it| it.0.contains(['.', ',']));
    let are_measured = (units::is_known(unit)
        || words.categories.keys().all(|it| it.contains(' ')))
        && (has_fractions || cells.len() > FEW_CLASSES);
    (cells.iter().all(converts) && !classes.unwrap_or(!are_measured)).then(|| unit.clone())
}

/// Refuses a training label that would decide the fit alone, unless its column is kept as it is.
fn refuse_wild(
    table: &Arc<Table>,
    options: &ReadOptions,
    column: usize,
    profile: &Profile,
    marks: &Marks,
) -> Result<()> {
    let is_checked = table.is_training && !is_given(table, &options.kept, column);
    let Some(wild) = profile
        .numbers
        .extremes
        .wild()
        .filter(|it| is_checked && it.is_finite())
    else {
        return Ok(());
    };
    let (mut rows, mut record) = (Rows::open(table)?, Record::default());
    while rows.advance(&mut record)?
        && record.read(column, marks.style(column)).0 != Cell::Number(wild)
    {}
    let problem = format!(
        "the label {} is far beyond all others, and would decide the fit alone; correct or empty it, or pass --keep {}",
        quoted(&record.spelled(column)),
        table.argument(column)
    );
    Err(table.cell_error(record.line, column, problem))
}

/// Only a single target may be text. Numerals are too, if they are classes that would not come
/// back from a float as they were written.
pub(super) fn decide(
    table: &Arc<Table>,
    options: &ReadOptions,
    targets: &[usize],
    profiles: &mut [Profile],
    marks: &Marks,
    classes: Option<bool>,
) -> Result<Found> {
    let mut found = Found::default();
    let &[target] = targets else {
        for &column in targets {
            let Some(answers) = answers_of(&profiles[column]) else {
                is_text(table, column, &profiles[column])?;
                let problem = format!(
                    "column {} holds text, but several targets must all be numeric, or yes and no; give one target",
                    table.title(column)
                );
                return Err(table.error(problem));
            };
            refuse_wild(table, options, column, &profiles[column], marks)?;
            found.answers.push(answers);
        }
        found
            .answers
            .retain(|_| targets.iter().any(|&it| profiles[it].text().is_some()));
        return Ok(found);
    };
    let (profile, is_categorical) = (
        &profiles[target],
        is_given(table, &options.categorical, target),
    );
    found.unit =
        unit_of(profile, classes).filter(|_| !is_categorical && !table.nominal.contains(&target));
    if found.unit.is_some() {
        return Ok(found);
    }
    if let (true, Some(words)) = (is_text(table, target, profile)?, profile.text()) {
        let names = found.names.insert(Vocabulary::new(words, is_categorical));
        names.spellings.extend(
            words
                .absences
                .keys()
                .filter(|_| is_categorical || table.has_nulls)
                .cloned(),
        );
        names.spellings.sort_unstable();
        names.spellings.dedup();
        return Ok(found);
    }
    let numbers = profile.numbers.clone();
    let is_spelled = numbers.is_padded || numbers.loses_spelling;
    let is_text = match classes {
        None if is_spelled && !numbers.has_fractions => {
            recount(table, targets, marks, profiles)?;
            (profiles[target].text()).is_some_and(|words| words.categories.len() <= FEW_CLASSES)
        }
        _ => is_spelled && classes == Some(true),
    };
    if !is_text && classes != Some(true) {
        refuse_wild(table, options, target, &profiles[target], marks)?;
        found.unit = table
            .head
            .iter()
            .find_map(|row| units::currency_of(row.cell(target)));
    }
    found.names = is_text.then(Vocabulary::default);
    Ok(found)
}

/// How the labels are read.
pub(super) enum LabelKind {
    Numbers {
        unit: Option<String>,
    },
    Text {
        /// The classes that stand for other spellings too, by their lower case.
        spellings: HashMap<String, String>,
        /// Only an empty cell is missing, so that `NA` is a class among any others.
        is_verbatim: bool,
    },
}

impl LabelKind {
    pub(super) fn new(table: &Table, options: &ReadOptions, plan: &Plan, is_text: bool) -> Self {
        let is_categorical =
            matches!(plan.targets[..], [it] if is_given(table, &options.categorical, it));
        let spellings = plan
            .spellings
            .iter()
            .map(|name| (name.to_lowercase(), name.clone()));
        match is_text || is_categorical {
            true => Self::Text {
                spellings: spellings.collect(),
                is_verbatim: is_categorical || table.has_nulls,
            },
            false => Self::Numbers {
                unit: plan.target_unit.clone(),
            },
        }
    }

    pub(super) fn no_labels(&self, width: usize) -> Labels {
        match self {
            Self::Numbers { .. } => Labels::numbers(width),
            Self::Text { .. } => Labels::Text(Vec::new()),
        }
    }

    /// Adds a cell to the labels of `row`.
    pub(super) fn push(
        &self,
        table: &Table,
        record: &Record,
        (column, style): (usize, NumberStyle),
        row: usize,
        targets: &mut Targets,
    ) -> Result<()> {
        let is_one_of_several = targets.labels.as_ref().is_some_and(|it| it.width() > 1);
        let refuse = |problem: &str| Err(table.cell_error(record.line, column, problem));
        let (
            Self::Text {
                spellings,
                is_verbatim,
            },
            Some(Labels::Text(names)),
        ) = (self, &mut targets.labels)
        else {
            let (kind, cell) = record.read(column, style);
            let written = match self {
                Self::Numbers { unit: Some(unit) } => units::split(cell)
                    .filter(|it| !it.1.is_empty())
                    .zip(Some(unit)),
                _ => None,
            };
            match (kind, cell) {
                _ if let Some(((numeral, own), unit)) = written => {
                    match style.parse(&numeral).zip(units::factor(&own, unit)) {
                        Some((value, factor)) => targets.push_number(row, value * factor),
                        None => {
                            return refuse(&format!(
                                "{} is no number in {unit}, as the other labels are; convert it",
                                quoted(cell)
                            ));
                        }
                    }
                }
                (Cell::Number(value), _) if value.is_finite() => targets.push_number(row, value),
                (Cell::Missing | Cell::Placeholder, _) => targets.push_number(row, f64::NAN),
                (Cell::Number(_), _) => return refuse("the label is infinite; correct it"),
                (Cell::Text, cell) if is_one_of_several && let Some(answer) = answer(cell) => {
                    targets.push_number(row, answer as f64);
                }
                (Cell::Text, cell) => return refuse(&not_a_number(cell, "")),
            }
            return Ok(());
        };
        let cell = record.spelled(column);
        if cell.len() > MAX_TEXT_BYTES {
            return refuse(&format!(
                "the label is longer than the limit of {MAX_TEXT_BYTES} bytes; check --target"
            ));
        }
        let name = canonical(&cell);
        let known = (!spellings.is_empty())
            .then(|| spellings.get(&name.to_lowercase()))
            .flatten();
        let is_absent =
            is_missing(&name) && !is_verbatim && known.is_none_or(|known| *known != name);
        if name.is_empty() || is_absent {
            targets.unlabelled.push(row);
            names.push(String::new());
        } else {
            names.push(known.cloned().unwrap_or_else(|| name.into_owned()));
        }
        Ok(())
    }
}
