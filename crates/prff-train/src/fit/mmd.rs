//! The weighted landmarks that stand for a reference set.

use burn::tensor::Tensor;
use faer::Mat;
use prff_model::{Kernel, MmdLoss};

use crate::numeric::linalg::{Ridged, from_tensor, to_tensor};
use crate::numeric::random::{Purpose, Random};
use crate::numeric::tensors::{placed, product, values};
use crate::{Error, FitConfig, Landmarks, Method, Result, Rows};

const BLOCK_ROWS: usize = 2048;
/// As a share of the mean diagonal. It keeps the weights from cancelling in f32.
const RIDGE: f64 = 1e-5;
/// The share of the reference's own term that may be missed without a warning.
const MOST_MISSED: f32 = 0.05;

impl FitConfig {
    /// The MMD loss against `[rows, d_input]` values, on their device, with
    /// [`features`](Self::features) landmarks and the configured kernel and bandwidth.
    ///
    /// ```
    /// use burn::tensor::{Device, Distribution, Tensor};
    ///
    /// let draw = || Tensor::<2>::random([500, 2], Distribution::Default, &Device::flex());
    /// let loss = prff_train::FitConfig::new(64).fit_mmd(draw())?;
    /// let [same, moved] = [draw(), draw() + 0.5].map(|rows| loss.forward(rows).into_scalar::<f32>());
    /// assert!(moved > 3.0 * same);
    /// # Ok::<(), prff_train::Error>(())
    /// ```
    pub fn fit_mmd(&self, reference: Tensor<2>) -> Result<MmdLoss> {
        let ([count, width], device) = (reference.dims(), reference.device());
        let (reference, plain) = (values(reference), device.clone().without_autodiff());
        let rows = Rows::new(&reference, width)?;
        let mut config = self
            .clone()
            .with_method(Method::Nystroem)
            .with_features(self.features.min(count));
        if config.landmarks == Landmarks::Uniform {
            config.landmarks = Landmarks::KMeans;
        }
        let fit = config.fit(rows, &plain)?;
        let failed = || Error::Diverged("the kernel is not finite: scale the rows".to_owned());
        let layer = fit.map.as_nystroem().ok_or_else(failed)?;
        let (kernel, landmarks) = (layer.kernel(), layer.landmarks.val());
        let between = |rows| kernel.matrix(rows, landmarks.clone());

        let mut means = Mat::<f64>::zeros(1, landmarks.dims()[0]);
        for block in rows.blocks(BLOCK_ROWS) {
            means += from_tensor(between(block.to_tensor(&plain)).sum_dim(0)) / count as f64;
        }
        let system = Ridged::at_least(from_tensor(between(landmarks.clone())).as_ref(), RIDGE)
            .ok_or_else(failed)?;
        let weights = to_tensor(system.solve(means.transpose()).as_ref(), &plain);

        // On the same rows both terms have the same sampling error, so their ratio has little.
        let mut some = Random::new(self.seed, Purpose::Batches).permutation(count);
        some.truncate(BLOCK_ROWS);
        let (pairs, some) = (
            some.len() - 1,
            rows.like(&rows.gather(&some)).to_tensor(&plain),
        );
        let others =
            kernel.matrix(some.clone(), some.clone()).sum_dim(1) - kernel.diagonal(some.clone());
        let kept = product(between(some), weights.clone()).sum() * pairs as f64 / others.sum();
        let missed = 1.0 - values(kept)[0];
        let warning = (missed > MOST_MISSED).then(|| {
            format!(
                "the landmarks miss {:.0}% of the reference: give more features, or a wider kernel",
                100.0 * missed
            )
        });
        let loss = MmdLoss::new(kernel, landmarks, weights.flatten(0, 1));
        Ok(placed(
            &loss.with_warnings(Vec::from_iter(warning)),
            &device,
        ))
    }
}
