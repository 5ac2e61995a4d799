//! Columns that should not become features in silence: indices, identifiers and typos.

use super::counts::{Numbers, Profile, Words};
use crate::text::names::{
    ends_like_identifier, is_code_name, is_identifier_name, is_time_name, last_word,
};
use crate::{Result, table::Table, text::NumberStyle, text::is_any, wording::quoted};

/// Fewer rows than this can count up, or all differ, by chance.
const MIN_ROWS: u64 = 20;

/// What a column looks like, as the end of "it looks like …".
pub(crate) enum Suspicion {
    LeaveOut(&'static str),
    Mention(&'static str),
}

/// Only its name leaves a column of numbers out, since a dose or a year may count up too.
pub(crate) fn judge_numbers(name: Option<&str>, numbers: &Numbers) -> Option<Suspicion> {
    let name = name.unwrap_or_default();
    let rises = !numbers.falls && numbers.count > 2;
    let is_counter = is_any(
        &last_word(name),
        &["index", "idx", "row", "rownum", "no", "nr"],
    );
    if numbers.has_fractions {
        None
    } else if is_identifier_name(name)
        || rises && (is_counter || ends_like_identifier(name)) && !is_time_name(name)
    {
        Some(Suspicion::LeaveOut("an identifier"))
    } else {
        (rises && numbers.count >= MIN_ROWS && !is_time_name(name))
            .then_some(Suspicion::Mention("a row number"))
    }
}

pub(crate) fn judge_words(
    name: Option<&str>,
    words: &Words,
    has_numerals: bool,
) -> Option<Suspicion> {
    let (name, distinct) = (name.unwrap_or_default(), words.categories.len() as u64);
    let is_mostly_distinct = distinct * 2 > words.tallied;
    (words.has_prose
        || is_identifier_name(name)
        || has_numerals && words.overflowed
        || is_mostly_distinct && (distinct >= MIN_ROWS || ends_like_identifier(name)))
    .then_some(Suspicion::LeaveOut("an identifier or free text"))
}

/// Whether a column holds text. A few words among numbers are typos, and the first is an error.
pub(crate) fn is_text(table: &Table, column: usize, profile: &Profile) -> Result<bool> {
    let first = profile.text().and_then(|words| words.first.as_ref());
    let (Some(words), Some((line, cell))) = (profile.text(), first) else {
        return Ok(false);
    };
    let (numbers, count) = (&profile.numbers, words.count);
    // Such as 2, 3, 4, "5more".
    let are_grades = !numbers.has_fractions
        && numbers.extremes.range().iter().all(|end| end.abs() <= 20.0)
        && count >= 5
        && count * 10 >= numbers.count;
    // Such as the tickets 113803 and "PC 17599".
    let has_code_name = table.name(column).is_some_and(is_code_name);
    let are_codes =
        (words.codes >= 3 && words.codes * 2 >= count && words.codes * 200 >= numbers.count)
            || (has_code_name && (words.codes > 0 || !numbers.has_fractions));
    // Among measurements even many words are faults, such as "<0.1" or another decimal mark.
    let are_measurements = numbers.has_fractions && numbers.count * 4 >= count;
    match (count > numbers.count && !are_measurements) || are_grades || are_codes {
        true => Ok(true),
        false => {
            let argument = table.argument(column);
            let or = format!(", or pass --categorical {argument} if the column holds categories");
            Err(table.cell_error(*line, column, not_a_number(cell, &or)))
        }
    }
}

/// What is wrong with a word among numbers. `or` may add a second way to mend it.
pub(crate) fn not_a_number(cell: &str, or: &str) -> String {
    let or = match NumberStyle::Undecided.parse(cell) {
        Some(_) => ", or give the decimal mark with --decimal point or --decimal comma",
        None => or,
    };
    let cell = quoted(cell);
    format!("{cell} is not a number, but the column is numeric; correct it{or}")
}
