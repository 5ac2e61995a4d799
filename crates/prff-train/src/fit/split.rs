//! The division of the rows into training, validation and held-out ones.

use crate::Rows;
use crate::numeric::random::{Purpose, Random};

/// Validation and held-out rows are each this share of the data.
const SHARE: usize = 20;
const MOST_SET_ASIDE: usize = 1024;
const FEWEST_SET_ASIDE: usize = 8;
/// More training rows than this no longer lower the error of a default fit.
const POOL_ROWS: usize = 65_536;
const POOL_VALUES: usize = 1 << 24;
const FEWEST_POOL_ROWS: usize = 256;

/// Copies of the rows, each part in random order.
pub(crate) struct Split {
    pub train: Vec<f32>,
    /// Steers training. With too few rows to set some aside, it repeats the training rows.
    pub validation: Vec<f32>,
    /// Only ever measured. Empty with too few rows.
    pub held_out: Vec<f32>,
}

impl Split {
    /// Leaves at least `needed` rows for training, if there are that many.
    pub fn new(rows: Rows<'_>, needed: usize, seed: u64) -> Self {
        let order = Random::new(seed, Purpose::Split).permutation(rows.len());
        let aside = set_aside(rows.len(), needed);
        let (held_out, rest) = order.split_at(aside);
        let (validation, train) = rest.split_at(aside);
        let pool = pool_rows(rows.width()).max(needed);
        let validation = if aside > 0 {
            validation
        } else {
            &train[..train.len().min(256)]
        };
        Self {
            train: rows.gather(&train[..train.len().min(pool)]),
            validation: rows.gather(validation),
            held_out: rows.gather(held_out),
        }
    }
}

/// The number of validation rows, and of held-out ones, that leaves `needed` for training.
pub(crate) fn set_aside(rows: usize, needed: usize) -> usize {
    let aside = (rows / SHARE).clamp(FEWEST_SET_ASIDE, MOST_SET_ASIDE);
    match rows < 8 * aside || rows - 2 * aside < needed {
        true => 0,
        false => aside,
    }
}

/// The number of rows whose Gram error a report estimates.
pub(crate) fn reported_rows(rows: usize) -> usize {
    rows.min(MOST_SET_ASIDE)
}

/// The most rows of this width that a method draws on, unless it needs more.
pub(crate) fn pool_rows(width: usize) -> usize {
    (POOL_VALUES / width).clamp(FEWEST_POOL_ROWS, POOL_ROWS)
}
