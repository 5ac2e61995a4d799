//! Cells that hold digits, but are no quantities: codes and dates.

#[rustfmt::skip]
const MONTHS: &[&str] = &[
    "january", "february", "march", "april", "may", "june", "july", "august", "september",
    "october", "november", "december",
];

/// Whether a cell looks like `PC 17599` or `85123A`, and not like `12 kg`, `<5` or `EUR 20`.
pub(crate) fn looks_like_code(cell: &str) -> bool {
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

/// Dates and times of day in the usual numeric forms, and dates with an English month.
pub(crate) fn looks_like_date(cell: &str) -> bool {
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
        let mut starts = MONTHS.iter().filter_map(|month| month.get(..word.len()));
        word.len() >= 3 && starts.any(|start| start.eq_ignore_ascii_case(word))
    };
    is_numeric_date || cell.split(|c: char| !c.is_ascii_alphabetic()).any(is_month)
}
