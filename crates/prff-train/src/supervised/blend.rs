//! The weighted sum of candidates that predicts the held-out rows best.

use super::Candidate;
use super::examples::{Examples, softmax};

/// A candidate with a smaller share is not worth its features.
const LEAST_SHARE: f64 = 0.04;
/// The prior's weights. Held-out rows see one network, and understate the average of several.
const LINE_PRIOR: f64 = 0.7;
const KERNEL_PRIOR: f64 = 2.0;
const NETWORKS_PRIOR: f64 = 2.0;
/// The standard deviations of gain from which the blend counts at all, and in full.
const DOUBTED: f64 = 0.25;
const TRUSTED: f64 = 2.25;
/// The held-out rows from which the shares are no longer chance, whatever the gain.
const TRUSTED_ROWS: f64 = 1000.0;
/// The precision of a normal prior on each class's shift.
const SHIFT_PRIOR: f64 = 6.0;

/// The factor on each candidate's scores, for each output.
pub(super) struct Blend {
    pub factors: Vec<Vec<f64>>,
    /// Each candidate's mean share of the outputs.
    pub shares: Vec<f64>,
    /// What is added to each output.
    pub shifts: Vec<f64>,
}

impl Blend {
    /// The first candidate is the linear one.
    pub fn fit(candidates: &[Candidate], held: &Examples) -> Self {
        let (count, group) = (candidates.len(), held.outputs_per_loss());
        let mut blend = Self {
            factors: vec![vec![1.0; held.outputs]; count],
            shares: vec![1.0; count],
            shifts: vec![0.0; held.outputs],
        };
        if held.len() == 0 {
            return blend;
        }
        let sharpenings: Vec<f64> = candidates
            .iter()
            .map(|one| held.sharpening(&one.held))
            .collect();
        let assign = |blend: &mut Self, shares: &[Vec<f64>]| {
            for (at, factors) in blend.factors.iter_mut().enumerate() {
                for (output, factor) in factors.iter_mut().enumerate() {
                    *factor = shares[output / group][at] * sharpenings[at];
                }
            }
        };
        // The negative log posterior of each loss's shares. A Dirichlet prior keeps them even
        // until there are rows enough to tell the candidates apart.
        let rows = held.len() as f64;
        let mut costs = |shares: &[Vec<f64>]| -> Vec<f64> {
            assign(&mut blend, shares);
            let losses = held.losses(&blend.scores(candidates));
            let cost = |(loss, shares): (f64, &Vec<f64>)| {
                let misfit = if held.classifies() {
                    loss
                } else {
                    0.5 * (loss + 1e-12).ln()
                };
                let prior = shares
                    .iter()
                    .zip(candidates)
                    .map(|(share, one)| prior(one) * share.ln());
                rows * misfit - prior.sum::<f64>()
            };
            losses.into_iter().zip(shares).map(cost).collect()
        };
        let mut shares = vec![vec![1.0 / count as f64; count]; held.outputs / group];
        let mut lowest = costs(&shares);
        for size in [8.0, 8.0, 4.0, 4.0, 2.0, 2.0, 2.0, 1.4, 1.4, 1.2, 1.1] {
            for (at, factor) in (0..count).flat_map(|at| [(at, size), (at, 1.0 / size)]) {
                let mut tried = shares.clone();
                for shares in &mut tried {
                    shares[at] *= factor;
                    normalise(shares);
                }
                for (index, cost) in costs(&tried).into_iter().enumerate() {
                    if cost < lowest[index] {
                        (lowest[index], shares[index]) = (cost, tried[index].clone());
                    }
                }
            }
        }
        assign(&mut blend, &shares);
        let linear = Vec::from_iter(
            candidates[0]
                .held
                .iter()
                .map(|score| score * sharpenings[0]),
        );
        let blended = blend.scores(candidates);
        for (index, shares) in shares.iter_mut().enumerate() {
            let trust = trust(held, index, &linear, &blended);
            shares.iter_mut().for_each(|share| *share *= trust);
            shares[0] += 1.0 - trust;
            shares
                .iter_mut()
                .filter(|share| **share < LEAST_SHARE)
                .for_each(|share| *share = 0.0);
            normalise(shares);
        }
        assign(&mut blend, &shares);
        if held.classifies() {
            blend.shift(candidates, held);
        }
        let sharpening = held.sharpening(&blend.scores(candidates));
        blend
            .factors
            .iter_mut()
            .flatten()
            .chain(&mut blend.shifts)
            .for_each(|factor| *factor *= sharpening);
        let mean =
            |at: usize| shares.iter().map(|shares| shares[at]).sum::<f64>() / shares.len() as f64;
        blend.shares = (0..count).map(mean).collect();
        blend
    }

    /// Brings each class's mean probability towards its share of the rows, by damped Newton steps.
    /// Smoothed labels and the kernel's squared loss both overstate a rare class.
    fn shift(&mut self, candidates: &[Candidate], held: &Examples) {
        for _ in 0..8 {
            let mut sums = Vec::from_iter(
                self.shifts
                    .iter()
                    .map(|shift| (SHIFT_PRIOR * shift, SHIFT_PRIOR)),
            );
            for (row, chances) in self
                .scores(candidates)
                .chunks_exact_mut(held.outputs)
                .enumerate()
            {
                softmax(chances);
                for (class, (chance, (slope, curvature))) in
                    chances.iter().zip(&mut sums).enumerate()
                {
                    *slope += held.weights[row] * (chance - held.target(row, class));
                    *curvature += held.weights[row] * chance * (1.0 - chance);
                }
            }
            for (shift, (slope, curvature)) in self.shifts.iter_mut().zip(sums) {
                *shift -= 0.5 * (slope / curvature).clamp(-2.0, 2.0);
            }
        }
    }

    /// For the held-out rows.
    pub fn scores(&self, candidates: &[Candidate]) -> Vec<f64> {
        let mut scores = self
            .shifts
            .repeat(candidates[0].held.len() / self.shifts.len());
        for (candidate, factors) in candidates.iter().zip(&self.factors) {
            add_scaled(&mut scores, &candidate.held, factors);
        }
        scores
    }
}

/// Adds row-major `values` to `sums`, with a factor for each column.
pub(super) fn add_scaled(sums: &mut [f64], values: &[f64], factors: &[f64]) {
    let terms = sums.iter_mut().zip(values).zip(factors.iter().cycle());
    terms.for_each(|((sum, value), factor)| *sum += value * factor);
}

/// From 0 to 1, how surely `blended` beats `linear` on a target, or on the classes. A gain within
/// the noise of a few held-out rows is no reason to leave the simpler model.
fn trust(held: &Examples, target: usize, linear: &[f64], blended: &[f64]) -> f64 {
    let squared_error = |scores: &[f64], row: usize| {
        let mut scores = scores[row * held.outputs..][..held.outputs].to_vec();
        if held.classifies() {
            softmax(&mut scores);
        }
        let outputs = target..target + held.outputs_per_loss();
        outputs
            .map(|at| (scores[at] - held.target(row, at)).powi(2))
            .sum::<f64>()
    };
    let gain = |row| held.weights[row] * (squared_error(linear, row) - squared_error(blended, row));
    let mut gains: Vec<f64> = (0..held.len()).map(gain).collect();
    // One wild prediction of a number would otherwise drown all the other rows.
    gains.sort_by(|a, b| a.abs().total_cmp(&b.abs()));
    let wild = if held.classifies() {
        0
    } else {
        gains.len().div_ceil(50)
    };
    let limit = gains[gains.len() - 1 - wild].abs();
    let gains = || gains.iter().map(|gain| gain.max(-limit).min(limit));
    let deviations =
        gains().sum::<f64>() / (gains().map(|gain| gain * gain).sum::<f64>() + 1e-300).sqrt();
    let shown = ((deviations - DOUBTED) / (TRUSTED - DOUBTED)).clamp(0.0, 1.0);
    shown.max((held.len() as f64 / TRUSTED_ROWS).min(1.0))
}

fn prior(candidate: &Candidate) -> f64 {
    match candidate.members.len() {
        0 => LINE_PRIOR,
        1 => KERNEL_PRIOR,
        _ => NETWORKS_PRIOR,
    }
}

fn normalise(shares: &mut [f64]) {
    let total: f64 = shares.iter().sum();
    shares.iter_mut().for_each(|share| *share /= total);
}
