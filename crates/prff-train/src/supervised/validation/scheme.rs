//! What a way of holding rows out has to tell.

use super::copies::Copies;
use crate::Result;
use crate::supervised::examples::Examples;
use crate::supervised::recipe::{LARGE_ROWS, MOST_FOLD_ROWS, SMALL_ROWS};

pub(super) trait Scheme: Sync {
    /// `None` if the rows lack what the scheme goes by.
    fn divide(&self, all: &Examples, copies: &Copies) -> Option<Result<Division>>;
}

#[derive(Default)]
pub(super) struct Division {
    /// What the rows are held out by.
    pub name: &'static str,
    /// The rows of each fold. Their groups and their copies are kept from its fit too.
    pub held: Vec<Vec<usize>>,
    /// Rows with so many copies that they are in no fold, as many of them as the folds would hold.
    pub common: Vec<usize>,
    /// For each fold, the time from which rows are kept from its fit. Or empty.
    pub starts: Vec<f64>,
    /// For each row, the set of rows that it is not independent of. Or empty.
    pub units: Vec<u64>,
    /// For each row, the factor on its weight when it is held out. Or empty.
    pub factors: Vec<f64>,
    /// Whether a fold's fit may see rows of its groups.
    pub mixes_groups: bool,
}

/// How many folds suit these rows, and into how many parts of a fold's size they go.
///
/// A large table of numbers has one fold for all its networks, so that the misses from which its
/// intervals come are those of the whole model.
pub(super) fn folds_and_parts(all: &Examples) -> (usize, usize) {
    let rows = all.len();
    match rows {
        0..=3 => (0, 1),
        4..=SMALL_ROWS => (rows.min(6), rows.min(6)),
        _ if rows <= LARGE_ROWS => (4, 8),
        _ if all.objective().recipe().is_regression => (1, rows.div_ceil(MOST_FOLD_ROWS).max(8)),
        _ => (2, rows.div_ceil(MOST_FOLD_ROWS).max(12)),
    }
}
