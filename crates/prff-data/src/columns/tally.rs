//! Counting the cells of a column that are worth a word.

use std::collections::BTreeMap;

use crate::wording::counted;

/// In fewer rows, a column may be empty by chance.
const MANY_ROWS: u64 = 10;

/// Why a cell that was encoded may still mislead.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Oddity {
    Unseen,
    /// It seems off by the factor of 100 that a percent sign makes.
    Percent {
        in_training: bool,
    },
}

#[derive(Default)]
pub(crate) struct Tally {
    pub(crate) missing: u64,
    /// The number of cells with each oddity, and the first of them with its place.
    odd: BTreeMap<Oddity, (u64, String)>,
}

impl Tally {
    pub(crate) fn add(&mut self, oddity: Oddity, cell: impl FnOnce() -> String) {
        self.odd.entry(oddity).or_insert_with(|| (0, cell())).0 += 1;
    }

    /// Whether each is a warning, and the end of "column … ".
    pub(crate) fn remarks(&self, rows: u64, has_flag: bool) -> Vec<(bool, String)> {
        if self.missing == rows && rows >= MANY_ROWS && !has_flag {
            let text = "is empty in every row, and takes the training mean; check the file";
            return vec![(true, text.to_owned())];
        }
        let filled = rows - self.missing;
        let remark = |(oddity, (count, first)): (&Oddity, &(u64, String))| {
            let cells = format!("{count} of {} (first {first})", counted(filled, "cell"));
            match *oddity {
                Oddity::Unseen => (
                    count * 2 > filled,
                    format!("has a category unseen in training in {cells}, encoded as all zeros"),
                ),
                Oddity::Percent { in_training } => (
                    true,
                    format!(
                        "has {first}, but its numbers in training had {} percent sign, which divides by 100; write them alike",
                        if in_training { "a" } else { "no" }
                    ),
                ),
            }
        };
        self.odd.iter().map(remark).collect()
    }
}
