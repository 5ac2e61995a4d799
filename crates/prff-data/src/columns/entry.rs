//! One cell, and how its encoding went.

use super::tally::Anomaly;
use crate::table::Record;
use crate::text::{Cell, NumberStyle};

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

    pub(super) fn is_filled(self) -> bool {
        !matches!(self.read().0, Cell::Missing | Cell::Placeholder)
    }

    pub(crate) fn has_digit(self) -> bool {
        self.record.spelled(self.column).contains(char::is_numeric)
    }

    /// The outcome for a cell that gave no value, where a `wanted` should be.
    pub(super) fn unread(self, wanted: &'static str) -> Outcome {
        match self.is_filled() {
            true => Outcome::Anomalous(Anomaly::Unreadable(wanted)),
            false => Outcome::Missing,
        }
    }
}

/// How the encoding of a cell went.
pub(crate) enum Outcome {
    Fine,
    /// It is missing, and was filled in.
    Missing,
    Anomalous(Anomaly),
    /// With the cause and the fix, as the end of a sentence that starts with the cell.
    Refused(String),
}

impl Outcome {
    /// Whether the cell gave no value, and was filled in.
    pub(crate) fn is_gap(&self) -> bool {
        matches!(
            self,
            Self::Missing | Self::Anomalous(Anomaly::Unreadable(_))
        )
    }
}
