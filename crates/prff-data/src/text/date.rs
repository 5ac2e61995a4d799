//! Dates, with or without a time and a zone, as people and programs write them.

use chrono::{DateTime, NaiveDate, Offset, TimeZone, Weekday};
use chrono_tz::Tz;

use super::clock::{self, DAY_SECONDS, Zone, take};
use super::number::is_any;
use crate::DateOrder;

pub(crate) const DAY_MICROS: i64 = 86_400_000_000;
pub(crate) const MINUTE_MICROS: i64 = 60_000_000;
/// Years of two digits below this are of the 21st century.
const PIVOT: u32 = 50;

/// In English, German, French, Spanish, Italian, Portuguese and Dutch.
const MONTHS: [&str; 12] = [
    "january januar jänner janvier enero gennaio janeiro januari",
    "february februar février febrero febbraio fevereiro februari",
    "march märz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
];
const WEEKDAYS: &str = "monday tuesday wednesday thursday friday saturday sunday";
#[rustfmt::skip]
const FILLERS: &[&str] = &[
    "t", "at", "of", "de", "st", "nd", "rd", "th", "er", "年", "月", "日", "년", "월", "일",
];

/// A date as a cell has it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Written {
    day: Day,
    /// Since midnight.
    micros: i64,
    zone: Zone,
    pub(crate) place: Option<Tz>,
    /// Its year has no century.
    pub(crate) is_short: bool,
}

#[derive(Clone, Copy, Debug)]
enum Day {
    Known(NaiveDate),
    /// Three numbers whose order the cell does not show, and whether points stand between them.
    Open([u32; 3], bool),
}

impl Written {
    pub(crate) fn parse(cell: &str) -> Option<Self> {
        if !(6..=80).contains(&cell.len()) || !cell.bytes().any(|byte| byte.is_ascii_digit()) {
            return None;
        }
        let (cell, place) = split_place(cell);
        let of_parts = |(before, seconds, after): (&str, f64, &str)| {
            let (zone, after) = clock::zone(after);
            let ((day, is_short), micros) = (day(before, after)?, (seconds * 1e6).round() as i64);
            let written = Self {
                day,
                micros,
                zone,
                place,
                is_short,
            };
            let is_date = DateOrder::ALL.iter().any(|&it| written.local(it).is_some());
            (is_date && seconds <= DAY_SECONDS).then_some(written)
        };
        match split_time(cell) {
            Some(parts) => of_parts(parts),
            None => of_parts((cell, 0.0, "")).or_else(|| loose_times(cell).find_map(of_parts)),
        }
    }

    /// Whether the order of day and month is a matter for this cell.
    pub(crate) fn is_open(self) -> bool {
        matches!(self.day, Day::Open(..))
    }

    pub(crate) fn is_dotted(self) -> bool {
        matches!(self.day, Day::Open(_, true))
    }

    /// Its zone, or else the offset that its place has at the time `local`.
    pub(crate) fn zone_at(self, local: i64) -> Zone {
        match (
            self.zone,
            self.place.and_then(|it| offset_on_clock(it, local)),
        ) {
            (Zone::Absent | Zone::Unclear(_), Some(offset)) => Zone::Offset(offset),
            (zone, _) => zone,
        }
    }

    /// The microseconds from 1970 on the cell's own clock, unless this order gives no date.
    pub(crate) fn local(self, order: DateOrder) -> Option<i64> {
        let date = match (self.day, order) {
            (Day::Known(date), _) => date,
            (Day::Open([day, month, year], _), DateOrder::DayFirst)
            | (Day::Open([month, day, year], _), DateOrder::MonthFirst)
            | (Day::Open([year, month, day], _), DateOrder::YearFirst) => date(year, month, day)?,
        };
        Some(i64::from(date.to_epoch_days()) * DAY_MICROS + self.micros)
    }

    /// As [`local`](Self::local). Without an order, a cell must have only one reading.
    pub(crate) fn read(self, order: Option<DateOrder>) -> Result<i64, String> {
        let mut readings = DateOrder::ALL.into_iter().filter_map(|it| self.local(it));
        match (order, readings.next()) {
            (Some(order), _) => self.local(order).ok_or_else(|| {
                format!(
                    "is no date in the order {order}, which this column has; correct it, or give \
                     the file's order with --date-order"
                )
            }),
            (None, Some(first)) if readings.all(|other| other == first) => Ok(first),
            (None, _) => Err(AMBIGUOUS.to_owned()),
        }
    }
}

pub(crate) const AMBIGUOUS: &str = "may have the day, the month or the year first, and no other \
    cell shows which; pass --date-order with dmy, mdy or ymd, or write the dates as 2024-01-31";

/// The minutes east of Greenwich that a place has at so many microseconds from 1970.
pub(crate) fn offset_at(place: Tz, universal: i64) -> Option<i32> {
    let time = DateTime::from_timestamp_micros(universal)?.naive_utc();
    Some(
        place
            .offset_from_utc_datetime(&time)
            .fix()
            .local_minus_utc()
            / 60,
    )
}

/// Likewise, at a time on the place's own clock.
pub(crate) fn offset_on_clock(place: Tz, local: i64) -> Option<i32> {
    offset_at(
        place,
        local - MINUTE_MICROS * i64::from(offset_at(place, local)?),
    )
}

/// The calendar day of so many microseconds from 1970.
pub(crate) fn day_of(micros: i64) -> NaiveDate {
    DateTime::from_timestamp_micros(micros).map_or(NaiveDate::MAX, |time| time.date_naive())
}

/// What a number such as 20240131 or 202401311530 stands for, in microseconds from 1970.
pub(crate) fn of_digits(value: f64) -> Option<i64> {
    let digits = Some(value as u64).filter(|&digits| digits as f64 == value)?;
    let lacking = 13_u32.checked_sub(digits.checked_ilog10()?);
    let digits = digits * 10_u64.pow(lacking.filter(|it| matches!(it, 0 | 2 | 4 | 6))?);
    let [century, year, month, day, hour, minute, second] =
        [6, 5, 4, 3, 2, 1, 0].map(|pair| (digits / 100_u64.pow(pair) % 100) as u32);
    let time = date(100 * century + year, month, day)?.and_hms_opt(hour, minute, second)?;
    matches!(century, 18..22).then(|| time.and_utc().timestamp_micros())
}

fn date(year: u32, month: u32, day: u32) -> Option<NaiveDate> {
    let century = match year {
        0..PIVOT => 2000,
        PIVOT..100 => 1900,
        _ => 0,
    };
    NaiveDate::from_ymd_opt((year + century) as i32, month, day)
}

/// A cell without what stands in brackets, and the place that it names, such as `Europe/Paris`.
fn split_place(cell: &str) -> (&str, Option<Tz>) {
    let (cell, bracketed) = cell.split_once(['[', '(']).unwrap_or((cell, ""));
    let is_place = |word: &str| word.contains('/') && word.starts_with(char::is_alphabetic);
    match cell.trim_end().rsplit_once(' ').filter(|it| is_place(it.1)) {
        Some((rest, last)) if let Ok(place) = last.parse() => (rest, Some(place)),
        _ => (
            cell.trim_end(),
            bracketed.trim_end_matches([']', ')']).parse().ok(),
        ),
    }
}

/// As [`split_time`], for each way in which a cell may end in a time without colons.
fn loose_times(cell: &str) -> impl Iterator<Item = (&str, f64, &str)> {
    (cell.match_indices([' ', 'T', '_', '日'])).filter_map(|(at, mark)| {
        let (seconds, after) = clock::loose_time(&cell[at + mark.len()..])?;
        let before = &cell[..at];
        // A month, as in `2024-01 45`, has no hour.
        let has_day = day(before, "1").is_none();
        (has_day && clock::zone(after).1.is_empty()).then_some((before, seconds, after))
    })
}

/// What stands before a cell's time of day, its seconds, and what stands after it.
fn split_time(cell: &str) -> Option<(&str, f64, &str)> {
    let is_digit = |c: char| c.is_ascii_digit();
    if let (date, rest) = take(cell, is_digit)
        && let (8, Some(rest)) = (date.len(), rest.strip_prefix(['T', ' ']))
        && let (time, rest) = take(rest, is_digit)
        && matches!(time.len(), 4 | 6)
    {
        let part = |at: usize| time.get(at..at + 2).map_or(Ok(0.0), str::parse::<f64>).ok();
        return Some((date, 3600.0 * part(0)? + 60.0 * part(2)? + part(4)?, rest));
    }
    // A web server's log has a colon after the year too.
    cell.match_indices(':').find_map(|(colon, _)| {
        let start = cell[..colon].trim_end_matches(is_digit).len();
        let (seconds, _, after) = clock::time(&cell[start..]).filter(|_| colon - start <= 2)?;
        Some((&cell[..start], seconds, after))
    })
}

fn starts_one_of(word: &str, names: &str) -> bool {
    word.len() >= 3 && names.split(' ').any(|name| name.starts_with(word))
}

/// The date in the texts around a time, and whether its year has no century.
fn day(before: &str, after: &str) -> Option<(Day, bool)> {
    // Each number with its digits, and the only word that counts.
    let (mut numbers, mut count, mut name) = ([(0_u32, 0_usize); 3], 0, None);
    for mut rest in [before, after] {
        loop {
            rest = rest.trim_start_matches([' ', '-', '/', '.', ',', ':', '\'', '\u{a0}']);
            let (digits, after_digits) = take(rest, |c| c.is_ascii_digit());
            let (word, after_word) = take(rest, char::is_alphabetic);
            if rest.is_empty() {
                break;
            } else if !digits.is_empty() {
                *numbers.get_mut(count)? = (digits.parse().ok()?, digits.len());
                (count, rest) = (count + 1, after_digits);
            } else if word.is_empty() {
                return None;
            } else {
                rest = after_word;
                let word = Some(word).filter(|word| !is_any(word, FILLERS));
                let word = word.map(str::to_lowercase);
                if let Some(word) = word.filter(|word| !starts_one_of(word, WEEKDAYS))
                    && name.replace(word).is_some()
                {
                    return None;
                }
            }
        }
    }
    let text = if before.is_empty() { after } else { before }.trim();
    let day = match name {
        Some(name) => Day::Known(named(&name, &numbers[..count], text)?),
        None => numeric(&numbers[..count], text)?,
    };
    Some((day, numbers.iter().all(|number| number.1 < 4)))
}

/// With the name of a month, or the letter of a quarter or a week.
fn named(name: &str, numbers: &[(u32, usize)], text: &str) -> Option<NaiveDate> {
    let month = || (1..).zip(MONTHS).find(|it| starts_one_of(name, it.1));
    match (name, numbers) {
        ("q", &[(year, 4), (quarter @ 1..=4, 1)] | &[(quarter @ 1..=4, 1), (year, 4)]) => {
            date(year, 3 * quarter - 2, 1)
        }
        ("w", &[(year, 4), (week, 2)]) => {
            NaiveDate::from_isoywd_opt(year as i32, week, Weekday::Mon)
        }
        ("w", &[(year, 4), (week, 2), (day @ 1..=7, 1)]) => {
            NaiveDate::from_isoywd_opt(year as i32, week, Weekday::try_from(day as u8 - 1).ok()?)
        }
        (_, &[(year, 4), (day, 1 | 2)] | &[(day, 1 | 2), (year, 2 | 4)]) => {
            date(year, month()?.0, day)
        }
        (_, &[(year, 4)]) => date(year, month()?.0, 1),
        // A spreadsheet's `Jan-24`, which `Jan 24` and `24-Jan` are not.
        (_, &[(year, 2)]) if text.starts_with(char::is_alphabetic) && text.contains('-') => {
            date(year, month()?.0, 1)
        }
        _ => None,
    }
}

fn numeric(numbers: &[(u32, usize)], text: &str) -> Option<Day> {
    let is_joined = text.contains(['-', '/', '年', '년']);
    let is_dotted = !is_joined && text.contains('.');
    let is_decimal =
        |three: &[u8]| three[0].is_ascii_digit() && three[1] == b'.' && three[2].is_ascii_digit();
    let has_decimals = text.as_bytes().windows(3).any(is_decimal);
    let known = match *numbers {
        [(digits, 8)] => of_digits(digits.into()).map(day_of),
        _ if !is_joined && !is_dotted => None,
        [(year, 4), (month, 1 | 2), (day, 1 | 2)] => date(year, month, day),
        [(first, 1 | 2), (second, 1 | 2), (third, 4)] | [(first, 2), (second, 2), (third, 2)]
            if is_dotted =>
        {
            return Some(Day::Open([first, second, third], true));
        }
        // A rating such as `7.3/10` has decimals.
        [(first, 1 | 2), (second, 1 | 2), (third, 2 | 4)] if is_joined && !has_decimals => {
            return Some(Day::Open([first, second, third], false));
        }
        [(year @ 1900..2100, 4), (month, 1 | 2)] | [(month, 1 | 2), (year @ 1900..2100, 4)]
            if is_joined =>
        {
            date(year, month, 1)
        }
        _ => None,
    };
    known.map(Day::Known)
}
