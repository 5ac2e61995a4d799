//! Text files: encodings, lines and the spellings of numbers.

mod canonical;
mod decode;
mod lines;
mod number;
mod shapes;

pub(crate) use canonical::canonical;
pub use canonical::loose_key;
pub(crate) use decode::marked_encoding;
pub(crate) use lines::Lines;
pub(crate) use number::{Cell, NumberStyle, is_missing, parse_plain};
pub(crate) use shapes::{looks_like_code, looks_like_date};
