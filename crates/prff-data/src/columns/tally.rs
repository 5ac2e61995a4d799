//! Counting the cells of a column that are worth a word.

use std::collections::BTreeMap;

use crate::wording::counted;

/// In fewer rows, a column may be empty by chance.
const MANY_ROWS: u64 = 10;

/// Why a cell that was encoded may still mislead.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Anomaly {
    /// A value that the model does not know. It is a surprise if most training rows shared theirs.
    Unseen { is_surprise: bool },
    /// It is not what its column wants, and counts as missing.
    Unreadable(&'static str),
    /// It lies outside the training range.
    Outside,
    /// And by several times that range.
    Far,
}

#[derive(Default)]
pub(crate) struct Tally {
    pub(crate) missing: u64,
    /// The number of cells with each anomaly, and the first of them with its place.
    odd: BTreeMap<Anomaly, (u64, String)>,
}

impl Tally {
    pub(crate) fn add(&mut self, anomaly: Anomaly, cell: impl FnOnce() -> String) {
        self.odd.entry(anomaly).or_insert_with(|| (0, cell())).0 += 1;
    }

    /// What is wrong with the column, if most of its filled cells gave no value.
    pub(crate) fn fault(&self, rows: u64) -> Option<String> {
        let (anomaly, (_, first)) = self
            .odd
            .iter()
            .find(|it| 2 * it.1.0 > rows - self.missing)?;
        let Anomaly::Unreadable(wanted) = anomaly else {
            return None;
        };
        Some(format!(
            "has no {wanted} in most of its cells (first {first}); write them as in training"
        ))
    }

    /// Whether each is a warning, and the end of "column … ".
    pub(crate) fn remarks(&self, rows: u64, has_flag: bool) -> Vec<(bool, String)> {
        if self.missing == rows && rows >= MANY_ROWS && !has_flag {
            let text = "is empty in every row, and takes the training mean; check the file";
            return vec![(true, text.to_owned())];
        }
        let filled = rows.saturating_sub(self.missing);
        let remark = |(anomaly, &(count, ref first)): (&Anomaly, &(u64, String))| {
            let cells = format!("{count} of {} (first {first})", counted(filled, "cell"));
            let is_most = 2 * count > filled;
            Some(match *anomaly {
                Anomaly::Unseen { is_surprise } => (
                    is_surprise && is_most,
                    format!("has a value unseen in training, or seen once, in {cells}"),
                ),
                Anomaly::Unreadable(wanted) => (
                    5 * count > filled,
                    format!("has no {wanted} in {cells}, which count as missing"),
                ),
                Anomaly::Outside if !is_most || filled < MANY_ROWS => return None,
                Anomaly::Outside => (false, format!("lies outside its training range in {cells}")),
                Anomaly::Far => (
                    10 * count > filled,
                    format!("lies far outside its training range in {cells}; check its unit"),
                ),
            })
        };
        self.odd.iter().filter_map(remark).collect()
    }
}
