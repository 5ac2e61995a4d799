//! Features that are learned from a table's labels: those of many categories, codes and text.
//!
//! A training table's schema marks the columns that may have some. Its rows carry those cells, a
//! `Notebook` samples them, and a `Lesson` gives the schema that the model keeps. The learned
//! features follow all others in a row.

mod dictionary;
mod folds;
mod joint;
pub(crate) mod lesson;
pub(crate) mod model;
pub(crate) mod notebook;
mod notes;
mod sparse;
mod terms;
mod usage;
mod values;
mod words;
