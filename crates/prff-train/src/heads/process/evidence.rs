//! The noise and the prior's variance that all rows make likeliest, from one pass.
//!
//! What the features miss of a row counts as further noise, as in FITC (Snelson and Ghahramani
//! 2006). Rows are summed in a few bands of that share, so each trial needs only a solve.

use std::f64::consts::TAU;

use burn::tensor::Device;
use faer::Mat;

use super::head::{GaussianProcess, GaussianProcessConfig};
use super::lengths::LEAST_RATIO;
use super::statistics::{factored, log_determinant};
use crate::numeric::linalg::{from_rows, squares};
use crate::numeric::memory::{FEWER_FEATURES, ensure};
use crate::numeric::tensors::tensor;
use crate::{Result, Rows};

/// The quantiles of the missed share at which a band ends. Wide features get only the last ones.
const BAND_ENDS: [f64; 5] = [0.3, 0.55, 0.75, 0.9, 0.97];
const MOST_SUMS: usize = 1 << 25;
const WAITING_ROWS: usize = 1024;
const MOST_RATIO: f64 = 1e3;

/// The sums of all rows, for standardised targets.
#[derive(Debug)]
pub struct ProcessEvidence {
    ends: Vec<f64>,
    bands: Vec<Band>,
    device: Device,
}

#[derive(Debug, Clone)]
struct Band {
    /// Its lower triangle.
    squares: Mat<f64>,
    pull: Mat<f64>,
    energy: f64,
    missed: f64,
    rows: f64,
    waiting: (Vec<f32>, Vec<f64>),
}

impl Band {
    fn sum_waiting(&mut self, device: &Device) {
        let ((features, targets), (width, outputs)) =
            (std::mem::take(&mut self.waiting), self.pull.shape());
        let rows = features.len() / width;
        if rows > 0 {
            let targets = Mat::from_fn(rows, outputs, |i, j| targets[i * outputs + j]);
            self.pull += from_rows(&features, width).transpose() * &targets;
            self.energy += targets.squared_norm_l2();
            self.squares += squares(tensor(features, [rows, width], device));
        }
    }
}

fn missed(features: &[f32]) -> f64 {
    (1.0 - features.iter().map(|&z| f64::from(z).powi(2)).sum::<f64>()).max(0.0)
}

impl ProcessEvidence {
    /// The features of some typical rows set the bands.
    pub fn new(typical: Rows<'_>, outputs: usize, device: &Device) -> Result<Self> {
        let width = typical.width();
        let mut shares = Vec::from_iter(typical.values().chunks_exact(width).map(missed));
        shares.sort_by(f64::total_cmp);
        let count = (MOST_SUMS / width / width).min(BAND_ENDS.len());
        let quantile = |end: &f64| shares[(end * shares.len() as f64) as usize];
        let ends = Vec::from_iter(BAND_ENDS[BAND_ENDS.len() - count..].iter().map(quantile));
        ensure(
            "the process",
            &[[8 * (count + 6), width, width]],
            FEWER_FEATURES,
        )?;
        let band = Band {
            squares: Mat::zeros(width, width),
            pull: Mat::zeros(width, outputs),
            energy: 0.0,
            missed: 0.0,
            rows: 0.0,
            waiting: Default::default(),
        };
        let (bands, device) = (vec![band; count + 1], device.clone().without_autodiff());
        Ok(Self {
            ends,
            bands,
            device,
        })
    }

    /// Adds features with their finite targets, one row after the other.
    pub fn add(&mut self, features: Rows<'_>, targets: &[f64]) {
        let rows = features.values().chunks_exact(features.width());
        for (row, targets) in rows.zip(targets.chunks_exact(self.bands[0].pull.ncols())) {
            let share = missed(row);
            let band = &mut self.bands[self.ends.partition_point(|&end| end < share)];
            (band.missed, band.rows) = (band.missed + share, band.rows + 1.0);
            band.waiting.0.extend(row);
            band.waiting.1.extend(targets);
            if band.waiting.0.len() >= WAITING_ROWS * row.len() {
                band.sum_waiting(&self.device);
            }
        }
    }

    /// The likeliest process and its log marginal likelihood. The search starts at this `ratio` of
    /// the noise to the prior's variance.
    pub fn solve(mut self, mut ratio: f64) -> Result<(GaussianProcess, f64)> {
        self.bands.retain(|band| band.rows > 0.0);
        self.bands
            .iter_mut()
            .for_each(|band| band.sum_waiting(&self.device));
        let mut best = self.likelihood(ratio)?;
        for step in [4.0, 0.25, 2.0, 0.5, 1.4, 0.7] {
            while (LEAST_RATIO..=MOST_RATIO).contains(&(ratio * step)) {
                match self.likelihood(ratio * step)? {
                    tried if tried.0 > best.0 + 1e-3 => (best, ratio) = (tried, ratio * step),
                    _ => break,
                }
            }
        }
        let ((likelihood, noise), (precision, pull)) = (best, self.system(ratio));
        let config = GaussianProcessConfig::new(pull.nrows(), pull.ncols()).with_noise(noise);
        let process = config.with_prior_variance(noise / ratio).init(&self.device);
        let mut statistics = process.statistics()?;
        (statistics.precision, statistics.pull) = (precision / noise, pull / noise);
        statistics.rows = self.bands.iter().map(|band| band.rows as usize).sum();
        Ok((process.fit(&statistics)?, likelihood))
    }

    /// Each band with its noise, where that of a row which misses nothing is 1.
    fn noises(&self, ratio: f64) -> impl Iterator<Item = (&Band, f64)> {
        (self.bands.iter()).map(move |band| (band, 1.0 + band.missed / band.rows / ratio))
    }

    fn system(&self, ratio: f64) -> (Mat<f64>, Mat<f64>) {
        let (width, outputs) = self.bands[0].pull.shape();
        let mut precision = Mat::<f64>::identity(width, width) * ratio;
        let mut pull = Mat::zeros(width, outputs);
        for (band, noise) in self.noises(ratio) {
            precision += &band.squares / noise;
            pull += &band.pull / noise;
        }
        (precision, pull)
    }

    /// The log likelihood at the best noise, and that noise.
    fn likelihood(&self, ratio: f64) -> Result<(f64, f64)> {
        let (precision, pull) = self.system(ratio);
        let (system, (width, outputs)) = (factored(precision.as_ref())?, pull.shape());
        let sum = |term: fn(&Band, f64) -> f64| -> f64 {
            self.noises(ratio)
                .map(|(band, noise)| term(band, noise))
                .sum()
        };
        let (rows, energy) = (
            sum(|band, _| band.rows),
            sum(|band, noise| band.energy / noise),
        );
        let residual = (energy - system.whiten(pull.as_ref()).squared_norm_l2()).max(0.0);
        // As if one more row were seen from the prior, or targets that never vary would leave no doubt.
        let noise = (residual / outputs as f64 + ratio.min(1.0)) / (rows + 1.0);
        let volume = sum(|band, noise| band.rows * noise.ln()) + log_determinant(&system)
            - width as f64 * ratio.ln()
            + rows * (TAU * noise).ln();
        Ok((-0.5 * (residual / noise + outputs as f64 * volume), noise))
    }
}
