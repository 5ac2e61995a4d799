//! The targets of a run of rows.

use serde::{Deserialize, Serialize};

/// The labels of some rows.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Labels {
    /// One or more numeric targets for each row.
    Numbers {
        /// The targets, row after row.
        values: Vec<f64>,
        /// The number of targets in a row.
        width: usize,
    },
    /// One class name for each row.
    Text(Vec<String>),
}

impl Labels {
    /// The number of rows.
    pub fn len(&self) -> usize {
        match self {
            Self::Numbers { values, width } => values.len().checked_div(*width).unwrap_or(0),
            Self::Text(names) => names.len(),
        }
    }

    /// Whether there are no rows.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The labels of the given rows, in that order.
    ///
    /// # Panics
    ///
    /// If a row is out of range.
    #[must_use]
    pub fn select(&self, rows: &[usize]) -> Self {
        let mut selected = self.empty_like();
        for &row in rows {
            selected.put(selected.len(), self, row);
        }
        selected
    }

    pub(crate) fn numbers(width: usize) -> Self {
        let values = Vec::new();
        Self::Numbers { values, width }
    }

    pub(crate) fn empty_like(&self) -> Self {
        match self {
            Self::Numbers { width, .. } => Self::numbers(*width),
            Self::Text(_) => Self::Text(Vec::new()),
        }
    }

    /// The number of targets in a row.
    pub fn width(&self) -> usize {
        match self {
            Self::Numbers { width, .. } => *width,
            Self::Text(_) => 1,
        }
    }

    /// Copies a row of labels of the same kind to `slot`, which may be one past the end.
    pub(crate) fn put(&mut self, slot: usize, from: &Self, row: usize) {
        let appends = slot == self.len();
        match (self, from) {
            (Self::Numbers { values, width }, Self::Numbers { values: from, .. }) => {
                let from = &from[row * *width..][..*width];
                match appends {
                    true => values.extend_from_slice(from),
                    false => values[slot * *width..][..*width].copy_from_slice(from),
                }
            }
            (Self::Text(names), Self::Text(from)) => match appends {
                true => names.push(from[row].clone()),
                false => names[slot].clone_from(&from[row]),
            },
            _ => unreachable!("callers check that the kinds agree"),
        }
    }
}
