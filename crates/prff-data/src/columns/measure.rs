//! Numbers with a unit or a currency. Units that do not convert get a feature each.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::candidate::{Candidate, FEW_VALUES, commonest_first, is_most};
use super::kind::{Entry, Kind, Verdict, fits_f32};
use super::tally::Oddity;
use super::usual::{Usual, judge};
use crate::text::{Cell, NumberStyle, is_padded, names::is_code_name, units};
use crate::{Decimal, Result, wording::listed, wording::quoted};

const MOST_UNITS: usize = 16;
const MAGNITUDES: [&str; 6] = ["k", "K", "M", "B", "bn", "%"];

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Measure {
    /// The commonest first. That of bare numbers is empty.
    units: Vec<(String, Usual)>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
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
fn value(entry: Entry<'_>, numeral: &str, decimal_comma: bool) -> Option<f64> {
    let mark = if decimal_comma {
        Decimal::Comma
    } else {
        Decimal::Point
    };
    let marked = || NumberStyle::Known(mark).parse(numeral);
    let value = entry.record.number(entry.column).or_else(marked);
    value.or_else(|| NumberStyle::Undecided.parse(numeral))
}

impl Measure {
    /// The place of a cell's unit if the column has it, and its value in that unit.
    fn read(&self, entry: Entry<'_>) -> Option<(Option<usize>, f64)> {
        let (numeral, unit) = split(entry)?;
        let value = value(entry, &numeral, self.decimal_comma).filter(fits_f32)?;
        let factors = self
            .units
            .iter()
            .map(|(known, _)| units::factor(&unit, known));
        Some(
            match factors.enumerate().find_map(|(at, it)| Some((at, it?))) {
                Some((at, factor)) => (Some(at), (value * factor).clamp(-1e38, 1e38)),
                None if unit.is_empty()
                    && (self.units.len() == 1 || value == 0.0)
                    && !self.units.is_empty() =>
                {
                    (Some(0), value)
                }
                None => (None, value),
            },
        )
    }
}

/// By the numerals that only one mark can read, or else as the rest of the table.
fn has_decimal_comma(candidate: &Candidate<'_>, cells: &[(Entry<'_>, String, String)]) -> bool {
    let misfits = |mark| {
        let texts = cells.iter().filter(|cell| !cell.0.read().1.is_empty());
        texts
            .filter(|cell| NumberStyle::Known(mark).parse(&cell.1).is_none())
            .count()
    };
    let (point, comma) = (misfits(Decimal::Point), misfits(Decimal::Comma));
    match candidate.table.decimal {
        None if point != comma => point > comma,
        _ => candidate.style == NumberStyle::Known(Decimal::Comma),
    }
}

impl Kind for Measure {
    fn recognise(candidate: &mut Candidate<'_>) -> Result<Option<Self>> {
        let has_text = candidate.profile.text().is_some();
        if (!has_text && candidate.currencies().len() < 2)
            || candidate.name().is_some_and(is_code_name)
        {
            return Ok(None);
        }
        let cell = |entry| split(entry).map(|(numeral, unit)| (entry, numeral, unit));
        let mut cells = Vec::from_iter(candidate.entries().filter_map(cell));
        let decimal_comma = has_decimal_comma(candidate, &cells);
        cells.retain(|(entry, numeral, _)| value(*entry, numeral, decimal_comma).is_some());
        let mut kind = Self {
            units: Vec::new(),
            decimal_comma,
        };
        // Zero needs no unit.
        let telling = cells.iter().filter(|cell| {
            !(cell.2.is_empty() && value(cell.0, &cell.1, decimal_comma) == Some(0.0))
        });
        for unit in commonest_first(telling.map(|cell| &cell.2)) {
            let is_new = kind
                .units
                .iter()
                .all(|it| units::factor(unit, &it.0).is_none());
            if is_new && kind.units.len() < MOST_UNITS {
                kind.units.push((unit.clone(), Usual::default()));
            }
        }
        let read = candidate.entries().filter_map(|entry| kind.read(entry));
        let read = Vec::from_iter(read.filter_map(|(unit, value)| Some((unit?, value))));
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
        for (at, (_, usual)) in kind.units.iter_mut().enumerate() {
            let own = read.iter().filter(|cell| cell.0 == at);
            *usual = Usual::of(own.map(|cell| cell.1).collect());
        }
        let unread = candidate.in_all(filled - read.len());
        candidate.gaps = candidate.profile.missing + candidate.profile.placeholders + unread;
        let names = listed(kind.units.iter().map(|(unit, _)| quoted(unit)));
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
        let shown = |(unit, _): &'_ (String, Usual)| match unit.is_empty() {
            true => "no unit".to_owned(),
            false => unit.clone(),
        };
        let values = self
            .units
            .iter()
            .map(|it| format!("{column}: {}", shown(it)));
        let marks = self.units[1..]
            .iter()
            .map(|it| format!("{column} has {}", shown(it)));
        values.chain(marks).collect()
    }

    fn encode(&self, entry: Entry<'_>, values: &mut [f64]) -> Verdict {
        for (value, (_, usual)) in values.iter_mut().zip(&self.units) {
            *value = usual.mean;
        }
        match self.read(entry) {
            Some((Some(unit), value)) => {
                values[unit] = value;
                if unit > 0 {
                    values[self.units.len() + unit - 1] = 1.0;
                }
                judge(value, self.units[unit].1.range)
            }
            Some((None, _)) => Verdict::Unread(Oddity::Unit),
            None => entry.unread("number"),
        }
    }

    fn suits(&self, entry: Entry<'_>) -> bool {
        matches!(self.read(entry), Some((Some(_), _)))
    }

    fn is_sound(&self) -> bool {
        (1..=MOST_UNITS).contains(&self.units.len()) && self.units.iter().all(|it| it.1.is_sound())
    }
}
