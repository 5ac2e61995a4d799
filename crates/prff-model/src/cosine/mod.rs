//! The cosine layer.

mod tensors;

use std::f32::consts::TAU;

use burn::config::Config;
use burn::module::{Content, DisplaySettings, Module, ModuleDisplay, Param};
use burn::tensor::{Device, Distribution, Tensor, assert_shape};
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use serde::{Deserialize, Serialize};

use crate::StandardKernel;
use crate::fused::{tensor, values};
pub(crate) use tensors::cos;
pub use tensors::{CosineTensors, EnvelopeTensors};

/// Where the envelopes of a [`CosineFeatures`] layer are centred.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum EnvelopeKind {
    /// All at the origin, which costs no second matrix product.
    Shared,
    /// Each at a learned centre of its own.
    PerFeature,
}

/// Configuration to create a [`CosineFeatures`] layer with [`init`](Self::init).
#[derive(Config, Debug)]
#[non_exhaustive]
pub struct CosineFeaturesConfig {
    /// The size of the input features.
    pub d_input: usize,
    /// The number of cosine features, M.
    pub d_output: usize,
    /// The kernel whose spectrum gives the starting frequencies.
    #[config(default = "StandardKernel::default()")]
    pub kernel: StandardKernel,
    /// The seed of the starting values, which are then the same on every backend. Without one,
    /// the device's generator gives it.
    pub seed: Option<u64>,
    /// Whether each feature has a learned amplitude, in place of √(2/M).
    #[config(default = false)]
    pub amplitude: bool,
    /// The envelope, if any. It starts almost flat.
    pub envelope: Option<EnvelopeKind>,
}

/// Maps rows to features whose dot products approximate a kernel.
///
/// Feature l is `aₗ · cos(wₗ·x + bₗ)`. A new layer holds random Fourier features. With an
/// [`Envelope`], x is measured from its origin, and the feature is
/// `aₗ · exp(−ρₗDₗ) · cos(wₗ·x + bₗ + κₗDₗ)`, where `Dₗ = ‖x − μₗ‖²`.
///
/// A record holds every value that the output depends on. It loads into any layer with the same
/// shape and parts, such as one made from [`config`](Self::config).
///
/// ```
/// use burn::tensor::{Device, Tensor};
/// use prff_model::{CosineFeaturesConfig, StandardKernel};
///
/// let device = Device::flex();
/// let layer = CosineFeaturesConfig::new(3, 50)
///     .with_kernel(StandardKernel::gaussian(2.0)?)
///     .init(&device);
/// assert_eq!(layer.forward(Tensor::<3>::ones([4, 7, 3], &device)).dims(), [4, 7, 50]);
/// # Ok::<(), prff_model::KernelError>(())
/// ```
#[derive(Module, Debug)]
#[module(custom_display)]
#[non_exhaustive]
pub struct CosineFeatures {
    /// The frequencies w, of shape `[d_input, d_output]`.
    pub weight: Param<Tensor<2>>,
    /// The phases b, of shape `[d_output]`.
    pub phase: Param<Tensor<1>>,
    /// The amplitudes a, of shape `[d_output]`. Without them, each is √(2/M).
    pub amplitude: Option<Param<Tensor<1>>>,
    /// What lets a feature fade with distance, as the kernel does and a cosine cannot.
    pub envelope: Option<Envelope>,
}

/// The part of a [`CosineFeatures`] layer that depends on the distance from a centre.
#[derive(Module, Debug)]
#[non_exhaustive]
pub struct Envelope {
    /// The point that rows are measured from, of shape `[d_input]`. It is never trained.
    pub origin: Param<Tensor<1>>,
    /// The centres μ, measured from the origin, of shape `[d_input, d_output]`. Without them,
    /// each is zero.
    pub centres: Option<Param<Tensor<2>>>,
    /// The logarithms of the decay rates ρ, of shape `[d_output]`.
    pub log_decay: Param<Tensor<1>>,
    /// The rates κ at which the phases turn with the squared distance, of shape `[d_output]`.
    pub chirp: Param<Tensor<1>>,
}

impl CosineFeaturesConfig {
    /// Initializes a new [`CosineFeatures`] layer with random Fourier features.
    pub fn init(&self, device: &Device) -> CosineFeatures {
        let (width, features) = (self.d_input, self.d_output);
        let seed = self.seed.unwrap_or_else(|| draw_seed(device));
        let mut phase_rng = ChaCha8Rng::seed_from_u64(seed);
        phase_rng.set_stream(1);
        let phases = (0..features)
            .map(|_| phase_rng.random::<f32>() * TAU)
            .collect();
        let frequencies = self.kernel.draw_frequencies(width, features, seed);
        let weight =
            (0..width * features).map(|i| frequencies[i % features * width + i / features]);
        let filled = |value: f64| tensor(vec![value as f32; features], [features], device);
        CosineTensors {
            weight: tensor(weight.collect(), [width, features], device),
            phase: tensor(phases, [features], device),
            amplitude: self
                .amplitude
                .then(|| filled((2.0 / features as f64).sqrt())),
            envelope: self.envelope.map(|kind| EnvelopeTensors {
                origin: Some(Tensor::zeros([width], device)),
                centres: (kind == EnvelopeKind::PerFeature)
                    .then(|| Tensor::zeros([width, features], device)),
                log_decay: filled((0.01 / self.kernel.sigma().powi(2)).ln()),
                chirp: filled(0.0),
            }),
        }
        .into_layer()
    }
}

fn draw_seed(device: &Device) -> u64 {
    let draws = values(Tensor::<1>::random([3], Distribution::Default, device));
    draws.iter().fold(0, |seed, draw| {
        seed.rotate_left(21) ^ u64::from(draw.to_bits())
    })
}

impl CosineFeatures {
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
        let [d_input, d_output] = self.weight.dims();
        assert_shape!(input, [.., d_input]);
        let mut shape = input.dims();
        let rows: usize = shape[..D - 1].iter().product();
        shape[D - 1] = d_output;
        if rows * d_input * d_output == 0 {
            return Tensor::zeros(shape, &input.device());
        }
        CosineTensors::of(self)
            .forward(input.reshape([rows, d_input]))
            .reshape(shape)
    }

    /// The size of the input features.
    pub fn d_input(&self) -> usize {
        self.weight.dims()[0]
    }

    /// The number of cosine features.
    pub fn d_output(&self) -> usize {
        self.weight.dims()[1]
    }

    /// A configuration with this layer's shape and parts, to load its record into.
    pub fn config(&self) -> CosineFeaturesConfig {
        let envelope = self
            .envelope
            .as_ref()
            .map(|envelope| match envelope.centres {
                Some(_) => EnvelopeKind::PerFeature,
                None => EnvelopeKind::Shared,
            });
        CosineFeaturesConfig::new(self.d_input(), self.d_output())
            .with_amplitude(self.amplitude.is_some())
            .with_envelope(envelope)
    }
}

impl ModuleDisplay for CosineFeatures {
    fn custom_settings(&self) -> Option<DisplaySettings> {
        DisplaySettings::new()
            .with_new_line_after_attribute(false)
            .optional()
    }

    fn custom_content(&self, content: Content) -> Option<Content> {
        let config = self.config();
        let envelope = config
            .envelope
            .map_or("None".to_owned(), |kind| format!("{kind:?}"));
        content
            .add("d_input", &config.d_input)
            .add("d_output", &config.d_output)
            .add("amplitude", &config.amplitude)
            .add("envelope", &envelope)
            .optional()
    }
}
