//! Labelled rows in memory, the loss on them, and their folds.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hasher};

use rand::RngExt;

use crate::Rows;
use crate::random::Random;

/// Up to this many rows, every one is held out once.
pub(super) const SMALL_ROWS: usize = 2048;
/// A larger fold would tell little more.
const MOST_FOLD_ROWS: usize = 4000;

/// What is to be predicted.
#[derive(Debug, Clone)]
pub enum Wanted {
    /// A number for each output, one row after the other.
    Values(Vec<f64>),
    /// The position of each row's class among the outputs.
    Classes(Vec<usize>),
}

/// Rows with their labels and positive weights.
#[derive(Debug, Clone)]
pub struct Examples {
    /// The rows, one after the other.
    pub values: Vec<f32>,
    /// The columns in a row.
    pub width: usize,
    /// The labels.
    pub wanted: Wanted,
    /// The number of targets or classes.
    pub outputs: usize,
    /// The weight of each row.
    pub weights: Vec<f64>,
}

impl Examples {
    pub(super) fn len(&self) -> usize {
        self.weights.len()
    }

    pub(super) fn row(&self, row: usize) -> &[f32] {
        &self.values[row * self.width..][..self.width]
    }

    pub(super) fn rows(&self) -> crate::Result<Rows<'_>> {
        Rows::new(&self.values, self.width)
    }

    pub(super) fn classifies(&self) -> bool {
        matches!(self.wanted, Wanted::Classes(_))
    }

    /// A target, or whether a row is of a class.
    pub(super) fn target(&self, row: usize, output: usize) -> f64 {
        match &self.wanted {
            Wanted::Values(values) => values[row * self.outputs + output],
            Wanted::Classes(classes) => f64::from(classes[row] == output),
        }
    }

    /// Puts the rows in random order, in place, so that the first ones are a uniform sample.
    pub(super) fn shuffle(&mut self, random: &mut Random) {
        fn swap<T>(values: &mut [T], width: usize, early: usize, late: usize) {
            let (before, after) = values.split_at_mut(late * width);
            before[early * width..][..width].swap_with_slice(&mut after[..width]);
        }
        for late in 1..self.len() {
            let early = random.0.random_range(0..=late);
            if early < late {
                swap(&mut self.values, self.width, early, late);
                self.weights.swap(early, late);
                match &mut self.wanted {
                    Wanted::Values(values) => swap(values, self.outputs, early, late),
                    Wanted::Classes(classes) => classes.swap(early, late),
                }
            }
        }
    }

    pub(super) fn select(&self, rows: &[usize]) -> Self {
        let targets = |&row: &usize| (0..self.outputs).map(move |at| self.target(row, at));
        Self {
            values: rows
                .iter()
                .flat_map(|&row| self.row(row))
                .copied()
                .collect(),
            wanted: match &self.wanted {
                Wanted::Values(_) => Wanted::Values(rows.iter().flat_map(targets).collect()),
                Wanted::Classes(all) => Wanted::Classes(rows.iter().map(|&row| all[row]).collect()),
            },
            weights: rows.iter().map(|&row| self.weights[row]).collect(),
            ..*self
        }
    }

    /// The weighted mean of each target over `rows`, or the share of each class.
    pub(super) fn means(&self, rows: &[usize]) -> Vec<f64> {
        let total: f64 = rows.iter().map(|&row| self.weights[row]).sum();
        let mean = |output| {
            let terms = rows
                .iter()
                .map(|&row| self.weights[row] * self.target(row, output));
            terms.sum::<f64>() / total
        };
        (0..self.outputs).map(mean).collect()
    }

    /// The scores of the best constant for `rows`. A class that they lack keeps a small chance.
    pub(super) fn constant(&self, rows: &[usize]) -> Vec<f64> {
        let mut means = self.means(rows);
        if self.classifies() {
            let floor = 0.5 / rows.len() as f64;
            means
                .iter_mut()
                .for_each(|share| *share = (*share + floor).ln());
        }
        means
    }

    /// The mean squared error of each target, for `scores` of all rows. Classes have one loss, the
    /// cross-entropy.
    pub(super) fn losses(&self, scores: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; self.outputs / self.outputs_per_loss()];
        for (row, scores) in scores.chunks_exact(self.outputs).enumerate() {
            let weight = self.weights[row];
            match &self.wanted {
                Wanted::Classes(classes) => {
                    sums[0] += weight * (log_sum_exp(scores) - scores[classes[row]]);
                }
                Wanted::Values(_) => (0..self.outputs).for_each(|output| {
                    sums[output] += weight * (scores[output] - self.target(row, output)).powi(2);
                }),
            }
        }
        let total: f64 = self.weights.iter().sum();
        sums.iter().map(|sum| sum / total).collect()
    }

    /// Outputs that share a loss are tuned together. Each target is tuned by itself.
    pub(super) fn outputs_per_loss(&self) -> usize {
        if self.classifies() { self.outputs } else { 1 }
    }

    /// As [`losses`](Self::losses), but classes get the best of a wide range of temperatures.
    pub(super) fn calibrated_losses(&self, scores: &[f64]) -> Vec<f64> {
        let factor = self.sharpening(scores);
        self.losses(&Vec::from_iter(scores.iter().map(|score| score * factor)))
    }

    /// The factor on scores of classes that gives the lowest cross-entropy, or 1 for targets.
    ///
    /// Labels are softened as if one more row were wrong, or a perfect score would be sure of all.
    pub(super) fn sharpening(&self, scores: &[f64]) -> f64 {
        let Wanted::Classes(classes) = &self.wanted else {
            return 1.0;
        };
        let doubt = 1.0 / (self.len() + 2) as f64;
        let mut chances = vec![0.0; self.outputs];
        let (mut low, mut high) = (-5.0, 6.0);
        for _ in 0..10 {
            let middle = f64::midpoint(low, high);
            let (factor, mut slope) = (middle.exp(), 0.0);
            for (row, scores) in scores.chunks_exact(self.outputs).enumerate() {
                chances
                    .iter_mut()
                    .zip(scores)
                    .for_each(|(p, s)| *p = s * factor);
                softmax(&mut chances);
                let expected: f64 = chances.iter().zip(scores).map(|(p, s)| p * s).sum();
                let mean = scores.iter().sum::<f64>() / self.outputs as f64;
                let wanted = (1.0 - doubt) * scores[classes[row]] + doubt * mean;
                slope += self.weights[row] * (expected - wanted);
            }
            *(if slope < 0.0 { &mut low } else { &mut high }) = middle;
        }
        f64::midpoint(low, high).exp()
    }
}

fn log_sum_exp(scores: &[f64]) -> f64 {
    let top = scores.iter().copied().fold(f64::MIN, f64::max);
    top + scores
        .iter()
        .map(|score| (score - top).exp())
        .sum::<f64>()
        .ln()
}

/// Turns the scores of one row into probabilities, and returns the log of the sum of their exps.
pub fn softmax(scores: &mut [f64]) -> f64 {
    let top = scores.iter().copied().fold(f64::MIN, f64::max);
    scores
        .iter_mut()
        .for_each(|score| *score = (*score - top).exp());
    let total: f64 = scores.iter().sum();
    scores.iter_mut().for_each(|score| *score /= total);
    top + total.ln()
}

/// Disjoint sets of held-out rows. Each candidate is fitted once without each.
pub(super) struct Folds {
    /// The fold of each row. From `held.len()` on, the row is never held out.
    part: Vec<usize>,
    pub held: Vec<Vec<usize>>,
    /// The rows of all folds, one fold after the other.
    pub examples: Examples,
}

impl Folds {
    pub fn new(all: &Examples) -> Self {
        let rows = all.len();
        let (count, parts) = match rows {
            0..=3 => (0, 1),
            4..=SMALL_ROWS => (rows.min(6), rows.min(6)),
            _ => (4, rows.div_ceil(MOST_FOLD_ROWS).max(8)),
        };
        // Dealing out the rows class by class gives each fold its share of a rare one.
        let mut order: Vec<usize> = (0..rows).collect();
        if let Wanted::Classes(classes) = &all.wanted {
            order.sort_by_key(|&row| classes[row]);
        }
        let mut part = vec![0; rows];
        for (turn, row) in order.into_iter().enumerate() {
            part[row] = turn % parts;
        }
        let members = |fold| (0..rows).filter(|&row| part[row] == fold).collect();
        let held: Vec<Vec<usize>> = (0..count).map(members).collect();
        Self {
            examples: all.select(&held.concat()),
            part,
            held,
        }
    }

    pub fn len(&self) -> usize {
        self.held.len()
    }

    /// Whether the fit for a fold sees a row. The fit after the last fold's sees all.
    pub fn trains_on(&self, fold: usize, row: usize) -> bool {
        fold == self.len() || self.part[row] != fold
    }

    pub fn training(&self, fold: usize) -> Vec<usize> {
        (0..self.part.len())
            .filter(|&row| self.trains_on(fold, row))
            .collect()
    }

    /// The held-out rows of which the fit for their fold sees a copy, label and all.
    pub fn repeated(&self, all: &Examples) -> usize {
        let key = |row| {
            let mut hasher = DefaultHasher::new();
            all.row(row)
                .iter()
                .for_each(|value| hasher.write_u32(value.to_bits()));
            (0..all.outputs).for_each(|at| hasher.write_u64(all.target(row, at).to_bits()));
            hasher.finish()
        };
        let held = Vec::from_iter(
            self.held
                .iter()
                .flatten()
                .map(|&row| (key(row), self.part[row])),
        );
        // `None` for a row that several parts have.
        let mut parts: HashMap<_, _> = held.iter().map(|&(key, part)| (key, Some(part))).collect();
        for (row, &part) in self.part.iter().enumerate() {
            if let Some(only) = parts.get_mut(&key(row)) {
                only.take_if(|only| *only != part);
            }
        }
        held.iter().filter(|(key, _)| parts[key].is_none()).count()
    }

    pub fn never_held(&self) -> Vec<usize> {
        (0..self.part.len())
            .filter(|&row| self.part[row] >= self.len())
            .collect()
    }
}
