//! Matching a file's columns to the options and to a schema.

mod names;
mod plan;
mod position;

pub(crate) use names::{expectation, no_features};
pub(crate) use plan::{Keys, Plan};
