//! The kinds of column. Each has one file, in which it is recognised, stored and encoded.

mod candidate;
mod category;
mod entry;
mod interval;
mod kind;
mod measure;
mod moment;
mod number;
mod role;
mod span;
mod tally;
mod text;
mod usual;

pub(crate) use candidate::{Candidate, FEW_VALUES, Findings, commonest_first};
pub(crate) use entry::{Entry, Verdict};
pub(crate) use interval::{Interval, MOST_COMPARED, between};
pub(crate) use kind::{Axis, Derived};
pub(crate) use tally::{Oddity, Tally};
pub(crate) use usual::Usual;

pub(crate) use role::{Role, Stage};
