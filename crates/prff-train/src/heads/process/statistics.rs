//! The sums that a process is solved from.

use std::f64::consts::TAU;

use burn::tensor::Tensor;
use burn::tensor::activation::softmax;
use faer::{Mat, MatRef};

use crate::error::expect_size;
use crate::numeric::linalg::{Ridged, from_rows, squares};
use crate::numeric::tensors::{tensor, values};
use crate::{Error, Result, Rows};

/// What a [`GaussianProcess`](crate::GaussianProcess) has to know of its training rows, summed
/// batch by batch in f64.
#[derive(Debug, Clone)]
pub struct ProcessStatistics {
    /// Its lower triangle.
    pub(super) precision: Mat<f64>,
    pub(super) pull: Mat<f64>,
    pub(super) noise: f64,
    /// The rows with targets.
    pub(super) rows: usize,
    /// The terms of twice the negative log likelihood that need no solve.
    misfit: f64,
}

/// With the least ridge that rounding makes necessary.
pub(super) fn factored(precision: MatRef<'_, f64>) -> Result<Ridged> {
    let found = [1e-15, 1e-9]
        .into_iter()
        .find_map(|share| Ridged::at_least(precision, share));
    found.ok_or_else(|| {
        let cause = "the process's values are not finite: scale the features and the targets";
        Error::Diverged(cause.to_owned())
    })
}

pub(super) fn log_determinant(system: &Ridged) -> f64 {
    let diagonal = system.lower().diagonal().column_vector().iter();
    2.0 * diagonal.map(|value| value.ln()).sum::<f64>()
}

/// The sum of the products of two matrices' entries.
pub(super) fn inner(a: &Mat<f64>, b: &Mat<f64>) -> f64 {
    (0..a.ncols())
        .map(|j| a.col(j).transpose() * b.col(j))
        .sum()
}

impl ProcessStatistics {
    /// From the weight's prior, whose mean is zero unless it is given.
    pub(super) fn new(
        precision: Mat<f64>,
        mean: Option<Mat<f64>>,
        outputs: usize,
        noise: f64,
    ) -> Result<Self> {
        let size = precision.nrows();
        let (pull, misfit) = match mean {
            None => {
                let volume = size as f64 * precision[(0, 0)].ln();
                (Mat::zeros(size, outputs), -(outputs as f64) * volume)
            }
            Some(mean) => {
                let pull = &precision * &mean;
                let volume = log_determinant(&factored(precision.as_ref())?);
                let misfit = inner(&pull, &mean) - outputs as f64 * volume;
                (pull, misfit)
            }
        };
        Ok(Self {
            precision,
            pull,
            noise,
            rows: 0,
            misfit,
        })
    }

    /// Adds `[batch, d_input]` features with their `[batch, d_output]` regression targets.
    pub fn add_targets(&mut self, features: Tensor<2>, targets: Tensor<2>) -> Result<()> {
        let Some([z, y]) = self.checked(&features, &targets)? else {
            return Ok(());
        };
        let noises = vec![self.noise; features.dims()[0]];
        self.precision += squares(features) / self.noise;
        self.add_rest(&z, &y, &noises);
        Ok(())
    }

    /// As [`add_targets`](Self::add_targets), with a variance of the noise for each row, of shape
    /// `[batch]`, in place of the head's.
    pub fn add_noisy_targets(
        &mut self,
        features: Tensor<2>,
        targets: Tensor<2>,
        noise: Tensor<1>,
    ) -> Result<()> {
        let ([rows, width], device) = (features.dims(), features.device());
        expect_size("variances of the noise", rows, noise.dims()[0])?;
        let Some([z, y]) = self.checked(&features, &targets)? else {
            return Ok(());
        };
        let noises = Vec::from_iter(values(noise).into_iter().map(f64::from));
        if let Some(noise) = noises.iter().find(|noise| !(1e-30..=1e30).contains(*noise)) {
            return Err(Error::setting(
                "the noise of a row",
                noise,
                "give a positive number",
            ));
        }
        let whitened = z.chunks_exact(width).zip(&noises);
        let whitened = whitened.flat_map(|(row, noise)| {
            row.iter()
                .map(move |&value| (f64::from(value) / noise.sqrt()) as f32)
        });
        self.precision += squares(tensor(whitened.collect(), [rows, width], &device));
        self.add_rest(&z, &y, &noises);
        Ok(())
    }

    fn add_rest(&mut self, z: &[f32], y: &[f32], noises: &[f64]) {
        let y = from_rows(y, self.pull.ncols());
        let weighted = Mat::from_fn(y.nrows(), y.ncols(), |i, j| y[(i, j)] / noises[i]);
        self.pull += from_rows(z, self.precision.nrows()).transpose() * &weighted;
        let volume: f64 = noises.iter().map(|noise| (TAU * noise).ln()).sum();
        self.misfit += inner(&weighted, &y) + self.pull.ncols() as f64 * volume;
        self.rows += noises.len();
    }

    /// Adds `[batch, d_input]` features with the `[batch, d_output]` logits that the trained head
    /// gives them. A row counts as p(1 − p), with p the probability of its likeliest class. One
    /// output is the logit of a yes or no.
    pub fn add_logits(&mut self, features: Tensor<2>, logits: Tensor<2>) -> Result<()> {
        if self.checked(&features, &logits)?.is_none() {
            return Ok(());
        }
        let mut logits = logits.without_autodiff();
        if self.pull.ncols() == 1 {
            logits = Tensor::cat(vec![logits.zeros_like(), logits], 1);
        }
        let likeliest = softmax(logits, 1).max_dim(1);
        let curvature = (likeliest.clone() * (likeliest.neg() + 1.0)).clamp_min(0.0);
        self.precision += squares(features.without_autodiff() * curvature.sqrt());
        Ok(())
    }

    /// The log of the probability density of the targets so far, summed over the outputs. For
    /// resumed statistics it is that of the new targets, given the earlier ones.
    pub fn log_marginal_likelihood(&self) -> Result<f64> {
        let system = factored(self.precision.as_ref())?;
        let explained = system.whiten(self.pull.as_ref()).squared_norm_l2();
        Ok(-0.5 * (self.misfit - explained + self.pull.ncols() as f64 * log_determinant(&system)))
    }

    /// The values of a batch, unless it is empty.
    fn checked(&self, features: &Tensor<2>, outputs: &Tensor<2>) -> Result<Option<[Vec<f32>; 2]>> {
        let ([rows, width], [output_rows, count]) = (features.dims(), outputs.dims());
        expect_size("features in a row", self.precision.nrows(), width)?;
        expect_size("targets or logits in a row", self.pull.ncols(), count)?;
        expect_size("rows of targets or logits", rows, output_rows)?;
        if rows == 0 {
            return Ok(None);
        }
        let [z, y] = [features, outputs].map(|tensor| values(tensor.clone()));
        Rows::new(&z, width)?.check()?;
        Rows::new(&y, count)?.check()?;
        Ok(Some([z, y]))
    }
}
