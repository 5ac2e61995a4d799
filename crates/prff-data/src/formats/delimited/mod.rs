//! Delimited text.

mod dialect;
mod open;
mod split;

pub(super) use open::{has_spaced_words, may_be_one_number_a_line, table};
