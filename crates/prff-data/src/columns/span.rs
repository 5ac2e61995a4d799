//! Times of day and durations, which become hours.

use std::f64::consts::TAU;

use serde::{Deserialize, Serialize};

use super::candidate::{Candidate, is_most};
use super::kind::{Axis, Entry, Kind, Verdict};
use super::usual::{Usual, judge};
use crate::Result;
use crate::text::Cell;
use crate::text::clock::{DAY_SECONDS, Form, span};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Span {
    #[serde(flatten)]
    hours: Usual,
    /// The times go round the clock, so their cosine and sine follow.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    cyclic: bool,
    /// `59:30` is minutes and seconds.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    short_is_minutes: bool,
}

impl Span {
    fn read(&self, entry: Entry<'_>) -> Option<f64> {
        let seconds = match entry.read() {
            // A frame's durations may come as seconds. A numeral in a file could be any unit.
            (Cell::Number(seconds), "") => Some(seconds).filter(|it| it.abs() < 1e20)?,
            (_, cell) => match span(cell)? {
                (seconds, Form::TwoParts) if self.short_is_minutes => seconds / 60.0,
                (seconds, _) => seconds,
            },
        };
        // Formats differ in the digits that they keep, which matter only to a short time.
        Some(match seconds.abs() < 1.0 {
            true => (seconds * 1e9).round() / 3.6e12,
            false => (seconds * 1e3 + 1e-6).floor() / 3.6e6,
        })
    }
}

impl Kind for Span {
    fn recognise(candidate: &mut Candidate<'_>) -> Result<Option<Self>> {
        let spans = Vec::from_iter(candidate.entries().filter_map(|it| span(it.read().1)));
        let has = |form| spans.iter().any(|span| span.1 == form);
        let filled = candidate.entries().count();
        if !is_most(spans.len(), filled) || spans.iter().all(|span| span.1 == Form::BareM) {
            return Ok(None);
        }
        let is_past_a_day = |span: &(f64, Form)| span.1 == Form::TwoParts && span.0 > DAY_SECONDS;
        let mut kind = Self {
            short_is_minutes: has(Form::ThreeParts) && spans.iter().any(is_past_a_day),
            ..Self::default()
        };
        kind.hours = Usual::of(candidate.entries().filter_map(|it| kind.read(it)).collect());
        let [low, high] = kind.hours.range;
        kind.cyclic = low >= 0.0 && high <= 24.0 && high - low > 18.0;
        let unread = candidate.in_all(filled - spans.len());
        candidate.gaps = candidate.profile.missing + candidate.profile.placeholders + unread;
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

    fn encode(&self, entry: Entry<'_>, values: &mut [f64]) -> Verdict {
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

    fn suits(&self, entry: Entry<'_>) -> bool {
        span(entry.read().1).is_some()
    }

    fn is_sound(&self) -> bool {
        self.hours.is_sound()
    }

    fn axis(&self) -> Option<Axis> {
        self.cyclic.then_some(Axis::Clock)
    }
}
