//! How sure a pipeline's Gaussian process is.

use burn::tensor::Tensor;
use prff_core::fitted::ScaledProcess;
use prff_model::Kernel;
use prff_train::memory::ensure;
use prff_train::{Rows, tensor, values};

use crate::pipeline::model::Pipeline;
use crate::{Error, Result, Source};

impl Pipeline {
    /// The standard deviation of each prediction of a Gaussian process, without the noise, one row
    /// after the other.
    pub fn deviations(&self, source: &Source<'_>) -> Result<Vec<f64>> {
        let (process, device) = (self.expect_process()?, self.fitted.device.clone());
        let mut deviations = Vec::new();
        self.transform_each(source, |block| {
            let shape = [block.len(), block.width()];
            let features = tensor(block.values().to_vec(), shape, &device);
            for deviation in values(process.deviations(features)) {
                deviations.extend(process.scales.iter().map(|it| it * f64::from(deviation)));
            }
            Ok(())
        })?;
        Ok(deviations)
    }

    /// The covariance between each two rows' predictions, without the noise:
    /// `[rows, rows, targets]`, row-major.
    pub fn covariances(&self, source: &Source<'_>) -> Result<Vec<f64>> {
        let ScaledProcess { process, scales } = self.expect_process()?;
        let [features, kernel] = self.features_and_kernel(source)?;
        let shared = values(process.covariance(features, kernel)?).into_iter();
        let of_targets = |value: f32| scales.iter().map(move |it| it * it * f64::from(value));
        Ok(shared.flat_map(of_targets).collect())
    }

    /// Functions drawn from the posterior, at these rows: `[count, rows, targets]`, row-major.
    pub fn draws(&self, source: &Source<'_>, count: usize, seed: u64) -> Result<Vec<f64>> {
        let ScaledProcess { process, scales } = self.expect_process()?;
        let [features, kernel] = self.features_and_kernel(source)?;
        // A process that was opened from a file has its mean in the head alone.
        let own_means = process.forward(features.clone()).unsqueeze::<3>();
        let (head, rows) = (self.decoder()?.head, values(features.clone()));
        let means = head.predict(Rows::new(&rows, head.d_input())?)?;
        let offsets = values(process.draws(features, kernel, count, seed)? - own_means).into_iter();
        let lines = scales.iter().cycle().zip(means.iter().cycle());
        let in_units =
            |(offset, (scale, mean)): (f32, (&f64, &f64))| f64::from(offset) * scale + mean;
        Ok(offsets.zip(lines).map(in_units).collect())
    }

    /// The variance of each target's noise, in its own units, if the model is a Gaussian process.
    pub fn noise_variances(&self) -> Option<Vec<f64>> {
        let ScaledProcess { process, scales } = self.process()?;
        let noise = f64::from(values(process.variances.val())[0]);
        Some(scales.iter().map(|scale| noise * scale * scale).collect())
    }

    /// The log of the probability density of the training targets, if the model is a Gaussian
    /// process and its file holds that.
    pub fn log_marginal_likelihood(&self) -> Option<f64> {
        self.fitted
            .about
            .evidence
            .map(|evidence| evidence.log_likelihood)
    }

    fn expect_process(&self) -> Result<&ScaledProcess> {
        self.process().ok_or_else(|| {
            let cause = "the model is no Gaussian process: fit it with ProcessConfig, or with \
                         PRFFGaussianProcess in Python";
            Error::Invalid(cause.to_owned())
        })
    }

    fn features_and_kernel(&self, source: &Source<'_>) -> Result<[Tensor<2>; 2]> {
        if self.is_sparse() {
            let cause = "a model of sparse rows gives only each row's own deviation: ask for that";
            return Err(Error::Invalid(cause.to_owned()));
        }
        let (_, _, kernel) = self.kernel_map()?;
        let (mut reading, mut rows) = (self.read(source, false)?, Vec::new());
        let (width, device) = (self.fitted.d_dense(), self.fitted.device.clone());
        while let Some(chunk) = reading.next_chunk()? {
            rows.extend_from_slice(chunk.values());
            let count = rows.len() / width;
            ensure(
                "the covariance",
                &[[72, count, count]],
                "give fewer rows at once",
            )?;
        }
        source.finish(&reading);
        self.expect_usable(source, Rows::new(&rows, width)?)?;
        let (features, count) = (self.features(Rows::new(&rows, width)?)?, rows.len() / width);
        let rows = tensor(rows, [count, width], &device);
        Ok([
            tensor(features, [count, self.d_output()], &device),
            kernel.matrix(rows.clone(), rows),
        ])
    }
}
