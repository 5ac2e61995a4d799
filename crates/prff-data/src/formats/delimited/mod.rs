//! Delimited text.

mod dialect;
mod open;
mod split;

pub(super) use open::{of_labels, table};
