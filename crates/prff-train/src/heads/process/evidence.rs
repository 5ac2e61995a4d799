//! The posterior that all rows give in one pass, with the likeliest of the variances not held.
//!
//! What the basis misses of a row counts as further noise, as in FITC (Snelson and Ghahramani
//! 2006). Rows are summed in a few bands of that share, so each trial needs only a solve.

use std::f64::consts::TAU;

use faer::Mat;
use prff_model::ComposedKernel;

use super::posterior::{Basis, Posterior, between};
use super::prior::{LEAST_RATIO, Variances};
use super::statistics::{factored, log_determinant};
use crate::numeric::linalg::{eigen, from_tensor, outer, times, to_doubles, view};
use crate::numeric::memory::{FEWER_FEATURES, ensure};
use crate::{FeatureMap, Head, Result};

/// The quantiles of the missed share at which a band ends. A wide basis gets only the last ones.
const BAND_ENDS: [f64; 5] = [0.3, 0.55, 0.75, 0.9, 0.97];
const MOST_SUMS: usize = 1 << 25;
const MOST_RATIO: f64 = 1e3;
/// What is added to the landmarks' matrix, as a share of its diagonal.
const JITTER: f64 = 1e-13;

/// The sums of all rows. Each counts by the inverse of its share of the mean noise.
#[derive(Debug)]
pub struct ProcessEvidence {
    /// The process before any row, whose axes whiten its basis.
    prior: Posterior,
    map: Option<FeatureMap>,
    ends: Vec<f64>,
    bands: Vec<Band>,
    log_shares: f64,
}

#[derive(Debug, Clone)]
struct Band {
    /// Its lower triangle.
    squares: Mat<f64>,
    pull: Mat<f64>,
    energies: Vec<f64>,
    missed: f64,
    rows: f64,
}

impl ProcessEvidence {
    /// For a map of this kernel, or without one for rows that are features. Some `typical` rows set
    /// the bands, and the prior has these `means`.
    pub fn new(
        map: Option<&FeatureMap>,
        kernel: Option<ComposedKernel>,
        (typical, width): (&[f64], usize),
        means: Vec<f64>,
    ) -> Result<Self> {
        let (size, outputs) = (map.map_or(width, FeatureMap::d_output), means.len());
        let count = (MOST_SUMS / size / size).min(BAND_ENDS.len());
        ensure(
            "the process",
            &[[8 * (count + 10), size, size]],
            FEWER_FEATURES,
        )?;
        let (mut basis, mut axes) = (Basis::Features(map.cloned()), Mat::identity(size, size));
        if let Some((layer, kernel)) = map.and_then(FeatureMap::as_nystroem).zip(kernel.as_ref())
            && layer.landmarks.dims()[0] == size
        {
            let landmarks = to_doubles(from_tensor(layer.landmarks.val()).as_ref());
            let mut within = between(kernel, &landmarks, &landmarks, width);
            (0..size).for_each(|i| within[(i, i)] *= 1.0 + JITTER);
            (basis, axes) = (
                Basis::Landmarks(landmarks),
                factored(within.as_ref())?.unwhiten(axes.as_ref()),
            );
        }
        let prior = Posterior {
            axes: to_doubles(axes.as_ref()),
            weights: Vec::new(),
            shares: Vec::new(),
            priors: Vec::new(),
            noises: Vec::new(),
            kernel,
            width,
            basis,
            means,
        };
        let [features, _] = prior.projections(typical)?;
        let mut missed = Vec::from_iter(
            prior
                .diagonals(typical, features.as_ref())
                .iter()
                .map(|it| it[1]),
        );
        missed.sort_by(f64::total_cmp);
        let quantile = |end: &f64| 1e-9 + missed[(end * missed.len() as f64) as usize];
        let band = Band {
            squares: Mat::zeros(size, size),
            pull: Mat::zeros(size, outputs),
            energies: vec![0.0; outputs],
            missed: 0.0,
            rows: 0.0,
        };
        Ok(Self {
            ends: BAND_ENDS[BAND_ENDS.len() - count..]
                .iter()
                .map(quantile)
                .collect(),
            bands: vec![band; count + 1],
            map: map.cloned(),
            log_shares: 0.0,
            prior,
        })
    }

    /// Adds rows with their finite targets, and each one's share of the mean noise.
    pub fn add(&mut self, rows: &[f64], targets: &[f64], shares: &[f64]) -> Result<()> {
        let (prior, outputs) = (&self.prior, self.prior.means.len());
        let features = match prior.has_landmarks() {
            true => times(
                prior.basis_of(rows)?.as_ref(),
                view(&prior.axes, prior.size()),
            ),
            false => prior.basis_of(rows)?,
        };
        let missed = Vec::from_iter(
            prior
                .diagonals(rows, features.as_ref())
                .iter()
                .zip(shares)
                .map(|(it, share)| it[1] / share),
        );
        self.log_shares += shares.iter().map(|share| share.ln()).sum::<f64>();
        for (at, band) in self.bands.iter_mut().enumerate() {
            let is_inside =
                |&row: &usize| self.ends.partition_point(|&end| end < missed[row]) == at;
            let own = Vec::from_iter((0..shares.len()).filter(is_inside));
            let gains = Vec::from_iter(own.iter().map(|&row| shares[row].sqrt().recip()));
            let z = Mat::from_fn(own.len(), prior.size(), |i, j| {
                features[(own[i], j)] * gains[i]
            });
            let y = Mat::from_fn(own.len(), outputs, |i, j| {
                (targets[own[i] * outputs + j] - prior.means[j]) * gains[i]
            });
            band.squares += outer(z.transpose());
            band.pull += z.transpose() * &y;
            band.energies
                .iter_mut()
                .zip(y.col_iter())
                .for_each(|(sum, y)| *sum += y.squared_norm_l2());
            band.missed += own.iter().map(|&row| missed[row]).sum::<f64>();
            band.rows += own.len() as f64;
        }
        Ok(())
    }

    /// The posterior, its mean as a head on the map's features, and its log marginal likelihood. The
    /// search for each target's variances starts at these.
    pub fn solve(mut self, starts: &[Variances]) -> Result<(Posterior, Head, f64)> {
        self.bands.retain(|band| band.rows > 0.0);
        let found = starts
            .iter()
            .enumerate()
            .map(|(target, &start)| self.likeliest(target, start));
        let (likelihoods, found): (Vec<f64>, Vec<Variances>) =
            found.collect::<Result<Vec<_>>>()?.into_iter().unzip();
        // All targets share the axes, and so the bands' weights.
        let (size, outputs) = (self.prior.size(), found.len());
        let common = (found.iter().map(|it| it.ratio().ln()).sum::<f64>() / outputs as f64).exp();
        let (squares, pull) = self.sums(common);
        let (spectrum, turn) = eigen(squares.as_ref())?;
        let (axes, pull) = (
            times(view(&self.prior.axes, size), turn.as_ref()),
            turn.transpose() * pull,
        );
        let share = |i: usize, j: usize| found[j].ratio() / (spectrum[i] + found[j].ratio());
        let weights = &axes
            * Mat::from_fn(size, outputs, |i, j| {
                pull[(i, j)] * share(i, j) / found[j].ratio()
            });

        // A map in f32 has a safer whitening, so its head is the projection of the mean.
        let prior = self.prior;
        let of_head = match (
            &prior.basis,
            &prior.kernel,
            self.map.as_ref().and_then(FeatureMap::as_nystroem),
        ) {
            (Basis::Landmarks(at), Some(kernel), Some(layer)) => {
                from_tensor(layer.mixing.val()).transpose()
                    * (between(kernel, at, at, prior.width) * &weights)
            }
            _ => weights.clone(),
        };
        let head = Head::new(to_doubles(of_head.as_ref()), prior.means.clone())?;
        let posterior = Posterior {
            axes: to_doubles(axes.as_ref()),
            weights: to_doubles(weights.as_ref()),
            shares: to_doubles(Mat::from_fn(size, outputs, share).as_ref()),
            priors: found.iter().map(|it| it.prior).collect(),
            noises: found.iter().map(|it| it.noise).collect(),
            ..prior
        };
        Ok((posterior, head, likelihoods.iter().sum()))
    }

    fn likeliest(&self, target: usize, start: Variances) -> Result<(f64, Variances)> {
        let (mut ratio, mut best) = (
            start.ratio(),
            self.likelihood(target, start, start.ratio())?,
        );
        // With no noise, the ratio tells nothing of the prior's variance.
        let is_open = start.held != [true; 2] && start.noise > 0.0;
        for step in [4.0, 0.25, 2.0, 0.5, 1.4, 0.7]
            .into_iter()
            .filter(|_| is_open)
        {
            while (100.0 * LEAST_RATIO..=MOST_RATIO).contains(&(ratio * step)) {
                match self.likelihood(target, start, ratio * step)? {
                    tried if tried.0 > best.0 + 1e-3 => (best, ratio) = (tried, ratio * step),
                    _ => break,
                }
            }
        }
        Ok(best)
    }

    /// Each band with its noise, where that of a row which misses nothing is 1.
    fn noises(&self, ratio: f64) -> impl Iterator<Item = (&Band, f64)> {
        (self.bands.iter()).map(move |band| (band, 1.0 + band.missed / band.rows / ratio))
    }

    fn sums(&self, ratio: f64) -> (Mat<f64>, Mat<f64>) {
        let (size, outputs) = self.bands[0].pull.shape();
        let start = (Mat::zeros(size, size), Mat::zeros(size, outputs));
        self.noises(ratio)
            .fold(start, |(squares, pull), (band, noise)| {
                (squares + &band.squares / noise, pull + &band.pull / noise)
            })
    }

    /// The log likelihood at this ratio of the noise to the prior's variance, and the two.
    fn likelihood(&self, target: usize, start: Variances, ratio: f64) -> Result<(f64, Variances)> {
        let ((mut precision, pull), size) = (self.sums(ratio), self.prior.size());
        (0..size).for_each(|i| precision[(i, i)] += ratio);
        let system = factored(precision.as_ref())?;
        let sum = |term: &dyn Fn(&Band, f64) -> f64| {
            self.noises(ratio)
                .map(|(band, noise)| term(band, noise))
                .sum::<f64>()
        };
        let (rows, energy) = (
            sum(&|band, _| band.rows),
            sum(&|band, noise| band.energies[target] / noise),
        );
        let residual = (energy - system.whiten(pull.subcols(target, 1)).squared_norm_l2()).max(0.0);
        let prior = match start.held {
            [true, _] => start.prior,
            [_, true] => start.prior * start.ratio() / ratio,
            // As if one more row were seen, or targets that never vary would leave no variance.
            _ => (residual / ratio + start.prior / ratio.max(1.0)) / (rows + 1.0),
        };
        let volume =
            sum(&|band, noise| band.rows * noise.ln()) + self.log_shares + log_determinant(&system)
                - size as f64 * ratio.ln()
                + rows * (TAU * prior * ratio).ln();
        let noise = if start.held[1] {
            start.noise
        } else {
            prior * ratio
        };
        Ok((
            -0.5 * (residual / (prior * ratio) + volume),
            Variances {
                prior,
                noise,
                ..start
            },
        ))
    }
}
