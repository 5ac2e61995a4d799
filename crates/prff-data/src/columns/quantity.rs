//! Numbers with a unit or a currency. Units that do not convert get a feature each.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::entry::{Entry, Outcome};
use super::kind::{Kind, fits_f32};
use super::summary::{Summary, judge};
use super::training_column::{FEW_VALUES, TrainingColumn, commonest_first, is_most};
use crate::text::{Cell, NumberStyle, is_padded, names::is_code_name, units};
use crate::{Decimal, Result, wording::all_quoted};

const MOST_UNITS: usize = 16;
const MAGNITUDES: [&str; 6] = ["k", "K", "M", "B", "bn", "%"];

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Quantity {
    /// The commonest first. That of bare numbers is empty.
    units: Vec<(String, Summary)>,
    /// Up to format 3, this and not the column's notation gave the decimal mark.
    decimal_comma: bool,
}

/// The numeral and the unit of a cell.
fn split(entry: Entry<'_>) -> Option<(String, String)> {
    let cell = entry.record.spelled(entry.column);
    let bare =
        || matches!(entry.read().0, Cell::Number(_)).then(|| (cell.to_string(), String::new()));
    units::split(&cell).or_else(bare)
}

/// A numeral that cannot have the column's decimal mark is read with the other.
fn value(entry: Entry<'_>, numeral: &str) -> Option<f64> {
    let marked = || entry.style.parse(numeral);
    let value = entry.record.number(entry.column).or_else(marked);
    value.or_else(|| NumberStyle::Undecided.parse(numeral))
}

impl Quantity {
    /// The place of the column's unit that another converts to, and the factor.
    fn place(&self, unit: &str) -> Option<(usize, f64)> {
        (0..)
            .zip(&self.units)
            .find_map(|(at, it)| Some((at, units::factor(unit, &it.0)?)))
    }

    /// The place of a cell's unit, and its value in that unit.
    fn read(&self, mut entry: Entry<'_>) -> Option<(usize, f64)> {
        if self.decimal_comma {
            entry.style = NumberStyle::Known(Decimal::Comma);
        }
        let (numeral, unit) = split(entry)?;
        let value = value(entry, &numeral).filter(fits_f32)?;
        let is_bare = unit.is_empty() && (self.units.len() == 1 || value == 0.0);
        let (at, factor) = self.place(&unit).or(is_bare.then_some((0, 1.0)))?;
        Some((at, (value * factor).clamp(-1e38, 1e38)))
    }
}

impl Kind for Quantity {
    fn recognise(candidate: &mut TrainingColumn<'_>) -> Result<Option<Self>> {
        let has_text = candidate.profile.text().is_some();
        if (!has_text && candidate.currencies().len() < 2)
            || candidate.name().is_some_and(is_code_name)
        {
            return Ok(None);
        }
        let cell = |entry| split(entry).map(|(numeral, unit)| (entry, numeral, unit));
        let mut cells = Vec::from_iter(candidate.entries().filter_map(cell));
        cells.retain(|(entry, numeral, _)| value(*entry, numeral).is_some());
        let mut kind = Self::default();
        // Zero needs no unit.
        let telling =
            (cells.iter()).filter(|it| !it.2.is_empty() || value(it.0, &it.1) != Some(0.0));
        for unit in commonest_first(telling.map(|cell| &cell.2)) {
            if kind.place(unit).is_none() && kind.units.len() < MOST_UNITS {
                kind.units.push((unit.clone(), Summary::default()));
            }
        }
        let read = Vec::from_iter(candidate.entries().filter_map(|entry| kind.read(entry)));
        let (filled, is_mixed) = (candidate.entries().count(), kind.units.len() > 1);
        // Such as the seats `12A` and `3C`.
        let is_code = |(entry, numeral, unit): &&(Entry<'_>, String, String)| {
            let is_plain =
                unit.is_empty() || units::is_known(unit) || MAGNITUDES.contains(&&**unit);
            let is_spaced = entry.read().1.contains(char::is_whitespace);
            is_padded(numeral) || is_mixed && !is_plain && !is_spaced && unit.len() < 3
        };
        let with_unit = cells.iter().filter(|cell| !cell.2.is_empty()).count();
        let distinct = BTreeSet::from_iter(cells.iter().map(|cell| (&cell.1, &cell.2))).len();
        // A few words among numbers are typos, and a few values in several units are categories.
        if !is_most(read.len(), filled)
            || 20 * with_unit < filled
            || with_unit < filled.min(3)
            || 4 * cells.iter().filter(is_code).count() > with_unit
            || has_text && is_mixed && distinct <= FEW_VALUES && 2 * distinct <= filled
        {
            return Ok(None);
        }
        for (at, (_, summary)) in kind.units.iter_mut().enumerate() {
            let own = read.iter().filter(|cell| cell.0 == at);
            *summary = Summary::of(own.map(|cell| cell.1).collect());
        }
        let names = all_quoted(kind.units.iter().map(|it| &it.0));
        match is_mixed {
            true => candidate.remark(format!(
                "has units that do not convert, so each gets a feature of its own: {names}"
            )),
            false => candidate.list(
                (5, "numbers are read without their unit"),
                &format!(" in {names}"),
            ),
        }
        Ok(Some(kind))
    }

    fn width(&self) -> usize {
        2 * self.units.len() - 1
    }

    fn names(&self, column: &str) -> Vec<String> {
        let shown = |(unit, _): &'_ (String, Summary)| match unit.is_empty() {
            true => "no unit".to_owned(),
            false => unit.clone(),
        };
        let shown = || self.units.iter().map(shown);
        let values = shown().map(|unit| format!("{column}: {unit}"));
        let marks = shown().skip(1).map(|unit| format!("{column} has {unit}"));
        values.chain(marks).collect()
    }

    fn encode(&self, entry: Entry<'_>, values: &mut [f64]) -> Outcome {
        for (value, (_, summary)) in values.iter_mut().zip(&self.units) {
            *value = summary.mean;
        }
        match self.read(entry) {
            Some((unit, value)) => {
                values[unit] = value;
                if unit > 0 {
                    values[self.units.len() + unit - 1] = 1.0;
                }
                judge(value, self.units[unit].1.range)
            }
            None => entry.unread("number in a unit of the training rows"),
        }
    }

    fn has_numbers(&self) -> bool {
        true
    }

    fn is_sound(&self) -> bool {
        (1..=MOST_UNITS).contains(&self.units.len()) && self.units.iter().all(|it| it.1.is_sound())
    }
}
