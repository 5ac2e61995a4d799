//! Reading a cell as a label.

use std::collections::HashMap;

use super::targets::answer;
use crate::text::{Cell, canonical, is_missing, units};
use crate::{Labels, ReadOptions, Targets, columns::Entry, limits::MAX_TEXT_BYTES};
use crate::{matching::Plan, profile::not_a_number, table::Table};

pub(super) struct LabelKind {
    pub(super) is_text: bool,
    /// The classes that stand for other spellings too, by their lower case.
    spellings: HashMap<String, String>,
    /// Only an empty cell is missing, so that `NA` is a class among any others.
    is_verbatim: bool,
    unit: Option<String>,
}

impl LabelKind {
    pub(super) fn new(table: &Table, options: &ReadOptions, plan: &Plan, is_text: bool) -> Self {
        let categorical = table.found(&options.categorical);
        let is_categorical = matches!(plan.targets[..], [it] if categorical.contains(&it));
        let spelling = |name: &String| (name.to_lowercase(), name.clone());
        Self {
            is_text: is_text || is_categorical,
            spellings: plan.spellings.iter().map(spelling).collect(),
            is_verbatim: is_categorical || table.has_nulls,
            unit: plan.target_unit.clone(),
        }
    }

    pub(super) fn no_labels(&self, width: usize) -> Labels {
        match self.is_text {
            true => Labels::Text(Vec::new()),
            false => Labels::numbers(width),
        }
    }

    /// Adds a cell to the labels of `row`, or says what is wrong with it.
    pub(super) fn push(
        &self,
        entry: Entry<'_>,
        row: usize,
        targets: &mut Targets,
    ) -> Result<(), String> {
        let Some(Labels::Text(names)) = &mut targets.labels else {
            let is_one_of_several = targets.labels.as_ref().is_some_and(|it| it.width() > 1);
            targets.push_number(row, self.number(entry, is_one_of_several)?);
            return Ok(());
        };
        let cell = entry.record.spelled(entry.column);
        if cell.len() > MAX_TEXT_BYTES {
            return Err(format!(
                "is past a label's limit of {MAX_TEXT_BYTES} bytes; check --target"
            ));
        }
        let name = canonical(&cell);
        let known = (!self.spellings.is_empty())
            .then(|| self.spellings.get(&name.to_lowercase()))
            .flatten();
        let is_absent =
            is_missing(&name) && !self.is_verbatim && known.is_none_or(|it| *it != name);
        if name.is_empty() || is_absent {
            targets.unlabelled.push(row);
            names.push(String::new());
        } else {
            names.push(known.cloned().unwrap_or_else(|| name.into_owned()));
        }
        Ok(())
    }

    /// NaN for a missing label.
    fn number(&self, entry: Entry<'_>, may_be_answer: bool) -> Result<f64, String> {
        let (kind, cell) = entry.read();
        if let Some(unit) = &self.unit
            && let Some((numeral, own)) = units::split(cell).filter(|it| !it.1.is_empty())
        {
            let value = || Some(entry.style.parse(&numeral)? * units::factor(&own, unit)?);
            return value().ok_or_else(|| {
                format!("is no number in {unit}, as the other labels are; convert it")
            });
        }
        match kind {
            Cell::Number(value) if value.is_finite() => Ok(value),
            Cell::Number(_) => Err("is an infinite label; correct it".to_owned()),
            Cell::Missing | Cell::Placeholder => Ok(f64::NAN),
            Cell::Text if may_be_answer && let Some(answer) = answer(cell) => Ok(answer as f64),
            Cell::Text => Err(not_a_number(cell)),
        }
    }
}
