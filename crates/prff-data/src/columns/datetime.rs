//! Dates, with or without a time: a point in time, and its place in the day, the week and the year.

use std::collections::BTreeSet;
use std::f64::consts::TAU;
use std::sync::Arc;

use chrono::{Datelike, NaiveDate};
use chrono_tz::{TZ_VARIANTS, Tz};
use serde::{Deserialize, Serialize};

use super::entry::{Entry, Outcome};
use super::kind::{Axis, Kind};
use super::summary::{Summary, judge};
use super::tally::Anomaly;
use super::training_column::{TrainingColumn, commonest_first, is_most};
use crate::text::clock::Zone;
use crate::text::date::{self, DAY_MICROS, MINUTE_MICROS, Written};
use crate::text::{Cell, names::is_datetime_name};
use crate::{DateOrder, Result, profile::date_order, table::Table};

const UNCLEAR_ZONE: &str = "names no single zone; write its offset, as in +08:00";

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Datetime {
    order: Option<DateOrder>,
    /// The order holds for dates with points too. Otherwise those have the day first.
    dotted: bool,
    /// The ticks in a second, if numbers count from 1970. Otherwise they are such as 20240131.
    ticks: Option<u32>,
    /// The offsets in training, in minutes, the commonest first.
    zones: Vec<i32>,
    /// A place whose clock, with its summer time, all training rows followed.
    place: Option<Tz>,
    /// The training rows' zone was one such as `CST`, to which no other can be moved.
    unclear_zone: bool,
    /// The day, counted from 1970, at which the time is zero.
    origin: i32,
    /// The time comes first.
    parts: Vec<(Part, Summary)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, strum::Display)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "lowercase")]
enum Part {
    Days,
    Hour,
    #[strum(to_string = "cosine of the hour")]
    HourCosine,
    #[strum(to_string = "sine of the hour")]
    HourSine,
    Weekday,
    Weekend,
    #[strum(to_string = "day of the month")]
    DayOfMonth,
    #[strum(to_string = "cosine of the season")]
    YearCosine,
    #[strum(to_string = "sine of the season")]
    YearSine,
}

/// Microseconds from 1970, at Greenwich and on the clock of the place.
#[derive(Clone, Copy)]
struct Time {
    universal: i64,
    local: i64,
}

impl Time {
    /// From a clock with the offset `own`, for one with the offset `shown`.
    fn new(written: i64, own: i32, shown: i32) -> Self {
        let universal = written - MINUTE_MICROS * i64::from(own);
        let local = universal + MINUTE_MICROS * i64::from(shown);
        Self { universal, local }
    }
}

impl Part {
    fn of(self, time: Time, origin: i32) -> f64 {
        let day = || date::day_of(time.local);
        let hour = time.local.rem_euclid(DAY_MICROS) as f64 / 3.6e9;
        let turn = || TAU * f64::from(day().ordinal0()) / 365.25;
        match self {
            Self::Days => (time.universal - i64::from(origin) * DAY_MICROS) as f64 / 8.64e10,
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

    /// The parts that vary, of the cycles that the times go round. Less than a turn is a trend.
    fn of_use(times: &[Time]) -> Vec<Self> {
        use Part::*;
        let all = || times.iter().map(|time| time.local);
        let days = (all().max().unwrap_or(0) - all().min().unwrap_or(0)) / DAY_MICROS;
        let count = |part: fn(i64) -> i64| BTreeSet::from_iter(all().map(part)).len();
        // Fewer days are the first or the last of each month.
        let is_daily = count(|time| date::day_of(time).day().into()) > 4;
        let has_hours = days >= 1 && count(|time| time.rem_euclid(DAY_MICROS)) > 1;
        let has_weekdays = days >= 7 && count(|time| time.div_euclid(DAY_MICROS).rem_euclid(7)) > 1;
        let has_seasons = days >= 330 && count(|time| date::day_of(time).month().into()) > 1;
        let cycles: [(&[Self], bool); 5] = [
            (&[Days], true),
            (&[Hour, HourCosine, HourSine], has_hours),
            (&[Weekday, Weekend], has_weekdays && is_daily),
            (&[DayOfMonth], days >= 90 && is_daily),
            (&[YearCosine, YearSine], has_seasons),
        ];
        let used = cycles.into_iter().filter(|cycle| cycle.1);
        used.flat_map(|cycle| cycle.0).copied().collect()
    }
}

impl Datetime {
    /// A column of numbers is one of dates by its values, or else by its name.
    fn of_numbers(candidate: &TrainingColumn<'_>) -> Option<Self> {
        let range = candidate.profile.numbers.extremes.range();
        let is_day = |value| date::of_digits(value).is_some();
        let is_named = candidate.name().is_some_and(is_datetime_name);
        let is_days = range.into_iter().all(is_day) && range[0] < range[1];
        if is_days && candidate.numbers().all(is_day) && (is_named || range[1] - range[0] > 8000.0)
        {
            return Some(Self::default());
        }
        // From 1990 to 2100.
        let is_recent = |seconds: f64| (6.3e8..4.1e9).contains(&seconds);
        let fits = |ticks: &u32| range.iter().all(|it| is_recent(it / f64::from(*ticks)));
        let ticks = (0..4).map(|power| 1000_u32.pow(power)).find(fits)?;
        // They are a quantity as they stand, and a given kernel is one of those numbers.
        (is_named && candidate.has_encoders).then(|| Self {
            ticks: Some(ticks),
            zones: vec![0],
            ..Self::default()
        })
    }

    fn of_texts(candidate: &mut TrainingColumn<'_>) -> Result<Option<Self>> {
        let (profile, words) = (candidate.profile, candidate.profile.text());
        let filled = profile.numbers.count + words.map_or(0, |words| words.count);
        let dates = words.map(|words| &words.dates);
        let Some(dates) = dates.filter(|dates| is_most(dates.count as usize, filled as usize))
        else {
            return Ok(None);
        };
        let order = dates.settle(candidate.table, candidate.column, candidate.date_order)?;
        if let (Some(order), Some(_)) = (order, &dates.ambiguous) {
            candidate.remark(format!(
                "has its dates in the order {order}; change that with --date-order"
            ));
        }
        let read = |entry: Entry<'_>| {
            let written = Written::parse(entry.read().1)?;
            Some((entry.record.line, written, written.read(order).ok()?))
        };
        let cells = Vec::from_iter(candidate.entries().filter_map(read));
        // The century turns where the years leave their widest gap, or else it is in doubt.
        let short = cells.iter().filter(|it| it.1.is_short);
        let mut years = Vec::from_iter(short.map(|it| (date::day_of(it.2).year(), it.0)));
        years.sort_unstable();
        if let [(first, _), .., (last, line)] = years[..]
            && years
                .windows(2)
                .any(|two| two[1].0 - two[0].0 > first + 100 - last)
        {
            let problem = "the century of the years is in doubt; write them with four digits";
            return Err(candidate.table.cell_error(line, candidate.column, problem));
        }
        let offset = |it: &(u64, Written, i64)| match it.1.zone_at(it.2) {
            Zone::Offset(offset) => Some((Time::new(it.2, offset, 0).universal, offset)),
            _ => None,
        };
        let zoned = || cells.iter().filter_map(offset);
        let zones = commonest_first(zoned().map(|it| it.1));
        let fits = |place: &Tz| zoned().all(|it| date::offset_at(*place, it.0) == Some(it.1));
        // Two offsets may be summer and winter of a place that the file does not name.
        let places = TZ_VARIANTS.into_iter().filter(|_| zones.len() == 2);
        let named = cells.iter().find_map(|it| it.1.place);
        Ok(Some(Self {
            order,
            dotted: !dates.has_slashes || candidate.table.date_order.is_some(),
            place: named.into_iter().chain(places).find(fits),
            unclear_zone: cells
                .iter()
                .any(|it| matches!(it.1.zone_at(it.2), Zone::Unclear(_))),
            zones,
            ..Self::default()
        }))
    }

    /// A year of two digits is of another century if only that one is near the training rows.
    fn near_training(&self, local: i64) -> Option<i64> {
        let ([low, high], day) = (self.parts.first()?.1.range, date::day_of(local));
        let days = |it: &NaiveDate| f64::from(it.to_epoch_days()) - f64::from(self.origin);
        let mut choices = [0, -100, 100]
            .into_iter()
            .filter_map(|it| day.with_year(day.year() + it));
        let near = choices.find(|it| (low - 3653.0..high + 3653.0).contains(&days(it)))?;
        Some(local + (near - day).num_days() * DAY_MICROS)
    }

    /// `Ok(None)` for a cell that is no date.
    fn read(&self, entry: Entry<'_>) -> std::result::Result<Option<Time>, String> {
        let (kind, cell) = entry.read();
        let (local, zone, has_place) = match (kind, self.ticks) {
            (Cell::Number(value), Some(ticks)) if value.abs() < 1e11 * f64::from(ticks) => (
                (value * 1e6 / f64::from(ticks)) as i64,
                Zone::Offset(0),
                false,
            ),
            (Cell::Number(value), None) if let Some(local) = date::of_digits(value) => {
                (local, Zone::Absent, false)
            }
            (Cell::Text, _) if let Some(written) = Written::parse(cell) => {
                let day_first =
                    (written.is_dotted() && !self.dotted).then_some(DateOrder::DayFirst);
                let local = written.read(day_first.or(self.order))?;
                let near = written.is_short.then(|| self.near_training(local));
                let local = near.flatten().unwrap_or(local);
                (local, written.zone_at(local), written.place.is_some())
            }
            _ => return Ok(None),
        };
        let Some(&usual) = self.zones.first() else {
            if self.unclear_zone && matches!(zone, Zone::Offset(_)) {
                return Err("has an offset, but the training rows' zone names no single one; write them alike".into());
            }
            return Ok(Some(Time::new(local, 0, 0)));
        };
        let is_familiar = |offset: &&i32| self.zones.iter().any(|it| it.abs_diff(**offset) <= 60);
        let own = match zone {
            Zone::Absent => self.place.and_then(|it| date::offset_on_clock(it, local)),
            Zone::Offset(own) => Some(own),
            Zone::Unclear(offsets) => Some(*offsets.iter().find(is_familiar).ok_or(UNCLEAR_ZONE)?),
        }
        .unwrap_or(usual);
        // A time on another clock than the training rows' is moved to theirs. UTC is one in London's summer.
        let is_foreign =
            !self.zones.contains(&own) || self.place.is_some() && (own == 0 || has_place);
        let time = Time::new(local, own, own);
        let shown = self
            .place
            .and_then(|it| date::offset_at(it, time.universal));
        Ok(Some(match zone {
            Zone::Offset(_) if is_foreign => Time::new(local, own, shown.unwrap_or(usual)),
            _ => time,
        }))
    }
}

impl Kind for Datetime {
    fn recognise(candidate: &mut TrainingColumn<'_>) -> Result<Option<Self>> {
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
        kind.origin = middle.div_euclid(DAY_MICROS) as i32;
        for part in Part::of_use(&times) {
            let values = times.iter().map(|&time| part.of(time, kind.origin));
            kind.parts.push((part, Summary::of(values.collect())));
        }

        candidate.list((3, "dates give their time and its cycles"), "");
        Ok(Some(kind))
    }

    fn adapt(&mut self, table: &Arc<Table>, column: usize) -> Result<()> {
        self.dotted |= table.date_order.is_some();
        let mut cells = table
            .head
            .iter()
            .filter_map(|row| Written::parse(row.cell(column)));
        self.order = match table.date_order.or(self.order) {
            None if !self.dotted && cells.any(Written::is_dotted) => None,
            None => date_order(table, column)?,
            order => order,
        };
        Ok(())
    }

    fn width(&self) -> usize {
        self.parts.len()
    }

    fn names(&self, column: &str) -> Vec<String> {
        let name = |(part, _): &(Part, Summary)| format!("{column}: {part}");
        self.parts.iter().map(name).collect()
    }

    fn encode(&self, entry: Entry<'_>, values: &mut [f64]) -> Outcome {
        let time = match self.read(entry) {
            Ok(time) => time,
            Err(problem) => return Outcome::Refused(problem),
        };
        for (value, (part, summary)) in values.iter_mut().zip(&self.parts) {
            *value = time.map_or(summary.mean, |time| part.of(time, self.origin));
        }
        match (time, judge(values[0], self.parts[0].1.range)) {
            (None, _) => entry.unread("date"),
            // Later dates are what a model is for.
            (_, Outcome::Anomalous(Anomaly::Outside)) => Outcome::Fine,
            (_, outcome) => outcome,
        }
    }

    fn is_sound(&self) -> bool {
        matches!(self.parts[..], [(Part::Days, _), ..])
            && self.parts.iter().all(|(_, summary)| summary.is_sound())
            && self.zones.iter().all(|zone| (-1440..=1440).contains(zone))
            && self.ticks != Some(0)
    }

    fn axis(&self) -> Option<Axis> {
        Some(Axis::Days(self.origin))
    }
}
