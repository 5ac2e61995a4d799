//! Whether a table's labels are numbers or names, and how each is read.

use std::collections::HashMap;
use std::sync::Arc;

use crate::limits::MAX_TEXT_BYTES;
use crate::matching::Plan;
use crate::profile::{Profile, Reading, Vocabulary, is_text, not_a_number, profile, recount};
use crate::table::{Record, Table, marks::Marks};
use crate::text::{Cell, NumberStyle, canonical, is_missing};
use crate::{Error, Labels, ReadOptions, Result, Targets};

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
}

impl Found {
    fn named(names: Option<Vocabulary>) -> Self {
        let answers = Vec::new();
        Self { names, answers }
    }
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

/// Reads the targets of a table whose other columns need no profile.
pub(super) fn infer(
    table: &Arc<Table>,
    targets: &[usize],
    classes: Option<bool>,
    as_text: bool,
) -> Result<Found> {
    let mut readings = vec![Reading::Skip; table.width()];
    for &column in targets {
        readings[column] = match as_text && targets.len() == 1 {
            true => Reading::Categories,
            false => Reading::Target,
        };
    }
    let (mut profiles, marks) = profile(table, &readings)?;
    decide(table, targets, &mut profiles, &marks, classes, false)
}

/// Only a single target may be text. Numerals are too, if they are classes that would not come
/// back from a float as they were written.
pub(super) fn decide(
    table: &Arc<Table>,
    targets: &[usize],
    profiles: &mut [Profile],
    marks: &Marks,
    classes: Option<bool>,
    is_verbatim: bool,
) -> Result<Found> {
    let &[target] = targets else {
        let answers = |&column: &usize| {
            match answers_of(&profiles[column]) {
            Some(answers) => Ok(answers),
            None => is_text(table, column, &profiles[column]).and_then(|_| {
                let problem = format!(
                    "column {} holds text, but several targets must all be numeric, or yes and no; give one target",
                    table.columns().title(column)
                );
                Err(Error::content(&table.file, problem))
            }),
        }
        };
        let mut answers: Vec<_> = targets.iter().map(answers).collect::<Result<_>>()?;
        answers.retain(|_| targets.iter().any(|&it| profiles[it].text().is_some()));
        let names = None;
        return Ok(Found { names, answers });
    };
    if is_text(table, target, &profiles[target])? {
        let words = profiles[target].text();
        return Ok(Found::named(
            words.map(|words| Vocabulary::new(words, is_verbatim)),
        ));
    }
    let numbers = profiles[target].numbers.clone();
    let is_text = match classes {
        Some(are_classes) => are_classes && (numbers.is_padded || numbers.loses_spelling),
        None if !numbers.has_fractions && (numbers.is_padded || numbers.loses_spelling) => {
            recount(table, targets, marks, profiles)?;
            profiles[target]
                .text()
                .is_some_and(|words| words.categories.len() <= FEW_CLASSES)
        }
        None => false,
    };
    Ok(Found::named(is_text.then(Vocabulary::default)))
}

/// How the labels are read.
pub(super) enum LabelKind {
    Numbers,
    Text {
        /// The classes that stand for other spellings too, by their lower case.
        spellings: HashMap<String, String>,
        /// Only an empty cell is missing, so that `NA` is a class among any others.
        is_verbatim: bool,
    },
}

impl LabelKind {
    pub(super) fn new(table: &Table, options: &ReadOptions, plan: &Plan, is_text: bool) -> Self {
        let categorical = table
            .columns()
            .resolve(&options.categorical, "--categorical");
        let is_verbatim = matches!(plan.targets[..], [target] if categorical.is_ok_and(|all| all.contains(&target)));
        let spellings = plan
            .spellings
            .iter()
            .map(|name| (name.to_lowercase(), name.clone()));
        match is_text || is_verbatim {
            true => Self::Text {
                spellings: spellings.collect(),
                is_verbatim,
            },
            false => Self::Numbers,
        }
    }

    pub(super) fn no_labels(&self, width: usize) -> Labels {
        match self {
            Self::Numbers => Labels::numbers(width),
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
            match record.read(column, style) {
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
