//! The exact marginal likelihood of a few blocks of rows, and the kernel that makes it highest.
//!
//! Burn has no solve, so the gradient by the kernel's matrix is written out, and autodiff takes it
//! from there to the kernel's values.

use burn::tensor::{DType, Device, Tensor};
use faer::Mat;
use prff_model::{ComposedKernel, Kernel};

use super::prior::Variances;
use super::statistics::log_determinant;
use crate::numeric::batches::for_each;
use crate::numeric::bfgs::{Slope, minimise};
use crate::numeric::linalg::{Ridged, from_tensor, to_wide_tensor, view, widest_type};
use crate::progress::Reporter;
use crate::{Result, Stage};

/// A descent from long lengths takes quick changes for noise. So where it leaves more than this
/// share of a target as noise, shorter lengths are tried: on all columns, and on each of a few alone.
pub(super) const SUSPECT_NOISE: f64 = 0.02;
const SHORTER: [f64; 6] = [3.0, 8.0, 20.0, 50.0, 125.0, 300.0];
const FEW_COLUMNS: usize = 12;
/// The logarithm of the factor by which one of them must be likelier, to be descended from.
const CLEARLY_LIKELIER: f64 = 3.0;

/// Some rows, with their targets less the prior's mean, and each one's share of the mean noise.
pub(super) struct Block {
    pub rows: Tensor<2>,
    pub targets: Mat<f64>,
    pub noises: Vec<f64>,
}

/// A point has the logarithms of the kernel's values and shapes, of a factor on them all, and of
/// each target's two variances.
pub(super) struct Likelihood<'a> {
    pub kernel: &'a ComposedKernel,
    pub blocks: Vec<Block>,
    /// The variance of each target.
    pub spreads: &'a [f64],
    /// If the values are a length for each standardised column: how far their logarithms usually lie
    /// from the common one.
    pub scatter: Option<f64>,
    pub device: &'a Device,
}

impl Likelihood<'_> {
    /// The likeliest kernel and variances, from these.
    pub fn maximise(
        &self,
        bounds: &[[f64; 2]],
        variances: &mut [Variances],
        effort: f64,
        reporter: &mut Reporter<'_>,
    ) -> Result<ComposedKernel> {
        let log = |value: f64| value.max(1e-300).ln();
        let mut start = Vec::from_iter(self.kernel.values_and_shapes().into_iter().map(log));
        let mut bounds = Vec::from_iter(bounds.iter().map(|pair| pair.map(log)));
        let size = start.len();
        start.push(0.0);
        bounds.push(self.scatter.map_or([0.0; 2], |_| [-10.0, 5.0]));
        for (own, spread) in variances.iter().zip(self.spreads) {
            let ranges = [
                [1e-6, 1e4].map(|it| it * own.prior),
                [1e-12, 10.0].map(|it| it * spread),
            ];
            for ((value, is_held), range) in
                [own.prior, own.noise].into_iter().zip(own.held).zip(ranges)
            {
                start.push(log(value));
                bounds.push(if is_held {
                    [log(value); 2]
                } else {
                    range.map(log)
                });
            }
        }
        let rows: usize = self.blocks.iter().map(|block| block.noises.len()).sum();
        let (steps, tolerance) = (
            20 + (100.0 * effort) as usize,
            2e-3 + 3e-5 * (rows * self.blocks.len().min(2)) as f64,
        );
        let mut done = 0;
        let mut descend = |start: &[f64], bounds: &[[f64; 2]]| {
            minimise(start, bounds, (steps, tolerance), |point| {
                done += 1;
                reporter.report(Stage::Search, done.min(steps), steps)?;
                Ok(self.slope(point))
            })
        };
        let mut best = descend(&start, &bounds)?;
        if let Some(shorter) = self.likelier_start(&best.0, &start, &bounds) {
            let other = descend(&shorter, &bounds)?;
            best = if other.1 < best.1 { other } else { best };
        }
        for (own, found) in variances.iter_mut().zip(best.0[size + 1..].chunks(2)) {
            let [prior, noise] = [0, 1].map(|at| (!own.held[at]).then(|| found[at].exp()));
            (own.prior, own.noise) = (prior.unwrap_or(own.prior), noise.unwrap_or(own.noise));
        }
        // What is held keeps every digit.
        let pairs = self
            .kernel
            .values_and_shapes()
            .into_iter()
            .zip(self.values(&best.0))
            .zip(&bounds);
        let is_held = |[least, most]: &[f64; 2]| least == most && self.scatter.is_none();
        let values = Vec::from_iter(
            pairs.map(|((given, found), range)| if is_held(range) { given } else { found }),
        );
        Ok(self.kernel.clone().with_values(&values))
    }

    fn values(&self, point: &[f64]) -> Vec<f64> {
        let size = point.len() - 2 * self.spreads.len() - 1;
        let lengths = self.kernel.values().len();
        Vec::from_iter(
            (0..size).map(|at| (point[at] + if at < lengths { point[size] } else { 0.0 }).exp()),
        )
    }

    /// The negative log posterior, up to a constant.
    fn slope(&self, point: &[f64]) -> Slope {
        let (mut loss, mut gradient) = (0.0, vec![0.0; point.len()]);
        for part in for_each(self.device, &self.blocks, |block| {
            self.slope_of(block, point)
        }) {
            let (own, slopes) = part?;
            loss += own;
            gradient
                .iter_mut()
                .zip(slopes)
                .for_each(|(sum, slope)| *sum += slope);
        }
        if let Some(scatter) = self.scatter {
            let (lengths, common) = (
                self.kernel.values(),
                point.len() - 2 * self.spreads.len() - 1,
            );
            gradient[common] = gradient[..lengths.len()].iter().sum::<f64>() + point[common] / 4.0;
            loss += point[common].powi(2) / 8.0;
            // Student's t, so that a few columns can stand out while the rest share a length.
            for (at, start) in lengths.iter().enumerate() {
                let gap = (point[at] - start.ln()) / scatter;
                loss += 1.5 * gap.powi(2).ln_1p();
                gradient[at] += 3.0 * gap / (1.0 + gap * gap) / scatter;
            }
        }
        (loss + gradient.iter().sum::<f64>())
            .is_finite()
            .then_some((loss, gradient))
    }

    fn slope_of(&self, block: &Block, point: &[f64]) -> Slope {
        let (values, count, dtype) = (
            self.values(point),
            block.noises.len(),
            widest_type(self.device),
        );
        let vector = |values: &[f64]| Tensor::<1>::from_data(values, (self.device, dtype));
        let smooth = self.kernel.clone().without_white();
        let kept = Vec::from_iter(
            smooth
                .values_and_shapes()
                .into_iter()
                .map(|value| f64::from(value > 0.0)),
        );
        let leaf = vector(&values).autodiff().require_grad();
        let (rows, without_white) = (block.rows.clone().cast(dtype), leaf.clone() * vector(&kept));
        let matrix = smooth.matrix_with(rows.clone(), rows.clone(), without_white.clone());
        // A white part is noise, which two rows at one place do not share.
        let white = (self.kernel.diagonal_with(rows.clone(), leaf.clone())
            - smooth.diagonal_with(rows, without_white))
        .mean();
        let found = Vec::from_iter(matrix.to_data().iter::<f64>());
        let found = view(&found, count);
        let rounding = if dtype == DType::F64 { 1e-9 } else { 1e-5 }
            * found.diagonal().column_vector().sum()
            / count as f64;
        let floor = rounding + white.clone().into_scalar::<f64>();

        let (mut loss, mut gradient, mut pull) =
            (0.0, vec![0.0; values.len() + 1], Mat::zeros(count, count));
        for (targets, logs) in block
            .targets
            .col_iter()
            .zip(point[values.len() + 1..].chunks(2))
        {
            let (prior, noise) = (logs[0].exp(), logs[1].exp());
            let mut covariance = found * prior;
            (0..count).for_each(|i| covariance[(i, i)] += prior * floor + noise * block.noises[i]);
            let system = Ridged::new(covariance.as_ref(), 0.0)?;
            let (dual, inverse) = (system.solve(targets.as_mat()), system.inverse());
            let fit = targets.transpose() * dual.col(0);
            loss += 0.5 * (fit + log_determinant(&system));
            let by_covariance = |i, j| 0.5 * (inverse[(i, j)] - dual[(i, 0)] * dual[(j, 0)]);
            let by_noise: f64 = (0..count)
                .map(|i| by_covariance(i, i) * noise * block.noises[i])
                .sum();
            gradient.extend([0.5 * (count as f64 - fit) - by_noise, by_noise]);
            pull += Mat::from_fn(count, count, |i, j| prior * by_covariance(i, j));
        }
        let by_white = white * pull.diagonal().column_vector().sum();
        let surrogate = (matrix * to_wide_tensor(pull.transpose(), self.device)).sum()
            + by_white
            + leaf.clone().sum() * 0.0;
        let slopes = leaf.grad(&surrogate.backward())?.into_data();
        for ((target, slope), value) in gradient.iter_mut().zip(slopes.iter::<f64>()).zip(values) {
            *target = slope * value;
        }
        Some((loss, gradient))
    }

    /// A point with shorter lengths that explains the last block clearly better, if there is one.
    fn likelier_start(
        &self,
        found: &[f64],
        start: &[f64],
        bounds: &[[f64; 2]],
    ) -> Option<Vec<f64>> {
        let (block, common) = (
            self.blocks.last()?,
            found.len() - 2 * self.spreads.len() - 1,
        );
        let [count, width] = block.rows.dims();
        let variance = |point: &[f64], target: usize, which: usize| {
            point[common + 1 + 2 * target + which].exp()
        };
        let noise_share = |target: usize| variance(found, target, 1) / self.spreads[target];
        let target =
            (0..self.spreads.len()).max_by(|&a, &b| noise_share(a).total_cmp(&noise_share(b)))?;
        self.scatter
            .filter(|_| noise_share(target) > SUSPECT_NOISE)?;

        let mut tried = vec![found.to_vec()];
        let columns = (0..width)
            .filter(|_| (2..=FEW_COLUMNS).contains(&width))
            .map(Some)
            .chain([None]);
        for (column, factor) in columns.flat_map(|column| SHORTER.map(|factor| (column, factor))) {
            let mut point = [&found[..=common], &start[common + 1..]].concat();
            match column {
                Some(at) => point[at] = -factor.ln() - point[common],
                None => {
                    point[..common].copy_from_slice(&start[..common]);
                    point[common] = -factor.ln();
                }
            }
            tried.push(
                point
                    .iter()
                    .zip(bounds)
                    .map(|(value, range)| value.clamp(range[0], range[1]))
                    .collect(),
            );
        }
        let losses = for_each(self.device, &tried, |point| {
            let kernel = self.kernel.clone().with_values(&self.values(point));
            let mut covariance = from_tensor(kernel.matrix(block.rows.clone(), block.rows.clone()))
                * variance(point, target, 0);
            (0..count)
                .for_each(|i| covariance[(i, i)] += variance(point, target, 1) * block.noises[i]);
            Ridged::at_least(covariance.as_ref(), 1e-7).map_or(f64::INFINITY, |system| {
                0.5 * (system
                    .whiten(block.targets.subcols(target, 1))
                    .squared_norm_l2()
                    + log_determinant(&system))
            })
        });
        let best = (0..tried.len()).min_by(|&a, &b| losses[a].total_cmp(&losses[b]))?;
        (losses[best] < losses[0] - CLEARLY_LIKELIER).then(|| tried.swap_remove(best))
    }
}
