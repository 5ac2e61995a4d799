//! Times of day, zones and durations, as people and programs write them.

use super::number::is_any;

pub(crate) const DAY_SECONDS: f64 = 86_400.0;

/// Minutes east of Greenwich.
#[rustfmt::skip]
const ZONES: &[(&str, &[i32])] = &[
    ("Z", &[0]), ("UTC", &[0]), ("GMT", &[0]), ("WET", &[0]), ("WEST", &[60]), ("BST", &[60]),
    ("CET", &[60]), ("CEST", &[120]), ("EET", &[120]), ("EEST", &[180]), ("EST", &[-300]),
    ("EDT", &[-240]), ("CST", &[-360, 480, -300]), ("CDT", &[-300]), ("MST", &[-420]),
    ("MDT", &[-360]), ("PST", &[-480]), ("PDT", &[-420]), ("IST", &[330, 60, 120]),
    ("JST", &[540]), ("KST", &[540]), ("AEST", &[600]), ("AEDT", &[660]),
];

/// The zone that follows a time, in minutes east of Greenwich.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Zone {
    Absent,
    Offset(i32),
    /// A name that stands for several offsets, or for none that is known.
    Unclear(&'static [i32]),
}

const UNITS: &[(&[&str], f64)] = &[
    (&["wk", "wks", "week", "weeks"], 7.0 * DAY_SECONDS),
    (&["d", "day", "days"], DAY_SECONDS),
    (&["h", "hr", "hrs", "hour", "hours"], 3600.0),
    (&["m", "min", "mins", "minute", "minutes"], 60.0),
    (&["s", "sec", "secs", "second", "seconds"], 1.0),
    (&["ms"], 1e-3),
    (&["us", "µs", "μs"], 1e-6),
    (&["ns"], 1e-9),
];

/// Splits a text after the characters at its start that pass `test`.
pub(super) fn take(text: &str, test: impl Fn(char) -> bool) -> (&str, &str) {
    text.split_at(text.find(|c| !test(c)).unwrap_or(text.len()))
}

fn digits(text: &str) -> (&str, &str) {
    take(text, |c| c.is_ascii_digit())
}

/// Digits with any decimals, and the rest.
fn amount(text: &str) -> Option<(f64, &str)> {
    let (whole, rest) = digits(text);
    let whole: f64 = whole.parse().ok().filter(|_| whole.len() < 16)?;
    match rest.strip_prefix(['.', ',']).map(digits) {
        Some((decimals, rest)) if !decimals.is_empty() => {
            let decimals = &decimals[..decimals.len().min(9)];
            let fraction = decimals.parse::<f64>().ok()? / 10_f64.powi(decimals.len() as i32);
            Some((whole + fraction, rest))
        }
        _ => Some((whole, rest)),
    }
}

/// How a length of time is written.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Form {
    /// `10:30`, which is read as hours and minutes.
    TwoParts,
    ThreeParts,
    /// With AM or PM.
    Meridiem,
    /// `45m`, which may as well be metres.
    BareM,
    /// `1h 30m`, `2 days 03:00:00` or `PT90M`.
    Units,
}

/// The seconds of `9:05`, `09:05:30.25` or `9 PM` at the start of a text, and the rest.
pub(super) fn time(text: &str) -> Option<(f64, Form, &str)> {
    let (hours, mut rest) = digits(text);
    let (mut seconds, mut form) = (3600.0 * f64::from(hours.parse::<u32>().ok()?), None);
    for (unit, reached) in [(60.0, Form::TwoParts), (1.0, Form::ThreeParts)] {
        let Some(part) = rest.strip_prefix(':').filter(|it| digits(it).0.len() == 2) else {
            break;
        };
        let value;
        (value, rest) = amount(part).filter(|(value, _)| *value < 60.0 + f64::from(unit == 1.0))?;
        (seconds, form) = (seconds + value * unit, Some(reached));
    }
    match with_meridiem(seconds, rest) {
        Some((seconds, rest)) => Some((seconds, Form::Meridiem, rest)),
        None => Some((seconds, form?, rest)),
    }
}

/// The seconds since midnight and the rest, if a text starts with the AM or PM of this time.
fn with_meridiem(seconds: f64, text: &str) -> Option<(f64, &str)> {
    const NOON: f64 = DAY_SECONDS / 2.0;
    let (word, rest) = take(text.trim_start(), |c| c.is_ascii_alphabetic() || c == '.');
    let is_marked = is_any(word, &["am", "pm", "a.m.", "p.m."]) && seconds < NOON + 3600.0;
    let is_late = word.starts_with(['p', 'P']);
    is_marked.then_some((seconds % NOON + NOON * f64::from(is_late), rest))
}

/// As [`time`], for the forms that only a date before them makes a time: `15`, `15h30`, `15.30.00`,
/// `15-30-00` and `15時30分`.
pub(super) fn loose_time(text: &str) -> Option<(f64, &str)> {
    let (mut seconds, mut rest) = (None, text);
    for (unit, end, marks) in [
        (3600.0, 24.0, "h.-時时点시"),
        (60.0, 60.0, "m.-分분"),
        (1.0, 61.0, "s秒초"),
    ] {
        let (part, after) = digits(rest);
        let (value, after) = match part.len() {
            0 => break,
            1 | 2 if unit == 1.0 => amount(rest)?,
            1 | 2 => (part.parse().ok()?, after),
            _ => return None,
        };
        *seconds.get_or_insert(0.0) += Some(value * unit).filter(|_| value < end)?;
        let Some(after) = after.strip_prefix(|c| marks.contains(c)) else {
            rest = after;
            break;
        };
        rest = after.trim_start();
    }
    with_meridiem(seconds?, rest).or(Some((seconds?, rest)))
}

/// The zone at the start of a text, and the rest.
pub(super) fn zone(text: &str) -> (Zone, &str) {
    let (name, after) = take(text.trim_start(), |c| c.is_ascii_alphabetic());
    if name.len() > 5 || name.contains(char::is_lowercase) {
        return (Zone::Absent, text);
    }
    let offset = || {
        let (hours, rest) = digits(after.strip_prefix(['+', '-'])?);
        let ((hours, minutes), rest) = match (hours.len(), rest.strip_prefix(':').map(digits)) {
            (4, _) => (hours.split_at(2), rest),
            (1 | 2, Some((minutes, rest))) => ((hours, minutes), rest),
            (1 | 2, None) => ((hours, "0"), rest),
            _ => return None,
        };
        let [hours, minutes] = [hours, minutes].map(|part| part.parse::<u8>().ok());
        let minutes = 60 * i32::from(hours?) + i32::from(minutes?);
        let sign = if after.starts_with('-') { -1 } else { 1 };
        (minutes <= 14 * 60).then_some((Zone::Offset(sign * minutes), rest))
    };
    let named = match ZONES
        .iter()
        .find(|(known, _)| *known == name)
        .map(|it| it.1)
    {
        _ if name.is_empty() => Zone::Absent,
        Some(&[offset]) => Zone::Offset(offset),
        offsets => Zone::Unclear(offsets.unwrap_or_default()),
    };
    offset().unwrap_or((named, after))
}

/// The seconds of a time of day or a duration.
pub(crate) fn span(cell: &str) -> Option<(f64, Form)> {
    if cell.len() > 64 {
        return None;
    }
    let body = cell.strip_prefix(['-', '−']);
    let (sign, body) = body.map_or((1.0, cell), |body| (-1.0, body));
    if let Some((seconds, form, rest)) = time(body) {
        return zone(rest).1.is_empty().then_some((sign * seconds, form));
    }
    if let Some(parts) = body.strip_prefix('P') {
        return Some((sign * iso_duration(parts)?, Form::Units));
    }
    let (mut rest, mut seconds, mut unit, mut form) = (body, 0.0, 0.0, None);
    while !rest.is_empty() {
        // As pandas writes it, the sign holds for the days alone.
        if let Some((clock, _, "")) = time(rest.trim_start_matches('+')) {
            return Some((sign * seconds + clock, Form::Units)).filter(|_| form.is_some());
        }
        let (value, after) = amount(rest)?;
        // `1,200 s` may group thousands, which is for a number with a unit to settle.
        if rest[..rest.len() - after.len()].contains(',') {
            return None;
        }
        let (name, after) = take(after.trim_start(), char::is_alphabetic);
        // The minutes of `1h30` go without their unit.
        let is_minutes = name.is_empty() && unit == 3600.0;
        let name = if is_minutes { "min" } else { name };
        let is_named =
            |names: &[&str]| names.contains(&name) || name.len() > 2 && is_any(name, names);
        unit = UNITS.iter().find(|(names, _)| is_named(names))?.1;
        seconds += value * unit;
        let is_bare = form.is_none() && name == "m";
        form = Some(if is_bare { Form::BareM } else { Form::Units });
        rest = after.trim_start_matches([' ', ',', '.']);
        rest = rest.strip_prefix("and ").unwrap_or(rest);
    }
    Some((sign * seconds, form?))
}

/// ISO 8601 after its `P`. Months and years have no fixed length, and are not read.
fn iso_duration(parts: &str) -> Option<f64> {
    let (days, time) = parts.split_once('T').unwrap_or((parts, ""));
    let date_units = [('W', 7.0 * DAY_SECONDS), ('D', DAY_SECONDS)];
    let time_units = [('H', 3600.0), ('M', 60.0), ('S', 1.0)];
    let mut seconds = None;
    for (mut rest, units) in [(days, &date_units[..]), (time, &time_units[..])] {
        while !rest.is_empty() {
            let (value, after) = amount(rest)?;
            let (_, unit) = units.iter().find(|(name, _)| after.starts_with(*name))?;
            *seconds.get_or_insert(0.0) += value * unit;
            rest = &after[1..];
        }
    }
    seconds
}

/// As `HH:MM:SS`, which is how a CSV export holds a time or a duration.
#[cfg(any(feature = "parquet", feature = "xlsx"))]
pub(crate) fn spelled(length: chrono::TimeDelta) -> String {
    let sign = if length == length.abs() { "" } else { "-" };
    let clock = chrono::NaiveTime::MIN + length.abs();
    let hours = length.num_hours().abs();
    format!("{sign}{hours:02}:{}", clock.format("%M:%S%.f"))
}
