//! Columns that should not become features in silence: indices, identifiers and typos.

use super::counts::Profile;
use crate::text::names::{
    ends_like_identifier, is_code_name, is_identifier_name, is_time_name, last_word,
};
use crate::{Result, table::Table, text::NumberStyle, text::is_any, wording::quoted};

/// Fewer rows than this can all differ by chance.
const MIN_ROWS: u64 = 20;

/// Only its name leaves a column of numbers out, since a dose or a year may count up too.
pub(crate) fn is_identifier(name: &str, profile: &Profile) -> bool {
    let Some(words) = profile.text() else {
        let is_counter = is_any(
            &last_word(name),
            &["index", "idx", "row", "rownum", "no", "nr"],
        );
        let rises = !profile.numbers.falls && profile.numbers.count > 2;
        let is_key = (is_counter || ends_like_identifier(name)) && rises && !is_time_name(name);
        return !profile.numbers.has_fractions && (is_identifier_name(name) || is_key);
    };
    let distinct = words.categories.len() as u64;
    words.has_prose
        || is_identifier_name(name)
        || profile.numbers.count > 0 && words.overflowed
        || 2 * distinct > words.tallied && (distinct >= MIN_ROWS || ends_like_identifier(name))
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
    if count > numbers.count && !are_measurements || are_grades || are_codes {
        return Ok(true);
    }
    let (problem, argument) = (not_a_number(cell), table.argument(column));
    let or = format!("or pass --categorical {argument} if the column holds categories");
    Err(table.cell_error(*line, column, format!("{} {problem}, {or}", quoted(cell))))
}

/// What is wrong with a word among numbers.
pub(crate) fn not_a_number(cell: &str) -> String {
    let fix = match NumberStyle::Undecided.parse(cell) {
        Some(_) => "give the decimal mark with --decimal point or --decimal comma",
        None => "correct it",
    };
    format!("is not a number, but the column is numeric; {fix}")
}
