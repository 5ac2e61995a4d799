//! The one record of a fitted model. `Model` and `Pipeline` are views of it.

#![allow(missing_docs, reason = "only the other prff crates see this")]

mod about;
mod columns;
mod predictor;
mod record;

pub use about::{About, Change, Evidence, Settings};
pub use columns::{Classes, Columns};
pub use predictor::Predictor;
pub use record::{ColumnScaling, Fitted};
