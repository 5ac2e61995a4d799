//! Columns that should not become features in silence: indices, identifiers and dates.

use super::profile::{Numbers, Words};
use crate::matching::is_index_name;

/// Fewer rows than this can count up, or all differ, by chance.
const MIN_ROWS: u64 = 20;

/// What a column looks like, as the end of "it looks like …".
pub(super) enum Suspicion {
    LeaveOut(&'static str),
    Mention(&'static str),
}

/// The lowercase last word of a name: `id` for `user_id`, `User ID` and `userId`.
fn last_word(name: &str) -> String {
    let word = name
        .rsplit(|c: char| !c.is_alphanumeric())
        .find(|word| !word.is_empty());
    let word = word.unwrap_or_default();
    let pairs = word.char_indices().skip(1).zip(word.chars());
    let humps = pairs.filter(|((_, c), before)| c.is_uppercase() && before.is_lowercase());
    word[humps.last().map_or(0, |((start, _), _)| start)..].to_lowercase()
}

fn is_identifier_name(name: &str) -> bool {
    let is = |word: &&str| name.eq_ignore_ascii_case(word);
    ["id", "uuid", "guid", "rowid", "#", "rownames"]
        .iter()
        .any(is)
}

fn ends_like_identifier(name: &str) -> bool {
    ["id", "uuid", "guid"].contains(&last_word(name).as_str())
}

pub(super) fn is_key_name(name: &str) -> bool {
    is_identifier_name(name) || ends_like_identifier(name)
}

/// Whether a name says that a column's numbers are no quantities.
pub(super) fn is_code_name(name: &str) -> bool {
    const WORDS: [&str; 9] = [
        "id", "code", "ticket", "zip", "zipcode", "postcode", "sku", "serial", "invoice",
    ];
    WORDS.contains(&last_word(name).as_str())
}

pub(super) fn is_row_index(column: usize, name: Option<&str>) -> bool {
    name.is_some_and(|name| is_index_name(name) && (column == 0 || !name.is_empty()))
}

pub(super) fn judge_numbers(name: Option<&str>, numbers: &Numbers) -> Option<Suspicion> {
    let name = name.unwrap_or_default();
    let counts_up = !numbers.has_fractions && !numbers.jumps && numbers.count >= MIN_ROWS;
    let rises = !numbers.falls && numbers.count > 2;
    let is_index = name.eq_ignore_ascii_case("index");
    if ["date", "datetime", "timestamp"].contains(&last_word(name).as_str()) {
        Some(Suspicion::Mention("a date"))
    } else if numbers.has_fractions {
        None
    } else if is_identifier_name(name) || (rises && (is_index || ends_like_identifier(name))) {
        Some(Suspicion::LeaveOut("an identifier"))
    } else if counts_up && (numbers.first == 0.0 || numbers.first == 1.0) {
        Some(Suspicion::LeaveOut("a row number"))
    } else if counts_up || ends_like_identifier(name) || (rises && numbers.count >= MIN_ROWS) {
        Some(Suspicion::Mention("an identifier"))
    } else {
        None
    }
}

pub(super) fn judge_words(
    name: Option<&str>,
    words: &Words,
    has_numerals: bool,
) -> Option<Suspicion> {
    let name = name.unwrap_or_default();
    let distinct = words.categories.len() as u64;
    let is_mostly_distinct = distinct * 2 > words.tallied;
    if words.dates * 2 > words.count {
        Some(Suspicion::LeaveOut("a date or time"))
    } else if words.has_prose {
        Some(Suspicion::LeaveOut("free text"))
    } else if is_identifier_name(name)
        || (has_numerals && words.overflowed)
        || (is_mostly_distinct && (distinct >= MIN_ROWS || ends_like_identifier(name)))
    {
        Some(Suspicion::LeaveOut("an identifier or free text"))
    } else if ends_like_identifier(name) || (distinct == words.tallied && distinct >= 5) {
        Some(Suspicion::Mention("an identifier"))
    } else {
        None
    }
}
