//! Dates, with or without a time: a point in time, and its place in the day, the week and the year.

use std::collections::BTreeSet;
use std::f64::consts::TAU;
use std::sync::Arc;

use chrono::Datelike;
use serde::{Deserialize, Serialize};

use super::candidate::{Candidate, commonest_first, is_most};
use super::kind::{Axis, Entry, Kind, Verdict};
use super::tally::Oddity;
use super::usual::{Usual, judge};
use crate::text::date::{self, DAY_MILLIS, Written};
use crate::text::{Cell, names::is_moment_name};
use crate::{DateOrder, Result, profile::date_order, table::Table, wording::quoted};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Moment {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    order: Option<DateOrder>,
    /// The ticks in a second, if numbers count from 1970. Otherwise they are such as 20240131.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    ticks: Option<u32>,
    /// The offsets in training, in minutes, the commonest first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    zones: Vec<i32>,
    /// The day, counted from 1970, at which the time is zero.
    origin: i32,
    /// The time comes first.
    parts: Vec<(Part, Usual)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Part {
    Days,
    Hour,
    HourCosine,
    HourSine,
    Weekday,
    Weekend,
    DayOfMonth,
    YearCosine,
    YearSine,
}

/// Milliseconds from 1970, at Greenwich and on the clock of the place.
#[derive(Clone, Copy)]
struct Time {
    universal: i64,
    local: i64,
}

impl Part {
    fn of(self, time: Time, origin: i32) -> f64 {
        let day = || date::day_of(time.local);
        let hour = time.local.rem_euclid(DAY_MILLIS) as f64 / 3.6e6;
        let turn = || TAU * f64::from(day().ordinal0()) / 365.25;
        match self {
            Self::Days => (time.universal - i64::from(origin) * DAY_MILLIS) as f64 / 8.64e7,
            Self::Hour => hour,
            Self::HourCosine => (TAU * hour / 24.0).cos(),
            Self::HourSine => (TAU * hour / 24.0).sin(),
            Self::Weekday => day().weekday().num_days_from_monday().into(),
            Self::Weekend => (day().weekday().num_days_from_monday() > 4).into(),
            Self::DayOfMonth => day().day().into(),
            Self::YearCosine => turn().cos(),
            Self::YearSine => turn().sin(),
        }
    }

    fn name(self) -> &'static str {
        match self {
            Self::Days => "days",
            Self::Hour => "hour",
            Self::HourCosine => "cosine of the hour",
            Self::HourSine => "sine of the hour",
            Self::Weekday => "weekday",
            Self::Weekend => "weekend",
            Self::DayOfMonth => "day of the month",
            Self::YearCosine => "cosine of the season",
            Self::YearSine => "sine of the season",
        }
    }

    /// The parts that vary, of the cycles that the times go round. Less than a turn is a trend.
    fn of_use(times: &[Time]) -> Vec<Self> {
        use Part::*;
        let all = || times.iter().map(|time| time.local);
        let days = (all().max().unwrap_or(0) - all().min().unwrap_or(0)) / DAY_MILLIS;
        let count = |part: fn(i64) -> i64| BTreeSet::from_iter(all().map(part)).len();
        // Fewer days are the first or the last of each month.
        let is_daily = count(|time| date::day_of(time).day().into()) > 4;
        let cycles: [(&[Self], bool); 5] = [
            (&[Days], true),
            (
                &[Hour, HourCosine, HourSine],
                days >= 1 && count(|time| time.rem_euclid(DAY_MILLIS)) > 1,
            ),
            (
                &[Weekday, Weekend],
                days >= 7
                    && is_daily
                    && count(|time| time.div_euclid(DAY_MILLIS).rem_euclid(7)) > 1,
            ),
            (&[DayOfMonth], days >= 90 && is_daily),
            (
                &[YearCosine, YearSine],
                days >= 330 && count(|time| date::day_of(time).month().into()) > 1,
            ),
        ];
        let used = cycles.into_iter().filter(|cycle| cycle.1);
        used.flat_map(|cycle| cycle.0).copied().collect()
    }
}

impl Moment {
    /// A column of numbers is one of dates by its values, or else by its name.
    fn of_numbers(candidate: &Candidate<'_>) -> Option<Self> {
        let range = candidate.profile.numbers.extremes.range();
        let is_day = |value| date::of_digits(value).is_some();
        let is_named = candidate.name().is_some_and(is_moment_name);
        let is_days = range.into_iter().all(is_day) && range[0] < range[1];
        if is_days && candidate.numbers().all(is_day) && (is_named || range[1] - range[0] > 8000.0)
        {
            return Some(Self::default());
        }
        // From 1990 to 2100.
        let fits = |ticks: &u32| {
            range
                .iter()
                .all(|it| (6.3e8..4.1e9).contains(&(it / f64::from(*ticks))))
        };
        let ticks = [1, 1_000, 1_000_000, 1_000_000_000]
            .into_iter()
            .find(fits)?;
        is_named.then(|| Self {
            ticks: Some(ticks),
            zones: vec![0],
            ..Self::default()
        })
    }

    fn of_texts(candidate: &mut Candidate<'_>) -> Result<Option<Self>> {
        let (profile, words) = (candidate.profile, candidate.profile.text());
        let filled = profile.numbers.count + words.map_or(0, |words| words.count);
        let dates = words.map(|words| &words.dates);
        let Some(dates) = dates.filter(|dates| is_most(dates.count as usize, filled as usize))
        else {
            return Ok(None);
        };
        let order = dates.settle(candidate.table, candidate.column, candidate.date_order)?;
        if let (Some(order), Some((_, cell))) = (order, &dates.doubt)
            && let Some(time) = Written::parse(cell).and_then(|written| written.local(order))
        {
            let (cell, day) = (quoted(cell), date::day_of(time));
            candidate.remark(format!(
                "has its dates in the order {order}, so {cell} is {day}; change that with --date-order"
            ));
        }
        candidate.gaps = filled - dates.count;
        let written = candidate.entries().map(|it| Written::parse(it.read().1));
        let zones = commonest_first(written.filter_map(|written| written?.zone));
        Ok(Some(Self {
            order,
            zones,
            ..Self::default()
        }))
    }

    /// `Ok(None)` for a cell that is no date.
    fn read(&self, entry: Entry<'_>) -> std::result::Result<Option<Time>, String> {
        let (local, zone) = match (entry.read(), self.ticks) {
            ((Cell::Number(value), _), Some(ticks)) => {
                let millis = value * 1e3 / f64::from(ticks);
                ((millis.abs() < 1e14).then_some(millis as i64), Some(0))
            }
            ((Cell::Number(value), _), None) => (date::of_digits(value), None),
            ((_, cell), _) => match Written::parse(cell) {
                Some(written) => (Some(written.read(self.order)?), written.zone),
                None => (None, None),
            },
        };
        // A time in a zone that training lacked is moved to the training rows' clock.
        let usual = self.zones.first();
        let own = usual.map_or(0, |&usual| zone.unwrap_or(usual));
        let shown = usual.filter(|_| !self.zones.contains(&own)).unwrap_or(&own);
        Ok(local.map(|local| Time {
            universal: local - 60_000 * i64::from(own),
            local: local + 60_000 * i64::from(shown - own),
        }))
    }
}

impl Kind for Moment {
    fn recognise(candidate: &mut Candidate<'_>) -> Result<Option<Self>> {
        let found = match candidate.profile.text() {
            Some(_) => Self::of_texts(candidate)?,
            None => Self::of_numbers(candidate),
        };
        let Some(mut kind) = found else {
            return Ok(None);
        };
        let times = candidate.entries().filter_map(|it| kind.read(it).ok()?);
        let mut times: Vec<Time> = times.collect();
        times.sort_by_key(|time| time.universal);
        let middle = times.get(times.len() / 2).map_or(0, |time| time.universal);
        kind.origin = middle.div_euclid(DAY_MILLIS) as i32;
        for part in Part::of_use(&times) {
            let values = times.iter().map(|&time| part.of(time, kind.origin));
            kind.parts.push((part, Usual::of(values.collect())));
        }
        candidate.gaps += candidate.profile.missing + candidate.profile.placeholders;
        candidate.list((3, "dates give their time and its cycles"), "");
        Ok(Some(kind))
    }

    fn adapt(&mut self, table: &Arc<Table>, column: usize) -> Result<()> {
        self.order = match table.date_order.or(self.order) {
            None => date_order(table, column)?,
            order => order,
        };
        Ok(())
    }

    fn width(&self) -> usize {
        self.parts.len()
    }

    fn names(&self, column: &str) -> Vec<String> {
        let name = |(part, _): &(Part, Usual)| format!("{column}: {}", part.name());
        self.parts.iter().map(name).collect()
    }

    fn encode(&self, entry: Entry<'_>, values: &mut [f64]) -> Verdict {
        let time = match self.read(entry) {
            Ok(time) => time,
            Err(problem) => {
                return Verdict::Refused(format!("{} {problem}", quoted(entry.read().1)));
            }
        };
        for (value, (part, usual)) in values.iter_mut().zip(&self.parts) {
            *value = time.map_or(usual.mean, |time| part.of(time, self.origin));
        }
        match (time, judge(values[0], self.parts[0].1.range)) {
            (None, _) => entry.unread("date"),
            // Later dates are what a model is for.
            (_, Verdict::Odd(Oddity::Outside)) => Verdict::Fine,
            (_, verdict) => verdict,
        }
    }

    fn suits(&self, entry: Entry<'_>) -> bool {
        !matches!(self.read(entry), Ok(None))
    }

    fn is_sound(&self) -> bool {
        self.parts
            .first()
            .is_some_and(|(part, _)| *part == Part::Days)
            && self.parts.iter().all(|(_, usual)| usual.is_sound())
            && self.zones.iter().all(|zone| (-1440..=1440).contains(zone))
            && self.ticks != Some(0)
    }

    fn axis(&self) -> Option<Axis> {
        Some(Axis::Days(self.origin))
    }
}
