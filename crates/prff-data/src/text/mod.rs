//! Text files: encodings, lines and the spellings of numbers, dates and units.

mod canonical;
pub(crate) mod clock;
pub(crate) mod date;
mod lines;
pub(crate) mod names;
mod number;
mod spellings;
pub(crate) mod units;

pub(crate) use canonical::canonical;
pub use canonical::loose_key;

pub(crate) use lines::Lines;
pub(crate) use number::{Cell, Notation, NumberStyle, is_any, is_missing, parse_plain};
pub(crate) use spellings::{Lookup, category_of, has_final_zero, is_padded, looks_like_code};
