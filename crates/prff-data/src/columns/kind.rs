//! What every kind of column does.

use std::sync::{Arc, OnceLock};

use super::{candidate::Candidate, tally::Oddity};
use crate::text::{Cell, NumberStyle};
use crate::{Result, table::Record};

/// A kind of column. Its serialised fields are stored in the model file.
pub(crate) trait Kind {
    /// Takes a column of a training table, if it is of this kind.
    fn recognise(candidate: &mut Candidate<'_>) -> Result<Option<Self>>
    where
        Self: Sized;

    /// The number of features that a cell becomes.
    fn width(&self) -> usize;

    /// Their names, for a column of this name.
    fn names(&self, column: &str) -> Vec<String>;

    /// Writes a cell's features to the start of `values`, which are zero.
    fn encode(&self, entry: Entry<'_>, values: &mut [f64]) -> Verdict;

    /// Whether a filled cell looks like those of training.
    fn suits(&self, entry: Entry<'_>) -> bool;

    /// Whether the fields, which may come from any file, are safe to encode with.
    fn is_sound(&self) -> bool;

    /// The oldest version of the model file that holds it.
    fn format_version(&self) -> u32;

    /// Whether the decimal mark matters to its cells.
    fn has_numbers(&self) -> bool {
        false
    }

    /// Known values, which a header would not have.
    fn words(&self) -> &[String] {
        &[]
    }
}

/// One cell of a row.
#[derive(Clone, Copy)]
pub(crate) struct Entry<'a> {
    pub(crate) record: &'a Record,
    pub(crate) column: usize,
    pub(crate) style: NumberStyle,
    /// A further feature says whether it is missing.
    pub(crate) has_flag: bool,
}

impl<'a> Entry<'a> {
    pub(crate) fn new(record: &'a Record, column: usize, style: NumberStyle) -> Self {
        Self {
            record,
            column,
            style,
            has_flag: false,
        }
    }

    #[inline(always)]
    pub(crate) fn read(self) -> (Cell, &'a str) {
        self.record.read(self.column, self.style)
    }
}

/// How the encoding of a cell went.
pub(crate) enum Verdict {
    Fine,
    /// It is missing, and was filled in.
    Missing,
    Odd(Oddity),
    /// With the cause and the fix.
    Refused(String),
}

/// What is derived from a kind's stored fields at its first use. Clones share it.
#[derive(Clone, Debug, Default)]
pub(super) struct Derived<T>(pub(super) Arc<OnceLock<T>>);

impl<T> PartialEq for Derived<T> {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

pub(super) fn fits_f32(value: &f64) -> bool {
    (*value as f32).is_finite()
}
