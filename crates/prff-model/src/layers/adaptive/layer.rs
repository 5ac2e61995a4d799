//! The layer and its configuration.

use burn::config::Config;
use burn::module::Module;
use burn::tensor::{Device, Tensor, assert_shape};

use super::InputNorm;
use crate::layers::params::{expect_positive, trained};
use crate::ops::matrix::over_rows;
use crate::{CosineFeatures, CosineFeaturesConfig, StandardKernel};

/// A row's own mean and variance would take too much of a narrower row.
const NARROWEST_NORMALISED: usize = 8;
const MOST_COORDINATES: usize = 3;
/// The frequencies of coordinates, in radians for each unit: from half a wave to some fifty.
const LOWEST: f64 = 3.0;
const HIGHEST: f64 = 300.0;
/// Coordinates are multiplied by this, so that an ordinary rate moves their frequencies.
const COORDINATE_GAIN: f64 = 8.0;

/// Configuration to create an [`AdaptiveFeatures`] layer with [`init`](Self::init).
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct AdaptiveFeaturesConfig {
    /// The size of the input features.
    pub d_input: usize,
    /// The number of cosine features.
    pub d_output: usize,
    /// Stretches every starting wavelength. It has no unit.
    #[config(default = 1.0)]
    pub length: f64,
    /// The kernel to start from, in the units of the rows. With one, rows are taken as they are.
    pub kernel: Option<StandardKernel>,
    /// The seed of the starting values. Without one, the device's generator gives it.
    pub seed: Option<u64>,
    /// The parts of the cosine layer, to load a record into. Its sizes must be these.
    pub layer: Option<CosineFeaturesConfig>,
}

impl AdaptiveFeaturesConfig {
    /// Initializes a new [`AdaptiveFeatures`] layer with random features.
    ///
    /// # Panics
    ///
    /// Panics if a size or `length` is not positive, or `layer` has other sizes.
    pub fn init(&self, device: &Device) -> AdaptiveFeatures {
        let Self {
            d_input,
            d_output,
            length,
            ..
        } = *self;
        expect_positive(&[("d_input", d_input), ("d_output", d_output)]);
        assert!(
            (1e-6..=1e6).contains(&length),
            "length is {length}: give 1e-6 to 1e6"
        );
        let by_column = |deviation: f64| {
            let filled = |value| Tensor::full([1, d_input], value, device);
            InputNorm::by_column(filled(0.0), filled(deviation))
        };
        let random = |kernel: StandardKernel| {
            let kernel = StandardKernel::unchecked(kernel.kind(), kernel.sigma() * length);
            let config = CosineFeaturesConfig::new(d_input, d_output).with_kernel(kernel);
            config.with_seed(self.seed).init(device)
        };
        let usual =
            || random(StandardKernel::gaussian((d_input as f64).sqrt()).unwrap_or_default());
        let (norm, mut layer) = match (self.kernel, AdaptiveFeatures::normalises(d_input)) {
            (Some(kernel), _) => (by_column(1.0), random(kernel)),
            (None, true) => (InputNorm::by_row(d_input, device), usual()),
            (None, false) if d_input > MOST_COORDINATES => (by_column(1.0), usual()),
            (None, false) => (
                by_column(COORDINATE_GAIN.recip()),
                at_all_scales(usual(), length),
            ),
        };
        if let Some(given) = &self.layer {
            let sizes = [given.d_input, given.d_output];
            assert!(
                sizes == [d_input, d_output],
                "d_input and d_output are {d_input} and {d_output}, and those of layer are \
                 {sizes:?}: make them the same, or unset layer"
            );
            layer = given.init(device);
        }
        AdaptiveFeatures::new(norm, layer, Vec::new())
    }
}

/// The same directions, with frequencies whose roots are evenly spaced. An equal number in each
/// octave fits less detail, and even spacing leaves too few for the broad shapes.
fn at_all_scales(mut layer: CosineFeatures, length: f64) -> CosineFeatures {
    let (weight, count) = (layer.weight.val(), layer.basis());
    let places = Tensor::arange(0..count as i64, &weight.device())
        .float()
        .unsqueeze::<2>();
    let sizes =
        ((places + 0.5) * (((HIGHEST / LOWEST).sqrt() - 1.0) / count as f64) + 1.0).square();
    let norms = weight.clone().square().sum_dim(0).sqrt().clamp_min(1e-30);
    layer.weight = trained(weight / norms * sizes * (LOWEST / COORDINATE_GAIN / length));
    layer
}

/// Kernel features of rows that move, such as the outputs of a backbone that trains.
///
/// A row's features depend on no other row, and are the same in training and after `valid`.
///
/// | Columns | A new layer |
/// |---|---|
/// | 8 or more | standardises each row by its own mean and variance, so any scale will do |
/// | 4 to 7 | takes rows as they are, and suits values of about 1 |
/// | 1 to 3 | takes them for coordinates with a range of about 1, and has frequencies at all scales |
///
/// ```
/// use burn::tensor::{Device, Distribution, Tensor};
/// use prff_model::AdaptiveFeaturesConfig;
///
/// let device = Device::flex().autodiff();
/// let layer = AdaptiveFeaturesConfig::new(32, 64).init(&device);
/// let hidden = Tensor::<2>::random([50, 32], Distribution::Normal(900.0, 70.0), &device);
/// assert_eq!(layer.forward(hidden).dims(), [50, 64]);
/// ```
#[derive(Module, Debug)]
#[module(custom_display)]
pub struct AdaptiveFeatures {
    /// What the rows get first. It is never trained.
    pub norm: InputNorm,
    /// The layer that takes the standardised rows.
    pub layer: CosineFeatures,
    #[module(skip)]
    warnings: Vec<String>,
}

/// Settings that can fit an [`AdaptiveFeatures`] layer to rows: `FitConfig` of `prff-train`.
pub trait AdaptiveFit {
    /// Why a fit failed.
    type Error;

    /// A layer for `[rows, d_input]` values, as near to `old` as it can be if there is one.
    fn fit_adaptive(
        &self,
        rows: Tensor<2>,
        old: Option<&AdaptiveFeatures>,
    ) -> Result<AdaptiveFeatures, Self::Error>;
}

impl AdaptiveFeatures {
    /// A layer of these parts, with the warnings of their fit.
    pub fn new(norm: InputNorm, layer: CosineFeatures, warnings: Vec<String>) -> Self {
        Self {
            norm,
            layer,
            warnings,
        }
    }

    /// Whether rows of this width are standardised each by itself, where no bandwidth is given.
    pub fn normalises(d_input: usize) -> bool {
        d_input >= NARROWEST_NORMALISED
    }

    /// A layer that starts from a fit to `[rows, d_input]` values, on their device. The method
    /// `span`, which is blind far from those rows, is taken as `hybrid`.
    ///
    /// A given bandwidth is in the units of the rows, so they are then taken as they are. Else narrow
    /// rows have their columns standardised.
    pub fn fit<F: AdaptiveFit>(config: &F, rows: Tensor<2>) -> Result<Self, F::Error> {
        config.fit_adaptive(rows, None)
    }

    /// The layer fitted again, to where the `[rows, d_input]` values are now.
    ///
    /// The new features are rotated to lie as near as they can to the old, so that what follows
    /// the layer stays of use. The layer may gain parts, so save [`config`](Self::config) again.
    pub fn refit<F: AdaptiveFit>(self, config: &F, rows: Tensor<2>) -> Result<Self, F::Error> {
        config.fit_adaptive(rows, Some(&self))
    }

    /// What the user should know about the last fit.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Applies the forward pass.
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
            .with_layer(Some(self.layer.config()))
    }
}

crate::display_on_one_line!(AdaptiveFeatures, |it| {
    d_input: it.layer.d_input(),
    d_output: it.layer.d_output(),
});
