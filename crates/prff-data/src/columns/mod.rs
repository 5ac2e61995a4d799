//! The kinds of column. Each has one file, in which it is recognised, stored and encoded.

mod category;
mod datetime;
mod duration;
mod entry;
mod interval;
mod kind;
mod number;
mod quantity;
mod role;
mod summary;
mod tally;
mod text;
mod training_column;

pub(crate) use entry::{Entry, Outcome};
pub(crate) use interval::{Interval, MOST_COMPARED, between};
pub(crate) use kind::{Axis, Derived};
pub(crate) use role::{Role, Stage};
pub(crate) use summary::Summary;
pub(crate) use tally::{Anomaly, Tally};
pub(crate) use training_column::{FEW_VALUES, Notices, TrainingColumn, commonest_first};
