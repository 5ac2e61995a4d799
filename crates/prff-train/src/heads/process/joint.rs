//! The posterior of several rows together.

use faer::{Mat, MatRef};

use super::posterior::{Posterior, between};
use crate::numeric::linalg::{Ridged, eigen, root, view};
use crate::numeric::memory::ensure;
use crate::numeric::random::{Purpose, Random};
use crate::{Error, Result};

impl Posterior {
    /// The covariance of each two rows, without the noise: `[rows, rows, targets]`.
    pub fn covariances_of(&self, rows: &[f64]) -> Result<Vec<f64>> {
        let (all, count) = (
            self.joint(rows, self.kernel_among(rows)?.as_ref())?,
            rows.len() / self.width,
        );
        Ok((0..count * count)
            .flat_map(|at| all.iter().map(move |it| it[(at / count, at % count)]))
            .collect())
    }

    /// Draws at these rows: `[count, rows, targets]`.
    pub fn draws_at(&self, rows: &[f64], count: usize, seed: u64) -> Result<Vec<f64>> {
        self.draws_with(rows, self.kernel_among(rows)?.as_ref(), count, seed)
    }

    fn kernel_among(&self, rows: &[f64]) -> Result<Mat<f64>> {
        let kernel = self.kernel.as_ref().ok_or_else(|| {
            Error::Unsupported(
                "a model of sparse rows gives only each row's own deviation: ask for that"
                    .to_owned(),
            )
        })?;
        self.ensure_joint_fits(rows.len() / self.width)?;
        Ok(between(kernel, rows, rows, self.width))
    }

    pub(super) fn ensure_joint_fits(&self, count: usize) -> Result<()> {
        ensure(
            "the covariance",
            &[[56 + 16 * self.means.len(), count, count]],
            "give fewer rows at once",
        )
    }

    pub(super) fn draws_with(
        &self,
        rows: &[f64],
        kernel: MatRef<'_, f64>,
        count: usize,
        seed: u64,
    ) -> Result<Vec<f64>> {
        let (size, outputs) = (kernel.nrows(), self.means.len());
        ensure("the draws", &[[32 * outputs, size, count]], "ask for fewer")?;
        let (mut draws, mut random) = (
            self.means_of(rows)?.repeat(count),
            Random::new(seed, Purpose::Start),
        );
        for (target, covariance) in self.joint(rows, kernel)?.iter().enumerate() {
            let normals =
                Vec::from_iter(random.normals(count * size, 1.0).into_iter().map(f64::from));
            let offsets = view(&normals, size) * root(covariance.as_ref())?.transpose();
            for (at, draw) in draws[target..].iter_mut().step_by(outputs).enumerate() {
                *draw += offsets[(at / size, at % size)];
            }
        }
        Ok(draws)
    }

    /// Each target's covariance, from the kernel's matrix among the rows.
    pub(super) fn joint(&self, rows: &[f64], kernel: MatRef<'_, f64>) -> Result<Vec<Mat<f64>>> {
        let ([features, along], count) = (self.projections(rows)?, kernel.nrows());
        let mut missed = kernel - &features * features.transpose();
        // Features can overshoot the kernel in some direction, and no variance is negative.
        if Ridged::new(missed.as_ref(), 1e-9).is_none() {
            let (sizes, axes) = eigen(missed.as_ref())?;
            let factor = Mat::from_fn(count, count, |i, j| axes[(i, j)] * sizes[j].sqrt());
            missed = &factor * factor.transpose();
        }
        let (variances, outputs) = (self.variances_of(rows)?, self.means.len());
        let of_target = |target: usize| {
            let spread = Mat::from_fn(count, self.size(), |i, j| {
                along[(i, j)] * self.shares[j * outputs + target].sqrt()
            });
            let sum = &spread * spread.transpose() + &missed;
            let gain =
                |i: usize| (variances[i * outputs + target] / sum[(i, i)].max(1e-200)).sqrt();
            let gains = Vec::from_iter((0..count).map(gain));
            Mat::from_fn(count, count, |i, j| sum[(i, j)] * gains[i] * gains[j])
        };
        Ok((0..outputs).map(of_target).collect())
    }
}
