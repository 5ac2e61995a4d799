//! The ways in which people spell numbers and missing values.

use serde::{Deserialize, Serialize};

use crate::Decimal;

const POWERS_OF_TEN: [f64; 16] = [
    1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
];
/// Codes such as `USD` are left out: a column that spells them out often mixes currencies.
const CURRENCIES: [&str; 15] = [
    "US$", "R$", "$", "€", "£", "¥", "₹", "₽", "₩", "₺", "₪", "₫", "฿", "zł", "Kč",
];

/// What a table's cell holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Cell {
    /// Possibly infinite, but never NaN.
    Number(f64),
    Missing,
    /// A word or dash that means "missing" among numbers, and is a category among text.
    Placeholder,
    Text,
}

/// A decimal mark, and whether the other mark was seen to group thousands.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Notation {
    #[serde(rename = "1234.5")]
    Point,
    #[serde(rename = "1,234.5")]
    GroupedPoint,
    #[serde(rename = "1234,5")]
    Comma,
    #[serde(rename = "1.234,5")]
    GroupedComma,
}

impl Notation {
    pub(crate) fn decimal(self) -> Decimal {
        match self {
            Self::Point | Self::GroupedPoint => Decimal::Point,
            Self::Comma | Self::GroupedComma => Decimal::Comma,
        }
    }

    pub(crate) fn is_grouped(self) -> bool {
        matches!(self, Self::GroupedPoint | Self::GroupedComma)
    }
}

/// How a table spells its numbers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum NumberStyle {
    Known(Decimal),
    /// Either mark is taken, and the point where both make sense.
    Undecided,
}

impl NumberStyle {
    #[inline(always)]
    fn mark(self) -> u8 {
        match self {
            Self::Known(Decimal::Comma) => b',',
            _ => b'.',
        }
    }

    /// A number with nothing around it, whose mark cannot set off thousands. It may be NaN.
    #[inline(always)]
    pub(crate) fn parse_bare(self, cell: &[u8]) -> Option<f64> {
        match (self, cell) {
            (Self::Known(Decimal::Point), _) => parse_plain(cell),
            (Self::Undecided, [.., b'.', _, _, _]) => None,
            _ => parse_short(cell, self.mark()),
        }
    }

    #[inline(always)]
    pub(crate) fn classify(self, cell: &str) -> Cell {
        match parse_short(cell.as_bytes(), self.mark()) {
            Some(value) => Cell::Number(value),
            None => self.classify_unusual(cell),
        }
    }

    #[inline(never)]
    fn classify_unusual(self, cell: &str) -> Cell {
        if let Some(value) = self.parse(cell) {
            Cell::Number(value)
        } else if is_missing(cell) {
            Cell::Missing
        } else if is_any(cell, &["none", "missing", "-", "--", "–", "—", "."]) {
            Cell::Placeholder
        } else {
            Cell::Text
        }
    }

    pub(crate) fn parse(self, cell: &str) -> Option<f64> {
        let plain = || parse_plain(cell).filter(|value| !value.is_nan());
        let point = || plain().or_else(|| parse_decorated(cell, '.', ','));
        let comma = || parse_decorated(cell, ',', '.');
        match self {
            Self::Known(Decimal::Point) => point(),
            Self::Known(Decimal::Comma) => plain().filter(|_| !cell.contains('.')).or_else(comma),
            Self::Undecided => point().or_else(comma),
        }
    }
}

pub(crate) fn is_any(cell: &str, words: &[&str]) -> bool {
    words.iter().any(|word| cell.eq_ignore_ascii_case(word))
}

pub(crate) fn is_missing(cell: &str) -> bool {
    const WORDS: &[&str] = &[
        "?", "na", "n/a", "nan", "-nan", "null", "#n/a", "<na>", "\\n",
    ];
    cell.is_empty() || is_any(cell, WORDS)
}

/// A number as programs write it.
#[inline(always)]
pub(crate) fn parse_plain(text: &(impl AsRef<[u8]> + ?Sized)) -> Option<f64> {
    let bytes = text.as_ref();
    parse_short(bytes, b'.').or_else(|| fast_float2::parse(bytes).ok())
}

/// Up to 15 digits without an exponent. Both operands of the division are exact, so the result
/// is correctly rounded.
#[inline(always)]
fn parse_short(bytes: &[u8], mark: u8) -> Option<f64> {
    if let [digit @ b'0'..=b'9'] = *bytes {
        return Some(f64::from(digit - b'0'));
    }
    let is_negative = *bytes.first()? == b'-';
    let digits = &bytes[usize::from(is_negative)..];
    if digits.len() > 15 {
        return None;
    }
    let value = match append_digits(0, digits) {
        (whole, []) if !digits.is_empty() => whole as f64,
        (whole, [first, decimals @ ..]) if *first == mark && digits.len() > 1 => {
            let (mantissa, []) = append_digits(whole, decimals) else {
                return None;
            };
            mantissa as f64 / POWERS_OF_TEN[decimals.len()]
        }
        _ => return None,
    };
    let sign = u64::from(is_negative) << 63;
    Some(f64::from_bits(value.to_bits() | sign))
}

/// `number` with the leading digits of `bytes` behind it, and the other bytes.
#[inline(always)]
fn append_digits(mut number: i64, mut bytes: &[u8]) -> (i64, &[u8]) {
    while let [digit @ b'0'..=b'9', rest @ ..] = bytes {
        (number, bytes) = (number * 10 + i64::from(digit - b'0'), rest);
    }
    (number, bytes)
}

fn without_currency(cell: &str) -> &str {
    let is_digit = |c: char| c.is_ascii_digit();
    if cell.starts_with(is_digit) && cell.ends_with(is_digit) {
        return cell;
    }
    let strip = |sign: &&str| cell.strip_prefix(sign).or_else(|| cell.strip_suffix(sign));
    CURRENCIES.iter().find_map(strip).unwrap_or(cell).trim()
}

/// A number as a spreadsheet shows it: grouped thousands, a currency or percent sign, and a minus
/// that is typographic, trailing or a pair of brackets.
fn parse_decorated(cell: &str, mark: char, grouping: char) -> Option<f64> {
    // Input methods for Chinese and Japanese type the wide forms of ASCII.
    let narrow = |c: char| match c {
        '！'..='～' => char::from((u32::from(c) - 0xfee0) as u8),
        c => c,
    };
    if !cell.is_ascii() && cell.chars().any(|c| narrow(c) != c) {
        return parse_decorated(&String::from_iter(cell.chars().map(narrow)), mark, grouping);
    }
    if cell.len() > 64 || !cell.bytes().any(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let cell = without_currency(cell);
    let negated = cell.strip_prefix(['-', '−']).or(cell.strip_suffix('-'));
    let negated = negated.or_else(|| cell.strip_prefix('(')?.strip_suffix(')'));
    let unsigned = negated.or_else(|| cell.strip_prefix('+')).unwrap_or(cell);
    let unsigned = without_currency(unsigned);
    let percentage = unsigned.strip_suffix('%').map(str::trim_end);
    let body = percentage.unwrap_or(unsigned);

    let (whole, rest) = body.split_at(body.find([mark, 'e', 'E']).unwrap_or(body.len()));
    let mut plain = String::from(if negated.is_some() { "-" } else { "" });
    let mut groups = whole.split([grouping, ' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’']);
    let leading = groups.next()?;
    let is_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    let may_group = (1..=3).contains(&leading.len()) && !leading.starts_with('0');
    plain.push_str(leading);
    let mut groups = groups.peekable();
    // India groups by two before the last three, as in `12,34,567`.
    let is_indian = leading.len() < 3
        && mark == '.'
        && whole.contains(',')
        && groups.peek().is_some_and(|group| group.len() == 2);
    while let Some(group) = groups.next() {
        let length = 3 - usize::from(is_indian && groups.peek().is_some());
        if !(may_group && group.len() == length && is_digits(group)) {
            return None;
        }
        plain.push_str(group);
    }
    if !is_digits(leading) || rest.contains(grouping) {
        return None;
    }
    plain.extend(rest.chars().map(|c| match c {
        '−' => '-',
        c if c == mark => '.',
        c => c,
    }));
    let value: f64 = fast_float2::parse(plain).ok()?;
    Some(value / percentage.map_or(1.0, |_| 100.0))
}

#[cfg(test)]
mod tests {
    use rand::rngs::ChaCha8Rng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn short_numbers_parse_as_the_standard_library_does() {
        let symbols: Vec<char> = "01234567890123456789012345678901234567899..-/:é"
            .chars()
            .collect();
        let mut rng = ChaCha8Rng::seed_from_u64(0);
        for length in (0..=15).cycle().take(50_000) {
            let mut symbol = |_| symbols[rng.random_range(0..symbols.len())];
            let text: String = (0..length).map(&mut symbol).collect();
            let found = parse_short(text.as_bytes(), b'.').map(f64::to_bits);
            assert_eq!(found, text.parse().ok().map(f64::to_bits), "{text:?}");
        }
    }

    #[test]
    fn a_bare_number_has_no_sign_around_it_and_no_mark_in_doubt() {
        let [point, comma] = [Decimal::Point, Decimal::Comma].map(NumberStyle::Known);
        for (cell, expected) in [
            ("-12", [Some(-12.0); 3]),
            ("1.25", [Some(1.25), None, Some(1.25)]),
            ("1.250", [Some(1.25), None, None]),
            ("1,250", [None, Some(1.25), None]),
            ("2.5000000000000000e1", [Some(25.0), None, None]),
            ("20%", [None; 3]),
        ] {
            let styles = [point, comma, NumberStyle::Undecided];
            let found = styles.map(|style| style.parse_bare(cell.as_bytes()));
            assert_eq!(found, expected, "{cell}");
        }
    }
}
