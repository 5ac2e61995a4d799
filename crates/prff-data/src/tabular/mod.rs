//! From a table to rows of features and labels.
//!
//! A training table is read twice: once to profile its columns, and once to encode its rows.

mod encode;
mod gaps;
mod infer;
mod intervals;
mod keys;
mod labels;
mod open;
mod targets;

pub(crate) use open::{infer, infer_labels, open, open_numbers};
