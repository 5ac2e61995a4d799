//! The category that a cell stands for.

use std::borrow::Cow;
use std::collections::HashMap;

use super::canonical::{canonical, loose_key};
use super::number::{Cell, NumberStyle, is_missing};

/// Whether a numeral has zeros in front, as the code `007` has.
#[inline]
pub(crate) fn is_padded(cell: &str) -> bool {
    // Without a branch, since a first zero is as likely as not.
    let byte = |index| cell.as_bytes().get(index).copied().unwrap_or(0);
    (byte(0) == b'0') & byte(1).is_ascii_digit()
}

/// Whether a fraction ends in a zero, as the version `1.10` does.
#[inline]
pub(crate) fn has_final_zero(cell: &str, value: f64) -> bool {
    cell.ends_with('0') && value.fract() != 0.0 && !cell.contains(['e', 'E'])
}

/// The category that a cell stands for: `3` for `3.0`, but `007` and `1.10` as they are written.
pub(crate) fn category_of(cell: &str, kind: Cell) -> Cow<'_, str> {
    match kind {
        Cell::Number(_) if is_padded(cell) => Cow::Borrowed(cell),
        // Longer numerals are codes, whose last digits a float would lose.
        Cell::Number(value)
            if value == 0.0 || (1e-9..1e15).contains(&value.abs()) || cell.is_empty() =>
        {
            let zeros = match has_final_zero(cell, value) {
                true => &cell[cell.trim_end_matches('0').len()..],
                false => "",
            };
            Cow::Owned(format!("{}{zeros}", value + 0.0))
        }
        _ => canonical(cell),
    }
}

/// Finds a cell among known values: as it is written, or else in another spelling.
#[derive(Clone, Debug, Default)]
pub(crate) struct Lookup {
    exact: HashMap<String, usize>,
    /// `None` where several values fit.
    loose: HashMap<String, Option<usize>>,
}

impl Lookup {
    pub(crate) fn new(values: &[String]) -> Self {
        let mut loose = HashMap::new();
        for (place, value) in (0..).zip(values).filter(|it| !is_missing(it.1)) {
            let found = loose.entry(loose_key(value));
            found.and_modify(|it| *it = None).or_insert(Some(place));
        }
        Self {
            exact: values.iter().cloned().zip(0..).collect(),
            loose,
        }
    }

    #[inline]
    pub(crate) fn exact(&self, text: &str) -> Option<usize> {
        self.exact.get(text).copied()
    }

    pub(crate) fn find(&self, cell: &str, kind: Cell) -> Option<usize> {
        let category = category_of(cell, kind);
        self.exact(&category)
            .or_else(|| self.exact(cell))
            // Models up to format version 2 have Parquet's times without their zone.
            .or_else(|| self.exact(cell.strip_suffix("+00:00")?))
            .or_else(|| *self.loose.get(&loose_key(&category))?)
    }
}

/// Whether a cell looks like `PC 17599`, `85123A` or `4.0.3`, and not like `12 kg`, `<5` or `EUR 20`.
pub(crate) fn looks_like_code(cell: &str) -> bool {
    const CURRENCIES: [&str; 8] = ["USD", "EUR", "GBP", "CHF", "JPY", "INR", "CAD", "AUD"];
    let rest = cell.trim_start_matches(|c: char| c.is_ascii_digit());
    let is_lettered =
        |text: &str| !text.contains(char::is_lowercase) && text.contains(char::is_uppercase);
    let is_version = || {
        rest.starts_with('.')
            && rest.matches('.').count() > 1
            && NumberStyle::Undecided.parse(cell).is_none()
    };
    match cell.len() - rest.len() {
        1.. if is_version() => true,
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
