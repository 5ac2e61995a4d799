//! The first rows of a text file or a sheet, among which the data starts.

use std::collections::{BTreeMap, HashSet};

use super::record::Record;

const HEAD_ROWS: usize = 500;
const HEAD_BYTES: usize = 1 << 18;
/// Very wide rows pass `HEAD_BYTES` at once, and a header shows only against a few of them.
const MIN_HEAD_ROWS: usize = 12;

pub(crate) struct Head {
    /// As text, without blank rows and comments.
    pub(crate) records: Vec<Record>,
    /// The last comment above the first row.
    pub(crate) comment: Option<Record>,
    /// The usual number of cells.
    pub(crate) width: usize,
    /// The weighted share of rows that have it.
    pub(crate) agreement: f64,
    /// The rows were split at spaces, as any sentence can be.
    pub(crate) is_spaced: bool,
}

impl Head {
    pub(crate) fn wants_more(rows: usize, bytes: usize) -> bool {
        rows < MIN_HEAD_ROWS || (rows < HEAD_ROWS && bytes < HEAD_BYTES)
    }

    pub(crate) fn new(records: Vec<Record>, comment: Option<Record>, is_spaced: bool) -> Self {
        // Later rows weigh more, because titles come first.
        let mut weights = BTreeMap::new();
        let has_plain_rows = records.iter().any(|record| !record.has_hash);
        let rows = records.iter().filter(|it| !(it.has_hash && has_plain_rows));
        for (weight, record) in (2_usize..).zip(rows) {
            *weights.entry(record.len()).or_insert(0) += weight;
        }
        let total: usize = weights.values().sum();
        let (width, weight) = weights.into_iter().max_by_key(|it| it.1).unwrap_or((0, 0));
        let agreement = weight as f64 / total.max(1) as f64;
        Self {
            records,
            comment,
            width,
            agreement,
            is_spaced,
        }
    }

    /// The later half of the full rows, which is data whatever stands above it.
    pub(crate) fn body(&self) -> Vec<&Record> {
        let mut rows = Vec::from_iter(self.records.iter().filter(|row| row.len() == self.width));
        rows.split_off(rows.len() / 2)
    }
}

/// What is known about the header before the file is looked at.
pub(crate) struct Expectation {
    pub(crate) header: Option<bool>,
    /// A model is applied to the file.
    pub(crate) has_schema: bool,
    /// Folded column names from the options and the schema.
    pub(crate) names: HashSet<String>,
    /// Categories from the schema.
    pub(crate) categories: HashSet<String>,
}
