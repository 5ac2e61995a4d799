//! The time between two columns of dates, or of times of day.

use serde::{Deserialize, Serialize};

use super::kind::Axis;

/// Only so many columns of each kind are compared, since the pairs grow by their square.
pub(crate) const MOST_COMPARED: usize = 5;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Interval {
    /// The places of the earlier and the later among the schema's columns.
    pub(crate) columns: [usize; 2],
    /// What it is where either is missing.
    pub(crate) mean: f64,
}

/// From the first feature of each column: in days for dates, and in hours for times of day.
pub(crate) fn between(axes: [Axis; 2], [from, to]: [f64; 2]) -> Option<f64> {
    match axes {
        [Axis::Days(start), Axis::Days(end)] => Some(to - from + f64::from(end) - f64::from(start)),
        [Axis::Clock, Axis::Clock] => Some((to - from).rem_euclid(24.0)),
        _ => None,
    }
}
