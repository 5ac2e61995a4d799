//! Labelled rows in memory, and how well scores predict them.

use std::collections::{BTreeMap, HashMap};

use rand::RngExt;

use super::objective::{Loss, Objective, Score, Tally};
use crate::numeric::random::Random;

/// Rows with their labels and positive weights.
#[derive(Debug, Clone)]
pub struct Examples {
    /// The rows, one after the other.
    pub values: Vec<f32>,
    /// The columns in a row.
    pub width: usize,
    /// The labels, one row after the other. A class is its position among the outputs.
    pub labels: Vec<f64>,
    /// The labels in a row.
    pub label_count: usize,
    /// The number of targets or classes.
    pub outputs: usize,
    /// The weight of each row.
    pub weights: Vec<f64>,
    /// The group of each row, or empty. A group is held out whole.
    pub groups: Vec<u64>,
    /// The time of each row, or empty. Only earlier rows predict a held-out one.
    pub times: Vec<f64>,
    /// What the scores are judged by.
    pub loss: Loss,
}

impl Examples {
    /// The labels of `rows` rows that count alike, without their columns.
    pub fn unweighted(loss: Loss, labels: Vec<f64>, rows: usize, outputs: usize) -> Self {
        let (label_count, weights) = (labels.len() / rows.max(1), vec![1.0; rows]);
        Self {
            values: Vec::new(),
            width: 0,
            labels,
            label_count,
            outputs,
            weights,
            groups: Vec::new(),
            times: Vec::new(),
            loss,
        }
    }

    pub(super) fn len(&self) -> usize {
        self.weights.len()
    }

    pub(super) fn row(&self, row: usize) -> &[f32] {
        &self.values[row * self.width..][..self.width]
    }

    pub(super) fn labels(&self, row: usize) -> &[f64] {
        &self.labels[row * self.label_count..][..self.label_count]
    }

    pub(crate) fn objective(&self) -> &'static dyn Objective {
        self.loss.objective()
    }

    /// Outputs that share a label are tuned together. Each label is tuned by itself.
    pub(super) fn outputs_per_label(&self) -> usize {
        self.outputs / self.label_count
    }

    /// What an output should predict for a row.
    pub(crate) fn target(&self, row: usize, output: usize) -> f64 {
        let group = self.outputs_per_label();
        (self.objective()).target(self.labels(row)[output / group], output % group)
    }

    /// Turns a row's scores into its predictions less its targets, and returns its loss.
    pub(super) fn miss(&self, row: usize, scores: &mut [f64]) -> f64 {
        let (objective, mut loss) = (self.objective(), 0.0);
        for (scores, &label) in (scores.chunks_mut(self.outputs_per_label())).zip(self.labels(row))
        {
            loss += objective.link(scores, label);
            for (place, score) in scores.iter_mut().enumerate() {
                *score -= objective.target(label, place);
            }
        }
        loss
    }

    /// What a score of zero predicts.
    pub(crate) fn even_chance(&self) -> f64 {
        let mut scores = vec![0.0; self.outputs_per_label()];
        self.objective().link(&mut scores, 0.0);
        scores[0]
    }

    /// Puts the rows in random order, in place, so that the first ones are a uniform sample.
    pub(super) fn shuffle(&mut self, random: &mut Random) {
        fn swap<T>(values: &mut [T], width: usize, early: usize, late: usize) {
            if values.is_empty() {
                return;
            }
            let (before, after) = values.split_at_mut(late * width);
            before[early * width..][..width].swap_with_slice(&mut after[..width]);
        }
        for late in 1..self.len() {
            let early = random.0.random_range(0..=late);
            if early < late {
                swap(&mut self.values, self.width, early, late);
                swap(&mut self.labels, self.label_count, early, late);
                self.weights.swap(early, late);
                swap(&mut self.groups, 1, early, late);
                swap(&mut self.times, 1, early, late);
            }
        }
    }

    pub(crate) fn select(&self, rows: &[usize]) -> Self {
        fn pick<T: Copy>(values: &[T], rows: &[usize]) -> Vec<T> {
            Vec::from_iter(rows.iter().filter_map(|&row| values.get(row).copied()))
        }
        Self {
            values: rows
                .iter()
                .flat_map(|&row| self.row(row))
                .copied()
                .collect(),
            labels: rows
                .iter()
                .flat_map(|&row| self.labels(row))
                .copied()
                .collect(),
            weights: pick(&self.weights, rows),
            groups: pick(&self.groups, rows),
            times: pick(&self.times, rows),
            ..*self
        }
    }

    /// For each row, the rank of its rarest class among all classes, from the rarest on.
    pub(super) fn strata(&self) -> Vec<usize> {
        let class = |at: usize| {
            (
                at % self.label_count,
                self.objective().stratum(self.labels[at]),
            )
        };
        let mut counts = HashMap::new();
        (0..self.labels.len()).for_each(|at| *counts.entry(class(at)).or_insert(0) += 1);
        let mut order = Vec::from_iter(counts.iter().map(|(&class, &count)| (count, class)));
        order.sort_unstable();
        counts.extend(
            order
                .iter()
                .enumerate()
                .map(|(rank, &(_, class))| (class, rank)),
        );
        let ranks = Vec::from_iter((0..self.labels.len()).map(|at| counts[&class(at)]));
        let rarest = |ranks: &[usize]| ranks.iter().copied().min().unwrap_or(0);
        ranks.chunks_exact(self.label_count).map(rarest).collect()
    }

    /// The sum of `term` over each group, or for each row if there are no groups.
    pub(super) fn by_group(&self, term: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut sums = BTreeMap::new();
        for row in 0..self.len() {
            let group = self.groups.get(row).copied().unwrap_or(row as u64);
            *sums.entry(group).or_insert(0.0) += term(row);
        }
        sums.into_values().collect()
    }

    /// How many independent rows of equal weight would tell as much (Kish 1965): if rows are
    /// independent, and if only groups are.
    pub(super) fn effective_sizes(&self) -> [f64; 2] {
        [&self.weights, &self.by_group(|row| self.weights[row])].map(|weights| {
            let squares: f64 = weights.iter().map(|weight| weight * weight).sum();
            weights.iter().sum::<f64>().powi(2) / squares.max(f64::MIN_POSITIVE)
        })
    }

    /// Halfway between the two, since the rows of a group are neither one nor independent.
    pub(super) fn effective_size(&self) -> f64 {
        self.effective_sizes().iter().product::<f64>().sqrt()
    }

    /// The weighted mean of each output's target over `rows`.
    pub(super) fn means(&self, rows: &[usize]) -> Vec<f64> {
        let total: f64 = rows.iter().map(|&row| self.weights[row]).sum();
        let mean = |output| {
            let term = |&row: &usize| self.weights[row] * self.target(row, output);
            rows.iter().map(term).sum::<f64>() / total
        };
        (0..self.outputs).map(mean).collect()
    }

    /// The scores of the best constant for `rows`.
    pub(super) fn constant(&self, rows: &[usize]) -> Vec<f64> {
        let constant = |mean| self.objective().constant(mean, rows.len());
        self.means(rows).into_iter().map(constant).collect()
    }

    /// The mean and the deviation of each target that is standardised, and else 0 and 1.
    pub(crate) fn target_units(&self) -> [Vec<f64>; 2] {
        if !self.objective().recipe().is_regression {
            return [0.0, 1.0].map(|neutral| vec![neutral; self.outputs]);
        }
        let means = self.means(&Vec::from_iter(0..self.len()));
        let halves = self.losses(&means.repeat(self.len())).into_iter();
        let spreads = halves.map(|half| {
            if half.is_normal() {
                (2.0 * half).sqrt()
            } else {
                1.0
            }
        });
        [means, spreads.collect()]
    }

    /// For each label, the weighted mean of what `term` makes of its scores and its value.
    fn averages(&self, scores: &[f64], mut term: impl FnMut(&[f64], f64) -> f64) -> Vec<f64> {
        let (mut sums, total) = (
            vec![0.0; self.label_count],
            self.weights.iter().sum::<f64>(),
        );
        let pairs = scores
            .chunks_exact(self.outputs_per_label())
            .zip(&self.labels);
        for (at, (scores, &label)) in pairs.enumerate() {
            let weight = self.weights[at / self.label_count];
            sums[at % self.label_count] += weight * term(scores, label);
        }
        sums.iter().map(|sum| sum / total).collect()
    }

    /// The mean loss of each label, for `scores` of all rows.
    pub(super) fn losses(&self, scores: &[f64]) -> Vec<f64> {
        let mut linked = vec![0.0; self.outputs_per_label()];
        self.averages(scores, |scores, label| {
            linked.copy_from_slice(scores);
            self.objective().link(&mut linked, label)
        })
    }

    /// As [`losses`](Self::losses), at the best temperature.
    pub(super) fn calibrated_losses(&self, scores: &[f64]) -> Vec<f64> {
        let factor = self.sharpening(scores);
        self.losses(&Vec::from_iter(scores.iter().map(|score| score * factor)))
    }

    /// The factor on the scores that gives the lowest loss, or 1 if the loss is not calibrated.
    ///
    /// Labels are softened as if one more row were wrong, or a perfect score would be sure of all.
    pub(super) fn sharpening(&self, scores: &[f64]) -> f64 {
        let objective = self.objective();
        if !objective.recipe().calibrates {
            return 1.0;
        }
        let (doubt, even) = (1.0 / (self.effective_size() + 2.0), self.even_chance());
        let mut chances = vec![0.0; self.outputs_per_label()];
        let (mut low, mut high) = (-5.0, 6.0);
        for _ in 0..10 {
            let middle = f64::midpoint(low, high);
            let factor = middle.exp();
            let slopes = self.averages(scores, |scores, label| {
                chances
                    .iter_mut()
                    .zip(scores)
                    .for_each(|(p, s)| *p = s * factor);
                objective.link(&mut chances, label);
                let wanted = |at| (1.0 - doubt) * objective.target(label, at) + doubt * even;
                (0..scores.len())
                    .map(|at| (chances[at] - wanted(at)) * scores[at])
                    .sum()
            });
            *(if slopes.iter().sum::<f64>() < 0.0 {
                &mut low
            } else {
                &mut high
            }) = middle;
        }
        f64::midpoint(low, high).exp()
    }

    /// The figures for `scores` of all rows, if there are any. The targets are in `units`.
    pub fn score(&self, scores: &[f64], units: &[f64]) -> Option<Score> {
        let (objective, rows) = (self.objective(), Vec::from_iter(0..self.len()));
        rows.first()?;
        Some(objective.score(&Tally {
            losses: self.losses(scores),
            baselines: self.losses(&self.constant(&rows).repeat(self.len())),
            right: self.averages(scores, |scores, label| {
                objective.is_right(scores, label).into()
            }),
            units: units.to_vec(),
        }))
    }
}
