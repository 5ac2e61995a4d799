//! Times of day and durations, which become hours.

use std::f64::consts::TAU;

use serde::{Deserialize, Serialize};

use super::entry::{Entry, Outcome};
use super::kind::{Axis, Kind};
use super::summary::{Summary, judge};
use super::training_column::{TrainingColumn, is_most};
use crate::Result;
use crate::text::clock::{DAY_SECONDS, Form, span};
use crate::text::{Cell, units};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Duration {
    #[serde(flatten)]
    hours: Summary,
    /// The times go round the clock, so their cosine and sine follow.
    cyclic: bool,
    /// `59:30` is minutes and seconds.
    short_is_minutes: bool,
    /// Training had only such, some past `24:00`, and so did not show if they are minutes or hours.
    only_short: bool,
}

/// The seconds in a cell's text. A number with one unit has the column's decimal mark.
fn written(entry: Entry<'_>) -> Option<(f64, Form)> {
    let cell = entry.read().1;
    let simple = || {
        let (numeral, unit) =
            units::split(cell).filter(|it| it.1.chars().all(char::is_alphabetic))?;
        let (size, form) = span(&format!("1 {unit}")).filter(|it| it.1 != Form::Meridiem)?;
        Some((entry.style.parse(&numeral)? * size, form))
    };
    let has_mark = cell.contains(['.', ',']) && !cell.contains(':');
    has_mark.then(simple).flatten().or_else(|| span(cell))
}

impl Duration {
    fn read(&self, entry: Entry<'_>) -> Option<f64> {
        let seconds = match (entry.read(), written(entry)) {
            // A frame's durations may come as seconds. A numeral in a file could be any unit.
            ((Cell::Number(seconds), ""), _) => seconds,
            (_, Some((seconds, Form::TwoParts))) if self.short_is_minutes => seconds / 60.0,
            (_, written) => written?.0,
        };
        (seconds.abs() < 1e20).then(|| (seconds * 1e9).round() / 3.6e12)
    }
}

impl Kind for Duration {
    fn recognise(candidate: &mut TrainingColumn<'_>) -> Result<Option<Self>> {
        if candidate.profile.text().is_none() {
            return Ok(None);
        }
        let spans = Vec::from_iter(candidate.entries().filter_map(written));
        let filled = candidate.entries().count();
        if !is_most(spans.len(), filled) || spans.iter().all(|span| span.1 == Form::BareM) {
            return Ok(None);
        }
        let of_form = |form| spans.iter().filter(move |it| it.1 == form);
        let longest = |form| of_form(form).map(|it| it.0).reduce(f64::max);
        let (short, long) = (longest(Form::TwoParts), longest(Form::ThreeParts));
        let mut kind = Self {
            // As hours, they would be past a day, or far past all times that show their hours.
            short_is_minutes: long.is_some_and(|long| short > Some(DAY_SECONDS.min(4.0 * long))),
            only_short: of_form(Form::TwoParts).count() == spans.len() && short > Some(DAY_SECONDS),
            ..Self::default()
        };
        kind.hours = Summary::of(candidate.entries().filter_map(|it| kind.read(it)).collect());
        let [low, high] = kind.hours.range;
        kind.cyclic = low >= 0.0 && high <= 24.0 && high - low > 18.0;
        candidate.list((4, "times of day and durations are read as hours"), "");
        Ok(Some(kind))
    }

    fn width(&self) -> usize {
        1 + 2 * usize::from(self.cyclic)
    }

    fn names(&self, column: &str) -> Vec<String> {
        let parts = ["hours", "cosine of the hour", "sine of the hour"];
        let name = |part| format!("{column}: {part}");
        parts[..self.width()].iter().map(name).collect()
    }

    fn encode(&self, entry: Entry<'_>, values: &mut [f64]) -> Outcome {
        if self.only_short && written(entry).is_some_and(|it| it.1 != Form::TwoParts) {
            let problem = "cannot be compared with the training rows' times, which may be hours or minutes; write it with two parts, as they are";
            return Outcome::Refused(problem.to_owned());
        }
        let Some(hours) = self.read(entry) else {
            values[0] = self.hours.mean;
            return entry.unread("time or duration");
        };
        values[0] = hours;
        if self.cyclic {
            (values[2], values[1]) = (TAU * hours / 24.0).sin_cos();
        }
        judge(hours, self.hours.range)
    }

    fn has_numbers(&self) -> bool {
        true
    }

    fn is_sound(&self) -> bool {
        self.hours.is_sound()
    }

    fn axis(&self) -> Option<Axis> {
        self.cyclic.then_some(Axis::Clock)
    }
}
