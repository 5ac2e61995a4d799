//! Which rows' labels a row's features may come from.
//!
//! Whatever is learned from labels is learned eight times over: once for each of seven folds, from
//! the rows that this fold may see, and once from all rows, for the model to keep.

use serde::{Deserialize, Serialize, Serializer};

pub(super) const LANES: usize = 8;
/// The lane that sees all rows.
pub(crate) const WHOLE: usize = LANES - 1;

/// A number for each fold, and then for the whole.
pub(super) type Lanes = [f32; LANES];

/// How the rows are split.
#[derive(Debug)]
pub(super) struct Folds {
    /// The times at which a new period starts.
    cuts: Vec<f64>,
    /// The sides into which each period's subjects, copies or single rows are split.
    sides: usize,
}

#[derive(Clone, Copy)]
pub(super) struct Fold {
    /// Where the row's features come from.
    pub(super) lane: usize,
    /// 1 for each lane that learns from the row.
    pub(super) seen_by: Lanes,
}

impl Folds {
    pub(super) fn new(mut times: Vec<f64>, has_groups: bool) -> Self {
        let (periods, sides) = match (times.is_empty(), has_groups) {
            (true, _) => (1, WHOLE),
            (false, false) => (WHOLE, 1),
            // The first period sees no row, and so needs only one lane.
            (false, true) => (4, 2),
        };
        times.sort_by(f64::total_cmp);
        let cuts = (1..periods)
            .map(|at| times[at * times.len() / periods])
            .collect();
        Self { cuts, sides }
    }

    /// For a row whose subject, or else the row itself, has the hash `unit`.
    pub(super) fn fold(&self, unit: u64, time: Option<f64>) -> Fold {
        let period = self.cuts.partition_point(|&cut| Some(cut) <= time);
        let side = (unit % self.sides as u64) as usize;
        let place = |period: usize, side| match self.cuts.is_empty() {
            true => side,
            false => period
                .checked_sub(1)
                .map_or(0, |it| 1 + it * self.sides + side),
        };
        let mut seen_by = [0.0; LANES];
        let later = if self.cuts.is_empty() { 0 } else { period + 1 };
        for period in later..=self.cuts.len() {
            for other in (0..self.sides).filter(|&other| other != side || self.sides == 1) {
                seen_by[place(period, other)] = 1.0;
            }
        }
        seen_by[WHOLE] = 1.0;
        let lane = place(period, side);
        Fold { lane, seen_by }
    }
}

/// Numbers that a model keeps, and during training their versions for each fold.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub(super) struct Stored {
    #[serde(serialize_with = "shortly")]
    whole: Vec<f32>,
    #[serde(skip)]
    folds: Vec<Lanes>,
}

/// JSON holds f64, in which an f32 has twice its digits.
fn shortly<S: Serializer>(values: &[f32], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(values.iter().map(|&value| rounded(value)))
}

fn rounded(value: f32) -> f64 {
    (f64::from(value) * 1e4).round() / 1e4 + 0.0
}

impl Stored {
    /// Numbers that owe nothing to the labels.
    pub(super) fn fixed(values: impl IntoIterator<Item = f32>) -> Self {
        let whole = values
            .into_iter()
            .map(|it| rounded(it.clamp(-1e3, 1e3)) as f32)
            .collect();
        let folds = Vec::new();
        Self { whole, folds }
    }

    pub(super) fn by_fold(folds: Vec<Lanes>) -> Self {
        let whole = Self::fixed(folds.iter().map(|lanes| lanes[WHOLE])).whole;
        Self { whole, folds }
    }

    pub(super) fn forget_folds(&mut self) {
        self.folds = Vec::new();
    }

    #[inline]
    pub(super) fn get(&self, at: usize, lane: usize) -> f64 {
        f64::from(if lane == WHOLE {
            self.whole[at]
        } else {
            self.folds[at][lane]
        })
    }

    pub(super) fn has(&self, count: usize) -> bool {
        self.whole.len() == count && self.whole.iter().all(|value| value.abs() <= 1e3)
    }
}
