//! What every kind of column does.

use std::sync::{Arc, OnceLock};

use super::entry::{Entry, Outcome};
use super::training_column::TrainingColumn;
use crate::{Result, table::Table};

/// A kind of column. Its serialised fields are stored in the model file.
pub(crate) trait Kind {
    /// Takes a column of a training table, if it is of this kind.
    fn recognise(candidate: &mut TrainingColumn<'_>) -> Result<Option<Self>>
    where
        Self: Sized;

    /// Settles what the model left open, for the column of a file that is about to be read.
    fn adapt(&mut self, _table: &Arc<Table>, _column: usize) -> Result<()> {
        Ok(())
    }

    /// The number of features that a cell becomes.
    fn width(&self) -> usize;

    /// Their names, for a column of this name.
    fn names(&self, column: &str) -> Vec<String>;

    /// Writes a cell's features to the start of `values`, which are zero.
    fn encode(&self, entry: Entry<'_>, values: &mut [f64]) -> Outcome;

    /// The numbers that are their own feature, and so need no call of [`encode`](Self::encode).
    fn plain_range(&self) -> Option<[f64; 2]> {
        None
    }

    /// Whether the fields, which may come from any file, are safe to encode with.
    fn is_sound(&self) -> bool;

    /// What its first feature measures, if that can be compared with another column's.
    fn axis(&self) -> Option<Axis> {
        None
    }

    /// Whether the decimal mark matters to its cells.
    fn has_numbers(&self) -> bool {
        false
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Axis {
    /// Days from this one, which is counted from 1970.
    Days(i32),
    /// Hours from midnight.
    Clock,
}

/// What is derived from a kind's stored fields at its first use. Clones share it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Derived<T>(pub(crate) Arc<OnceLock<T>>);

impl<T> PartialEq for Derived<T> {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

pub(super) fn fits_f32(value: &f64) -> bool {
    (*value as f32).is_finite()
}
