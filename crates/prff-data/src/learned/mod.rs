//! Features that are learned from a table's labels: those of many categories, codes and text.
//!
//! A training table's schema marks the columns that may have some. Its rows carry those cells, a
//! `TrainingSample` samples them, and a `FittedEncoders` gives the schema that the model keeps. The learned
//! features follow all others in a row.

mod dictionary;
pub(crate) mod encoders;
mod folds;
mod joint;
mod model;
mod sparse;
mod standardised;
mod terms;
pub(crate) mod training_sample;
mod value_groups;
mod values;
mod words;

pub(crate) use {folds::WHOLE, model::Learned, terms::cut};
