//! What a pipeline's Gaussian process tells beside its mean.

use burn::tensor::Device;
use prff_train::{Posterior, PosteriorFunctions};

use super::stream::Work;
use crate::pipeline::model::Pipeline;
use crate::{ComposedKernel, Error, Result, Source};

pub(crate) fn widened(values: &[f32]) -> Vec<f64> {
    values.iter().copied().map(f64::from).collect()
}

impl Pipeline {
    /// The standard deviation of each prediction of a Gaussian process, without the noise, one row
    /// after the other.
    pub fn deviations(&self, source: &Source<'_>) -> Result<Vec<f64>> {
        let process = self.expect_process()?;
        let variances = self.of_wide_rows(source, |rows| process.variances_of(rows))?;
        Ok(variances.into_iter().map(f64::sqrt).collect())
    }

    /// The covariance between each two rows' predictions, without the noise:
    /// `[rows, rows, targets]`, row-major.
    pub fn covariances(&self, source: &Source<'_>) -> Result<Vec<f64>> {
        Ok(self
            .expect_process()?
            .covariances_of(&self.of_wide_rows(source, |rows| Ok(rows.to_vec()))?)?)
    }

    /// Draws from the posterior at these rows: `[count, rows, targets]`, row-major.
    pub fn draws(&self, source: &Source<'_>, count: usize, seed: u64) -> Result<Vec<f64>> {
        Ok(self.expect_process()?.draws_at(
            &self.of_wide_rows(source, |rows| Ok(rows.to_vec()))?,
            count,
            seed,
        )?)
    }

    /// `count` functions of unscaled rows, drawn from the posterior, as a module on `device`.
    pub fn functions(
        &self,
        count: usize,
        seed: u64,
        device: &Device,
    ) -> Result<PosteriorFunctions> {
        Ok(self
            .expect_process()?
            .functions(self.fitted.wide_scaling(), count, seed, device)?)
    }

    /// The variance of each target's noise, in its own units, if the model is a Gaussian process.
    pub fn noise_variances(&self) -> Option<Vec<f64>> {
        Some(self.process()?.noises.clone())
    }

    /// Each target's factor on the [`learned_kernel`](Self::learned_kernel).
    pub fn prior_variances(&self) -> Option<Vec<f64>> {
        Some(self.process()?.priors.clone())
    }

    /// The kernel that a Gaussian process has learned. One built-in kernel has its lengths in the
    /// units of the rows. Any other has the form that was given, on rows after the
    /// [`scaling`](Self::scaling), which only centres them if it had its own lengths.
    pub fn learned_kernel(&self) -> Option<ComposedKernel> {
        let found = self.process()?.kernel.as_ref();
        let kernel = self
            .fitted
            .about
            .evidence
            .as_ref()
            .and_then(|it| it.kernel.as_ref())
            .or(found)?;
        let [_, scales] = self.fitted.wide_scaling();
        Some(
            match kernel
                .as_standard()
                .filter(|_| scales.iter().any(|&scale| scale != 1.0))
            {
                Some(it) => ComposedKernel::radial(
                    it.kind(),
                    Vec::from_iter(scales.iter().map(|scale| scale * it.sigma())),
                ),
                None => kernel.clone(),
            },
        )
    }

    /// The log of the probability density of the training targets, if the model is a Gaussian
    /// process and its file holds that.
    pub fn log_marginal_likelihood(&self) -> Option<f64> {
        Some(self.fitted.about.evidence.as_ref()?.log_likelihood)
    }

    fn expect_process(&self) -> Result<&Posterior> {
        self.process().map(|process| &**process).ok_or_else(|| {
            let cause = "the model is no Gaussian process: fit it with ProcessConfig, or with \
                         PRFFGaussianProcess in Python";
            Error::Invalid(cause.to_owned())
        })
    }

    fn of_wide_rows(
        &self,
        source: &Source<'_>,
        work: impl Fn(&[f64]) -> prff_train::Result<Vec<f64>> + Sync,
    ) -> Result<Vec<f64>> {
        match source.as_wide().filter(|_| !self.is_sparse()) {
            Some((values, width)) => self.scaled_in_f64(values, width, work),
            None => {
                let block = self.block_rows() * self.fitted.d_dense();
                let in_blocks = |rows: &[f32]| {
                    rows.chunks(block)
                        .map(|rows| work(&widened(rows)))
                        .collect::<prff_train::Result<Vec<_>>>()
                };
                self.gather(
                    Work::Numbers(&|rows| Ok(in_blocks(rows.values())?.concat())),
                    source,
                )
            }
        }
    }
}
