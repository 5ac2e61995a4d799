//! What a column's values are like, and so what can be learned from them.

use std::collections::BTreeSet;

use super::standardised::{Standardised, standardised};
use super::terms::{GAP, Pieces, each_word};
use crate::columns::FEW_VALUES;
use crate::text::{NumberStyle, is_missing};

/// The words of so many cells tell text from codes.
const READ_CELLS: usize = 1000;
/// From this mean number of words on, a cell is prose.
const PROSE_WORDS: usize = 10;
/// A squared difference below this share of the variance hardly counts.
const SLIGHT: f64 = 0.15;

/// The rows of each value of a column.
pub(super) struct ValueGroups {
    sets: Vec<Vec<usize>>,
    filled: usize,
}

impl ValueGroups {
    pub(super) fn of(keys: &[u64]) -> Self {
        let mut order = Vec::from_iter((0..keys.len()).filter(|&row| keys[row] != GAP));
        order.sort_by_key(|&row| keys[row]);
        let sets = order.chunk_by(|&a, &b| keys[a] == keys[b]);
        Self {
            sets: sets.map(<[usize]>::to_vec).collect(),
            filled: order.len(),
        }
    }

    pub(super) fn distinct(&self) -> usize {
        self.sets.len()
    }

    /// The share of filled cells whose value another has too.
    pub(super) fn repeated(&self) -> f64 {
        let singles = self.sets.iter().filter(|set| set.len() == 1).count();
        1.0 - singles as f64 / self.filled.max(1) as f64
    }

    /// The chance that two rows of so many differ here.
    pub(super) fn variety(&self, rows: usize) -> f64 {
        let sizes = self.sets.iter().map(Vec::len).chain([rows - self.filled]);
        1.0 - sizes
            .map(|size| (size as f64 / rows as f64).powi(2))
            .sum::<f64>()
    }

    /// How a column's cells are to be cut up, unless they are codes without words.
    pub(super) fn pieces(&self, cells: &[&str]) -> Option<Pieces> {
        let filled = cells
            .iter()
            .filter(|cell| !is_missing(cell))
            .take(READ_CELLS);
        let (mut count, mut words, mut plain) = (0, 0, 0);
        let (mut lengths, mut vocabulary, mut letters) = (BTreeSet::new(), BTreeSet::new(), 0);
        for cell in filled {
            count += 1;
            lengths.insert(cell.len());
            letters += NumberStyle::Undecided.parse(cell).map_or(cell.len(), |_| 0);
            each_word(cell, |word| {
                words += 1;
                if !word.contains(char::is_numeric) {
                    plain += 1;
                    vocabulary.insert(word.to_owned());
                }
            });
        }
        let is_token = lengths.len() == 1 && words == count;
        let has_words = 3 * plain >= words && vocabulary.len() >= 5 && !is_token;
        match 2 * self.distinct() > self.filled {
            _ if has_words && words >= PROSE_WORDS * count => Some(Pieces::Prose),
            true => has_words.then_some(Pieces::Names),
            false => (letters > 6 * count || letters > count && 5 * words > 6 * count)
                .then_some(Pieces::Codes),
        }
    }

    /// The mean of `values` in each set of rows, and their variance within the sets.
    fn means(&self, values: &[f32]) -> (Vec<f64>, f64) {
        let of = |&row: &usize| f64::from(values[row]);
        let mean = |set: &Vec<usize>| set.iter().map(of).sum::<f64>() / set.len() as f64;
        let means = Vec::from_iter(self.sets.iter().map(mean));
        let squares = |(set, mean): (&Vec<usize>, &f64)| {
            set.iter().map(|row| (of(row) - mean).powi(2)).sum::<f64>()
        };
        let squares: f64 = self.sets.iter().zip(&means).map(squares).sum();
        let freedom = (self.filled - self.distinct()).max(1);
        (means, squares / freedom as f64)
    }

    /// The values that are numbers, rising, each with the place of its set.
    fn by_number(&self, cells: &[&str]) -> Vec<(f64, usize)> {
        let number = |set: &Vec<usize>| NumberStyle::Undecided.parse(cells.get(set[0])?);
        let order = (0..).zip(&self.sets);
        let mut order = Vec::from_iter(order.filter_map(|(at, set)| Some((number(set)?, at))));
        order.sort_by(|a, b| a.0.total_cmp(&b.0));
        order.dedup_by_key(|it| it.0);
        order
    }

    /// Whether whole numbers are codes: the target jumps from each to the next, far beyond chance
    /// and beyond what a curve through its neighbours gives.
    pub(super) fn are_codes(&self, cells: &[&str], data: &Standardised) -> bool {
        let order = self.by_number(cells);
        if order.len() <= FEW_VALUES || self.repeated() < 0.5 {
            return false;
        }
        data.targets.iter().take(8).any(|targets| {
            // Ranks keep a few large targets from passing for jumps.
            let (means, noise) = self.means(&ranks(targets));
            let mut excesses = Vec::new();
            for three in order.windows(3) {
                let early = (three[2].0 - three[1].0) / (three[2].0 - three[0].0);
                let terms = || [early, -1.0, 1.0 - early].into_iter().zip(three);
                let jump: f64 = terms().map(|(factor, it)| factor * means[it.1]).sum();
                let spread: f64 = terms()
                    .map(|(factor, it)| factor * factor / self.sets[it.1].len() as f64)
                    .sum();
                excesses.push(jump * jump / spread - noise);
            }
            // One odd value, such as −9 for "unknown", makes up to three jumps.
            excesses.sort_by(|a, b| b.total_cmp(a));
            let excess: f64 = excesses[3..].iter().sum();
            let count = (excesses.len() - 3) as f64;
            excess > 0.5 * noise * count
                && excess > 12.0 * noise * count.sqrt()
                && excess > 0.01 * self.filled as f64
        })
    }

    /// Whether the rows of one value are nearly the same in most of the finely measured features.
    /// Those that only follow a number, as rooms follow bedrooms, do not count.
    pub(super) fn has_subjects(
        &self,
        cells: &[&str],
        data: &Standardised,
        is_a_feature: bool,
    ) -> bool {
        let is_fine = |values: &&Vec<f32>| {
            let first = &values[..values.len().min(READ_CELLS)];
            let distinct = BTreeSet::from_iter(first.iter().map(|value| value.to_bits())).len();
            distinct > (2 * self.distinct()).min(first.len() / 2)
        };
        let fine = Vec::from_iter(data.features.iter().filter(is_fine));
        let order = self.by_number(if is_a_feature { cells } else { &[] });
        let is_fixed = |values: &&&Vec<f32>| {
            let (means, within) = self.means(values);
            let is_step =
                |two: &&[(f64, usize)]| (means[two[0].1] - means[two[1].1]).powi(2) > SLIGHT;
            within < SLIGHT && 2 * order.windows(2).filter(is_step).count() >= order.len()
        };
        let fixed = || fine.iter().filter(is_fixed).count();
        let is_itself_fine = is_a_feature && 2 * self.distinct() > READ_CELLS;
        (8..=self.filled / 3).contains(&self.distinct())
            && fixed() > (fine.len() / 2).max(1) + usize::from(is_itself_fine)
    }
}

/// The standardised ranks. Equal values share theirs.
fn ranks(values: &[f32]) -> Vec<f32> {
    let mut sorted = values.to_vec();
    sorted.sort_by(f32::total_cmp);
    let rank = |value: &f32| {
        let below = sorted.partition_point(|it| it < value);
        (below + sorted.partition_point(|it| it <= value)) as f64 / 2.0
    };
    standardised(&Vec::from_iter(values.iter().map(rank)))
}
