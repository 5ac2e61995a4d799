//! The weighted sum of candidates that predicts the held-out rows best.

use super::candidates::{Fitted, add_scaled};
use super::examples::Examples;
use super::recipe::*;

/// The factor on each candidate's scores, for each output.
pub(super) struct Blend {
    pub factors: Vec<Vec<f64>>,
    /// Each candidate's mean share of the outputs.
    pub shares: Vec<f64>,
    /// What is added to each output.
    pub shifts: Vec<f64>,
}

impl Blend {
    /// The first candidate is the linear one. A `thrifty` blend drops features that gain little.
    pub fn fit(candidates: &[Fitted], held: &Examples, thrifty: bool) -> Self {
        let (count, group) = (candidates.len(), held.outputs_per_label());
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
        let rows = held.effective_size();
        let mut costs = |shares: &[Vec<f64>]| -> Vec<f64> {
            assign(&mut blend, shares);
            let losses = held.losses(&blend.scores(candidates));
            let cost = |(loss, shares): (f64, &Vec<f64>)| {
                let prior = shares
                    .iter()
                    .zip(candidates)
                    .map(|(share, one)| prior(one) * share.ln());
                rows * held.objective().misfit(loss) - prior.sum::<f64>()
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
        let mut losses = |shares: &[Vec<f64>]| {
            assign(&mut blend, shares);
            held.calibrated_losses(&blend.scores(candidates))
        };
        for at in (0..count).filter(|&at| thrifty && candidates[at].has_features()) {
            if shares.iter().all(|own| 0.0 < own[at] && own[at] < 0.5) {
                let mut tried = shares.clone();
                for shares in &mut tried {
                    shares[at] = 0.0;
                    normalise(shares);
                }
                let mut pairs = losses(&shares).into_iter().zip(losses(&tried));
                if pairs.all(|(with, without)| without < with * (1.0 + LEAST_GAIN)) {
                    shares = tried;
                }
            }
        }
        assign(&mut blend, &shares);
        if held.objective().recipe().calibrates {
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
    fn shift(&mut self, candidates: &[Fitted], held: &Examples) {
        let unit = held.effective_size() / held.weights.iter().sum::<f64>();
        for _ in 0..8 {
            let mut sums = Vec::from_iter(
                self.shifts
                    .iter()
                    .map(|shift| (SHIFT_PRIOR * shift, SHIFT_PRIOR)),
            );
            for (row, misses) in self
                .scores(candidates)
                .chunks_exact_mut(held.outputs)
                .enumerate()
            {
                held.miss(row, misses);
                for (class, (miss, (slope, curvature))) in misses.iter().zip(&mut sums).enumerate()
                {
                    let chance = miss + held.target(row, class);
                    *slope += unit * held.weights[row] * miss;
                    *curvature += unit * held.weights[row] * chance * (1.0 - chance);
                }
            }
            for (shift, (slope, curvature)) in self.shifts.iter_mut().zip(sums) {
                *shift -= 0.5 * (slope / curvature).clamp(-2.0, 2.0);
            }
        }
    }

    /// For the held-out rows.
    pub fn scores(&self, candidates: &[Fitted]) -> Vec<f64> {
        let mut scores = self
            .shifts
            .repeat(candidates[0].held.len() / self.shifts.len());
        for (candidate, factors) in candidates.iter().zip(&self.factors) {
            add_scaled(&mut scores, &candidate.held, factors);
        }
        scores
    }
}

/// From 0 to 1, how surely `blended` beats `linear` on a label. A gain within
/// the noise of a few held-out rows is no reason to leave the simpler model.
fn trust(held: &Examples, label: usize, linear: &[f64], blended: &[f64]) -> f64 {
    let squared_error = |scores: &[f64], row: usize| {
        let (mut misses, group) = (
            scores[row * held.outputs..][..held.outputs].to_vec(),
            held.outputs_per_label(),
        );
        held.miss(row, &mut misses);
        misses[label * group..][..group]
            .iter()
            .map(|miss| miss * miss)
            .sum::<f64>()
    };
    let gain = |row| held.weights[row] * (squared_error(linear, row) - squared_error(blended, row));
    let mut gains: Vec<f64> = held.by_group(gain);
    gains.sort_by(|a, b| a.abs().total_cmp(&b.abs()));
    let wild = (gains.len() as f64 * held.objective().recipe().wild_share).ceil() as usize;
    let limit = gains[(gains.len() - 1).saturating_sub(wild)].abs();
    let gains = || gains.iter().map(|gain| gain.max(-limit).min(limit));
    let deviations =
        gains().sum::<f64>() / (gains().map(|gain| gain * gain).sum::<f64>() + 1e-300).sqrt();
    let shown = ((deviations - DOUBTED) / (TRUSTED - DOUBTED)).clamp(0.0, 1.0);
    shown.max((held.effective_sizes()[1] / TRUSTED_ROWS).min(1.0))
}

fn prior(candidate: &Fitted) -> f64 {
    match candidate.has_features() {
        true => FEATURES_PRIOR,
        false => LINE_PRIOR,
    }
}

fn normalise(shares: &mut [f64]) {
    let total: f64 = shares.iter().sum();
    shares.iter_mut().for_each(|share| *share /= total);
}
