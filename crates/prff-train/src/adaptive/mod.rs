//! The layer for rows that move.

mod norm;

use burn::config::Config;
use burn::module::{Module, Param};
use burn::tensor::{Device, Tensor, assert_shape};
use prff_model::{CosineFeatures, CosineFeaturesConfig, StandardKernel};

use crate::error::expect_size;
use crate::numeric::linalg::{from_tensor, to_tensor};
use crate::numeric::tensors::{over_rows, placed, product, values};
use crate::{Error, FitConfig, Rows};
use norm::RunningNorm;

/// Configuration to create an [`AdaptiveFeatures`] layer with [`init`](Self::init).
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct AdaptiveFeaturesConfig {
    /// The size of the input features.
    pub d_input: usize,
    /// The number of cosine features.
    pub d_output: usize,
    /// The starting bandwidth, over √`d_input`. Two rows are about 1.4 of these apart.
    #[config(default = 1.0)]
    pub length: f64,
    /// The share of each batch in the running means and variances.
    #[config(default = 0.1)]
    pub momentum: f64,
    /// What is added to each variance.
    #[config(default = 1e-5)]
    pub epsilon: f64,
    /// The seed of the starting values. Without one, the device's generator gives it.
    pub seed: Option<u64>,
    /// The parts of the cosine layer, where a fit has given it more than plain cosines.
    pub layer: Option<CosineFeaturesConfig>,
}

impl AdaptiveFeaturesConfig {
    /// Initializes a new [`AdaptiveFeatures`] layer with random Fourier features.
    pub fn init(&self, device: &Device) -> AdaptiveFeatures {
        let sigma = self.length * (self.d_input as f64).sqrt();
        let plain = CosineFeaturesConfig::new(self.d_input, self.d_output)
            .with_kernel(StandardKernel::gaussian(sigma).unwrap_or_default())
            .with_seed(self.seed);
        AdaptiveFeatures {
            norm: RunningNorm::new(self.d_input, self.momentum, self.epsilon, device),
            layer: self.layer.clone().unwrap_or(plain).init(device),
        }
    }
}

/// Kernel features of rows that move, such as the outputs of a backbone that trains.
///
/// A backbone moves its outputs many bandwidths in a few steps, and a fixed map then passes no
/// gradient. This layer standardises each column first: by the batch while it trains, and by
/// running means and variances after `valid` or `freeze`, as batch normalisation does. Batches of
/// under 16 rows are pooled with the running values, so that even one row at a time trains.
///
/// ```
/// use burn::tensor::{Device, Distribution, Tensor};
/// use prff_train::AdaptiveFeaturesConfig;
///
/// let device = Device::flex().autodiff();
/// let layer = AdaptiveFeaturesConfig::new(32, 64).init(&device);
/// let hidden = Tensor::<2>::random([50, 32], Distribution::Normal(900.0, 70.0), &device);
/// assert_eq!(layer.forward(hidden).dims(), [50, 64]);
/// ```
#[derive(Module, Debug)]
#[module(custom_display)]
pub struct AdaptiveFeatures {
    norm: RunningNorm,
    /// The layer that takes the standardised rows.
    pub layer: CosineFeatures,
}

impl AdaptiveFeatures {
    /// A layer that starts from a fit to `[rows, d_input]` values, on their device.
    pub fn fit(config: &FitConfig, rows: Tensor<2>) -> crate::Result<Self> {
        let ([_, width], device) = (rows.dims(), rows.device());
        let defaults = AdaptiveFeaturesConfig::new(width, config.features);
        let norm = RunningNorm::new(width.max(1), defaults.momentum, defaults.epsilon, &device);
        let (norm, layer) = fitted(config, &norm, rows)?;
        Ok(placed(&Self { norm, layer }, &device))
    }

    /// The layer fitted again, to where the `[rows, d_input]` values are now.
    ///
    /// The new features are rotated to lie as near as they can to the old, so that what follows
    /// the layer stays of use. The layer may gain parts, so save [`config`](Self::config) again.
    pub fn refit(self, config: &FitConfig, rows: Tensor<2>) -> crate::Result<Self> {
        let [d_input, d_output] = [self.layer.d_input(), self.layer.d_output()];
        expect_size("columns in a row", d_input, rows.dims()[1])?;
        expect_size("features in the new fit", d_output, config.features)?;
        let device = self.layer.weight.val().device();
        let plain = device.clone().without_autodiff();
        let rows = rows.without_autodiff().to_device(&plain);
        let (norm, mut layer) = fitted(config, &self.norm, rows.clone())?;

        let step = rows.dims()[0].div_ceil(ALIGNED_ROWS);
        let some = Tensor::arange_step(0..rows.dims()[0] as i64, step, &plain);
        let rows = norm.forward(rows.select(0, some).cast(layer.weight.val().dtype()));
        let old = self.layer.valid().forward(rows.clone());
        let overlap = from_tensor(product(layer.forward(rows).transpose(), old))
            .svd()
            .map_err(|_| {
                let cause =
                    "the old features are not finite: start anew with AdaptiveFeatures::fit";
                Error::Diverged(cause.to_owned())
            })?;
        let turn = to_tensor((overlap.U() * overlap.V().transpose()).as_ref(), &plain);
        let mixing = match layer.mixing.take() {
            Some(mixing) => product(mixing.val(), turn),
            None => turn,
        };
        layer.mixing = Some(Param::from_tensor(mixing).no_grad());
        Ok(placed(&Self { norm, layer }, &device))
    }

    /// Applies the forward pass. All leading axes count as rows.
    ///
    /// # Shapes
    ///
    /// - input: `[..., d_input]`
    /// - output: `[..., d_output]`
    ///
    /// # Panics
    ///
    /// Panics if the last axis of `input` is not `d_input`.
    pub fn forward<const D: usize>(&self, input: Tensor<D>) -> Tensor<D> {
        let [d_input, d_output] = [self.layer.d_input(), self.layer.d_output()];
        assert_shape!(input, [.., d_input]);
        let forward = |rows| self.layer.forward(self.norm.forward(rows));
        over_rows(input, d_output, || self.layer.weight.val(), forward)
    }

    /// A configuration with this layer's shape and parts, to load its record into.
    pub fn config(&self) -> AdaptiveFeaturesConfig {
        AdaptiveFeaturesConfig::new(self.layer.d_input(), self.layer.d_output())
            .with_momentum(self.norm.momentum)
            .with_epsilon(self.norm.epsilon)
            .with_layer(Some(self.layer.config()))
    }

    /// The means and the inverse deviations that standardise rows once training is over.
    pub(crate) fn standardisation(&self) -> [Tensor<2>; 2] {
        self.norm.running()
    }
}

prff_model::display_on_one_line!(AdaptiveFeatures, |it| {
    d_input: it.layer.d_input(),
    d_output: it.layer.d_output(),
    momentum: it.norm.momentum,
});

/// The most rows on which new features are compared with old.
const ALIGNED_ROWS: usize = 8192;

/// Both parts for these rows, without autodiff. The parts depend on the settings alone.
fn fitted(
    config: &FitConfig,
    like: &RunningNorm,
    rows: Tensor<2>,
) -> crate::Result<(RunningNorm, CosineFeatures)> {
    let (rows, config) = (rows.without_autodiff(), config.clone());
    let ([count, width], device) = (rows.dims(), rows.device());
    let raw = values(rows);
    Rows::new(&raw, width)?.check()?;
    config.layer_config(width)?;
    let rows = crate::numeric::tensors::tensor(raw, [count, width], &device);
    let norm = like.settled_on(rows.clone());
    let config = config.with_fixed_parts(true);
    let map = config.fit_tensor(norm.forward(rows))?.map;
    let layer = map.as_cosine().cloned().ok_or_else(|| {
        Error::Unsupported("the fit gave no cosine layer: use another method".to_owned())
    })?;
    Ok((norm, layer.with_units()))
}
