//! The process as a Burn module.

use std::f64::consts::PI;

use burn::config::Config;
use burn::module::{Module, Param};
use burn::tensor::{Device, Tensor, assert_shape};
use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;
use prff_model::ComposedKernel;
use prff_model::internal::in_own_precision;

use super::functions::PosteriorFunctions;
use super::posterior::{Basis, Posterior};
use super::statistics::{ProcessStatistics, factored};
use crate::error::expect_size;
use crate::limits::MAX_DECOMPOSED_FEATURES;
use crate::numeric::linalg::{from_tensor, to_doubles, to_tensor};
use crate::numeric::tensors::{over_rows, placed, product, tensor, values};
use crate::{Error, MapLayer, Rows};

/// Configuration to create a [`GaussianProcess`] head with [`init`](Self::init).
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct GaussianProcessConfig {
    /// The number of features.
    pub d_input: usize,
    /// The number of targets or classes.
    pub d_output: usize,
    /// The variance of the targets' noise. Classes do not use it.
    #[config(default = 0.01)]
    pub noise: f64,
    /// The variance of the prior, whose mean is zero.
    #[config(default = 1.0)]
    pub prior_variance: f64,
}

impl GaussianProcessConfig {
    /// Initializes a [`GaussianProcess`] head that has seen no rows, and so gives the prior.
    ///
    /// # Panics
    ///
    /// Panics if a size or a variance is not positive.
    pub fn init(&self, device: &Device) -> GaussianProcess {
        let sizes = [
            ("d_input", self.d_input as f64),
            ("d_output", self.d_output as f64),
        ];
        for (name, value) in sizes.into_iter().chain([
            ("noise", self.noise),
            ("prior_variance", self.prior_variance),
        ]) {
            assert!(
                (1e-37..=1e37).contains(&value),
                "{name} is {value}: give a positive number"
            );
        }
        let fixed = Tensor::eye(self.d_input, device) * self.prior_variance.sqrt();
        let variances = [self.noise as f32, self.prior_variance as f32];
        GaussianProcess {
            weight: Param::from_tensor(Tensor::zeros([self.d_input, self.d_output], device)),
            covariance_root: Param::from_tensor(fixed).no_grad(),
            variances: Param::from_data(variances, device).no_grad(),
        }
    }
}

/// A head with a mean and a variance, for features of a kernel with k(x, x) = 1.
///
/// The variance is `‖z·R‖² + prior_variance · max(0, 1 − ‖z‖²)`. The first term comes from
/// the weight's covariance. The second is what the features miss of the kernel, and brings the variance back to
/// the prior's far from the data.
///
/// For regression, gather [`ProcessStatistics`] of features and targets, and [`fit`](Self::fit)
/// solves for both. For classes, as in SNGP (Liu et al. 2020), train [`forward`](Self::forward)
/// with the rest of the network, gather statistics of features and logits in one more pass, and
/// predict with [`calibrated_logits`](Self::calibrated_logits).
///
/// ```
/// use burn::tensor::{Device, Tensor};
///
/// let device = Device::flex();
/// let head = prff_train::GaussianProcessConfig::new(2, 1).with_noise(1.0).init(&device);
/// let seen = Tensor::<2>::from_data([[1.0, 0.0]], &device);
/// let mut statistics = head.statistics()?;
/// statistics.add_targets(seen.clone(), Tensor::from_data([[3.0]], &device))?;
/// let head = head.fit(&statistics)?;
/// assert!((head.forward(seen.clone()).into_scalar::<f32>() - 1.5).abs() < 1e-6);
/// assert!((head.variance(seen).into_scalar::<f32>() - 0.5).abs() < 1e-6);
/// # Ok::<(), prff_train::Error>(())
/// ```
#[derive(Module, Debug)]
#[module(custom_display)]
#[non_exhaustive]
pub struct GaussianProcess {
    /// The weight's mean, of shape `[d_input, d_output]`.
    pub weight: Param<Tensor<2>>,
    /// An R whose RRᵀ is the weight's covariance, of shape `[d_input, d_input]`. It is never trained.
    pub covariance_root: Param<Tensor<2>>,
    /// The noise's variance and the prior's, of shape `[2]`. They are never trained.
    pub variances: Param<Tensor<1>>,
}

impl GaussianProcess {
    /// The means or the plain logits: `[..., d_input]` to `[..., d_output]`.
    ///
    /// # Panics
    ///
    /// Panics if the last axis of `features` is not `d_input`.
    pub fn forward<const D: usize>(&self, features: Tensor<D>) -> Tensor<D> {
        let [d_input, d_output] = self.weight.dims();
        assert_shape!(features, [.., d_input]);
        let forward = |rows| product(rows, self.weight.val());
        over_rows(features, d_output, || self.weight.val(), forward)
    }

    /// The variance of each output, without the noise: `[..., d_input]` to `[..., 1]`.
    ///
    /// # Panics
    ///
    /// As [`forward`](Self::forward).
    pub fn variance<const D: usize>(&self, features: Tensor<D>) -> Tensor<D> {
        let [d_input, _] = self.weight.dims();
        assert_shape!(features, [.., d_input]);
        let variance = |rows: Tensor<2>| {
            let prior = self.variances.val().without_autodiff().narrow(0, 1, 1);
            let missed = (rows.clone().square().sum_dim(1).neg() + 1.0).clamp_min(0.0);
            let spread = product(rows, self.covariance_root.val().without_autodiff());
            spread.square().sum_dim(1) + missed * prior.unsqueeze()
        };
        over_rows(features, 1, || self.weight.val(), variance)
    }

    /// The logits divided by √(1 + π·variance/8), so that their softmax is about the mean
    /// probability under the head's variance.
    ///
    /// # Panics
    ///
    /// As [`forward`](Self::forward).
    pub fn calibrated_logits<const D: usize>(&self, features: Tensor<D>) -> Tensor<D> {
        in_own_precision(features, self.weight.val().dtype(), |features| {
            let spread = (self.variance(features.clone()) * (PI / 8.0) + 1.0).sqrt();
            self.forward(features) / spread
        })
    }

    /// Empty statistics, for a fit from the prior. A fit to them forgets what the head has seen.
    pub fn statistics(&self) -> crate::Result<ProcessStatistics> {
        let ([features, outputs], variances) = (self.weight.dims(), values(self.variances.val()));
        if !(1..=MAX_DECOMPOSED_FEATURES).contains(&features) || outputs == 0 {
            let fix = format!("give 1 to {MAX_DECOMPOSED_FEATURES}, and at least one output");
            return Err(Error::setting("the number of features", features, fix));
        }
        for (name, variance) in ["the noise", "the prior variance"]
            .into_iter()
            .zip(&variances)
        {
            if !(variance.is_normal() && *variance > 0.0) {
                return Err(Error::setting(name, variance, "give a positive number"));
            }
        }
        let prior = |i, j| f64::from(i == j) / f64::from(variances[1]);
        let precision = Mat::from_fn(features, features, prior);
        ProcessStatistics::new(precision, None, outputs, variances[0].into())
    }

    /// Statistics that hold the rows which the head has seen, so that a fit goes on with more.
    pub fn resumed_statistics(&self) -> crate::Result<ProcessStatistics> {
        let ([_, outputs], noise) = (self.weight.dims(), self.statistics()?.noise);
        let inverse = from_tensor(self.covariance_root.val())
            .partial_piv_lu()
            .inverse();
        let mean = from_tensor(self.weight.val());
        ProcessStatistics::new(inverse.transpose() * &inverse, Some(mean), outputs, noise)
    }

    /// The head with the covariance that these statistics give, and, if they have targets, with
    /// their mean.
    pub fn fit(mut self, statistics: &ProcessStatistics) -> crate::Result<Self> {
        let ([features, outputs], device) = (self.weight.dims(), self.weight.device());
        let (precision, plain) = (
            statistics.precision.as_ref(),
            device.clone().without_autodiff(),
        );
        expect_size("features in the statistics", features, precision.nrows())?;
        expect_size(
            "outputs in the statistics",
            outputs,
            statistics.pull.ncols(),
        )?;
        let system = factored(precision)?;
        let root = system.whiten(Mat::identity(features, features).as_ref());
        let root = Param::from_tensor(to_tensor(root.transpose(), &plain)).no_grad();
        self.covariance_root = placed(&root, &device);
        if statistics.rows > 0 {
            let mean = to_tensor(system.solve(statistics.pull.as_ref()).as_ref(), &device);
            self.weight = (self.weight).map(|old| mean.set_require_grad(old.is_require_grad()));
        }
        Ok(self)
    }

    /// The `[rows, rows]` covariance of each output, without the noise.
    ///
    /// `kernel` is the `[rows, rows]` matrix that the `[rows, d_input]` features approximate, as
    /// `Kernel::matrix` gives it. What they miss of it returns the covariance to the prior's far
    /// from the data. The diagonal is the [`variance`](Self::variance), at most the prior's.
    pub fn covariance(&self, features: Tensor<2>, kernel: Tensor<2>) -> crate::Result<Tensor<2>> {
        let (device, (posterior, rows, kernel)) = (features.device(), self.at(features, kernel)?);
        Ok(to_tensor(
            posterior.joint(&rows, kernel.as_ref())?[0].as_ref(),
            &device,
        ))
    }

    /// Draws from the posterior at these rows: `[count, rows, d_output]`. The arguments are those of
    /// [`covariance`](Self::covariance).
    pub fn draws(
        &self,
        features: Tensor<2>,
        kernel: Tensor<2>,
        count: usize,
        seed: u64,
    ) -> crate::Result<Tensor<3>> {
        let (device, (posterior, rows, kernel)) = (features.device(), self.at(features, kernel)?);
        let draws = posterior.draws_with(&rows, kernel.as_ref(), count, seed)?;
        let shape = [count, kernel.nrows(), posterior.means.len()];
        Ok(tensor(
            draws.into_iter().map(|value| value as f32).collect(),
            shape,
            &device,
        ))
    }

    /// `count` functions from the posterior, for a head on the features that `map` gives of `kernel`.
    pub fn functions(
        &self,
        map: &MapLayer,
        kernel: impl Into<ComposedKernel>,
        count: usize,
        seed: u64,
    ) -> crate::Result<PosteriorFunctions> {
        let ([width, features], kernel) = (map.dims(), kernel.into());
        expect_size("features of the map", self.weight.dims()[0], features)?;
        kernel.check(Some(width))?;
        let device = self.weight.val().device();
        let basis = Basis::Features(Some(placed(map, &device.clone().without_autodiff()).into()));
        let posterior = Posterior {
            kernel: Some(kernel),
            width,
            basis,
            ..self.posterior()
        };
        posterior.functions([vec![0.0; width], vec![1.0; width]], count, seed, &device)
    }

    /// The same process in f64, with features as its rows.
    fn posterior(&self) -> Posterior {
        let ([width, outputs], variances) = (self.weight.dims(), values(self.variances.val()));
        let [noise, prior] = [0, 1].map(|at| f64::from(variances[at]));
        Posterior {
            kernel: None,
            width,
            basis: Basis::Features(None),
            axes: to_doubles((from_tensor(self.covariance_root.val()) / prior.sqrt()).as_ref()),
            weights: to_doubles(from_tensor(self.weight.val()).as_ref()),
            shares: vec![1.0; width * outputs],
            means: vec![0.0; outputs],
            priors: vec![prior; outputs],
            noises: vec![noise; outputs],
        }
    }

    fn at(
        &self,
        features: Tensor<2>,
        kernel: Tensor<2>,
    ) -> crate::Result<(Posterior, Vec<f64>, Mat<f64>)> {
        let ([rows, width], posterior) = (features.dims(), self.posterior());
        expect_size("features in a row", posterior.width, width)?;
        for size in kernel.dims() {
            expect_size("rows and columns of the kernel's matrix", rows, size)?;
        }
        Rows::new(&values(kernel.clone()), rows)?.check()?;
        posterior.ensure_joint_fits(rows)?;
        Ok((
            posterior,
            to_doubles(from_tensor(features).as_ref()),
            from_tensor(kernel),
        ))
    }
}

prff_model::display_on_one_line!(GaussianProcess, |it| {
    d_input: it.weight.dims()[0],
    d_output: it.weight.dims()[1],
});
