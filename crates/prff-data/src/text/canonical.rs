//! One spelling for texts that look the same.

use std::borrow::Cow;

use unicode_normalization::UnicodeNormalization;

use super::number::parse_plain;

/// The text with its accents composed, as macOS does not store them, and with plain spaces.
pub(crate) fn canonical(text: &str) -> Cow<'_, str> {
    if text.is_ascii() {
        return Cow::Borrowed(text);
    }
    let is_odd_space = |c: char| c.is_whitespace() && !c.is_ascii();
    String::from_iter(text.nfc())
        .replace(is_odd_space, " ")
        .into()
}

/// The same for texts that differ only in letter case, width, spacing or a final full stop, and
/// for numerals of one value.
pub fn loose_key(text: &str) -> String {
    // Longer numerals are codes, whose last digits a float would lose.
    if let Some(value) = parse_plain(text).filter(|value| value.abs() < 1e15) {
        return (value + 0.0).to_string();
    }
    let letters = text
        .trim_end_matches('.')
        .nfkc()
        .filter(|c| !c.is_whitespace());
    letters.flat_map(char::to_lowercase).collect()
}
