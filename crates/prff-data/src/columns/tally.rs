//! Counting the cells of a column that are worth a word.

use std::collections::BTreeMap;

use crate::wording::counted;

/// In fewer rows, a column may be empty by chance.
const MANY_ROWS: u64 = 10;

/// Why a cell that was encoded may still mislead.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Oddity {
    Unseen,
    /// Likewise, among many values. It is a surprise if most training rows shared theirs.
    New {
        is_surprise: bool,
    },
    /// It is not of its column's kind.
    Unreadable {
        wanted: &'static str,
    },

    /// It lies outside the training range.
    Outside,
    /// And by several times that range.
    Far,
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

    /// What is wrong with the column, if most of its filled cells gave no value.
    pub(crate) fn fault(&self, rows: u64) -> Option<String> {
        self.odd.iter().find_map(|(oddity, (count, first))| match oddity {
    Oddity::Unreadable { wanted } if 2 * count > rows - self.missing => Some(format!(
        "has no {wanted} in most of its cells (first {first}); write them as in training"
    )),
    _ => None,
})
    }

    /// Whether each is a warning, and the end of "column … ".
    pub(crate) fn remarks(&self, rows: u64, has_flag: bool) -> Vec<(bool, String)> {
        if self.missing == rows && rows >= MANY_ROWS && !has_flag {
            let text = "is empty in every row, and takes the training mean; check the file";
            return vec![(true, text.to_owned())];
        }
        let filled = rows.saturating_sub(self.missing);
        let remark = |(oddity, (count, first)): (&Oddity, &(u64, String))| {
            let cells = format!("{count} of {} (first {first})", counted(filled, "cell"));
            Some(match *oddity {
                Oddity::New { is_surprise } => (
                    is_surprise && count * 2 > filled,
                    format!(
                        "has a value unseen in training, or seen once, in {cells}, which gets no effect of its own"
                    ),
                ),
                Oddity::Unreadable { wanted } => (
                    count * 5 > filled,
                    format!("has no {wanted} in {cells}, which count as missing"),
                ),
                Oddity::Outside if count * 2 <= filled || filled < MANY_ROWS => return None,
                Oddity::Outside => (
                    false,
                    format!("lies outside its training range in {cells}; check its unit"),
                ),
                Oddity::Far => (
                    count * 10 > filled,
                    format!("lies far outside its training range in {cells}; check its unit"),
                ),
                Oddity::Unseen => (
                    count * 2 > filled,
                    format!(
                        "has a category unseen in training, or seen once, in {cells}, encoded as all zeros"
                    ),
                ),
            })
        };
        self.odd.iter().filter_map(remark).collect()
    }
}
