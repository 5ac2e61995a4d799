//! Columns that should not become features in silence: indices, identifiers and dates.

use super::profile::{Numbers, Words};
use crate::matching::is_index_name;

/// Fewer rows than this can count up, or all differ, by chance.
const MIN_ROWS: u64 = 20;
const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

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

pub(super) fn is_identifier_name(name: &str) -> bool {
    let is = |word: &&str| name.eq_ignore_ascii_case(word);
    ["id", "uuid", "guid", "rowid", "#", "rownames"]
        .iter()
        .any(is)
}

fn ends_like_identifier(name: &str) -> bool {
    ["id", "uuid", "guid"].contains(&last_word(name).as_str())
}

/// Whether a name says that a column's numbers are no quantities.
pub(super) fn is_code_name(name: &str) -> bool {
    const WORDS: [&str; 9] = [
        "id", "code", "ticket", "zip", "zipcode", "postcode", "sku", "serial", "invoice",
    ];
    WORDS.contains(&last_word(name).as_str())
}

/// Whether a cell looks like `PC 17599` or `85123A`, and not like `12 kg`, `<5` or `EUR 20`.
pub(super) fn looks_like_code(cell: &str) -> bool {
    const CURRENCIES: [&str; 8] = ["USD", "EUR", "GBP", "CHF", "JPY", "INR", "CAD", "AUD"];
    let rest = cell.trim_start_matches(|c: char| c.is_ascii_digit());
    let is_lettered =
        |text: &str| !text.contains(char::is_lowercase) && text.contains(char::is_uppercase);
    match cell.len() - rest.len() {
        0 => {
            cell.starts_with(char::is_uppercase)
                && cell.contains(|c: char| c.is_ascii_digit())
                && !CURRENCIES.iter().any(|currency| cell.starts_with(currency))
        }
        digits => {
            digits >= 4
                && !rest.starts_with([' ', '.', ','])
                && (is_lettered(rest) || rest.starts_with(['-', '/']))
        }
    }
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

/// Dates and times of day in the usual numeric forms, and dates with an English month.
pub(super) fn looks_like_date(cell: &str) -> bool {
    if !(4..=40).contains(&cell.len()) || !cell.bytes().any(|byte| byte.is_ascii_digit()) {
        return false;
    }
    let digits = |text: &str| text.bytes().take_while(u8::is_ascii_digit).count();
    let first = digits(cell);
    let Some(separator) = cell[first..].chars().next() else {
        return false;
    };
    let rest = &cell[first + separator.len_utf8()..];
    let second = digits(rest);
    let third = rest[second..].strip_prefix(separator).map_or(0, digits);
    let is_numeric_date = match (separator, first, second, third) {
        ('-' | '/' | '.', 4, 1 | 2, 1 | 2) | ('-' | '/' | '.', 1 | 2, 1 | 2, 4) => true,
        ('-' | '/', 1 | 2, 1 | 2, 2) | ('.', 2, 2, 2) | (':', 1 | 2, 2, _) => true,
        ('-' | '/', 4, 2, 0) => {
            cell.len() == 7 && (cell.starts_with("19") || cell.starts_with("20"))
        }
        ('T', 8, 4 | 6, _) | ('年', 4, 1 | 2, _) => true,
        _ => false,
    };
    let is_month = |word: &str| {
        let starts = |month: &&str| {
            month
                .get(..word.len())
                .is_some_and(|m| m.eq_ignore_ascii_case(word))
        };
        word.len() >= 3 && MONTHS.iter().any(starts)
    };
    is_numeric_date || cell.split(|c: char| !c.is_ascii_alphabetic()).any(is_month)
}
