//! The cosine layer and its configuration.

use std::f32::consts::TAU;

use burn::config::Config;
use burn::module::{Module, Param};
use burn::tensor::{Device, Distribution, Tensor, assert_shape};
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use serde::{Deserialize, Serialize};

use super::tensors::{CosineTensors, EnvelopeTensors};
use crate::StandardKernel;
use crate::layers::params::{constant, expect_positive, fixed, frozen_at, frozen_places, trained};
use crate::ops::fused::{tensor, values};
use crate::ops::matrix::over_rows;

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
    /// Whether the layer has a [`mixing`](CosineFeatures::mixing), which starts as the identity.
    /// Unset means no, so that a configuration saved without this field loads.
    pub mixing: Option<bool>,
    /// Whether the layer has [`units`](CosineFeatures::units). Unset means no.
    pub units: Option<bool>,
    /// The number of cosines, if a mixing makes `d_output` features of more. It starts by keeping
    /// the first ones.
    pub basis: Option<usize>,
    /// The places, among the parameters, of those that start frozen.
    pub frozen: Option<Vec<usize>>,
}

/// Maps rows to features whose dot products approximate a kernel.
///
/// Feature l is `aₗ · cos(wₗ·x + bₗ)`. A new layer holds random Fourier features. With an
/// [`Envelope`], x is measured from its origin, and the feature is
/// `aₗ · exp(−ρₗDₗ) · cos(wₗ·x + bₗ + κₗDₗ)`, where `Dₗ = ‖x − μₗ‖²`. A
/// [`mixing`](Self::mixing) then multiplies the row of features.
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
    /// The frequencies w, of shape `[d_input, basis]`.
    pub weight: Param<Tensor<2>>,
    /// The phases b, of shape `[basis]`.
    pub phase: Param<Tensor<1>>,
    /// The amplitudes a, of shape `[basis]`. Without them, each is √(2/M).
    pub amplitude: Option<Param<Tensor<1>>>,
    /// What lets a feature fade with distance, as the kernel does and a cosine cannot.
    pub envelope: Option<Envelope>,
    /// The matrix that mixes the features, of shape `[basis, d_output]`. It is never trained.
    /// An upper triangular one takes half the time.
    pub mixing: Option<Param<Tensor<2>>>,
    /// What the weight, phase, amplitude, centres, log decay and chirp are each multiplied by
    /// before use, of shape `[6]`. They are never trained. See [`with_units`](Self::with_units).
    pub units: Option<Param<Tensor<1>>>,
    /// The kernel that the layer was made for. The output does not depend on it, and a record
    /// does not restore it.
    #[module(skip)]
    pub kernel: StandardKernel,
}

/// The part of a [`CosineFeatures`] layer that depends on the distance from a centre.
#[derive(Module, Debug)]
#[non_exhaustive]
pub struct Envelope {
    /// The point that rows are measured from, of shape `[d_input]`. It is never trained.
    pub origin: Param<Tensor<1>>,
    /// The centres μ, measured from the origin, of shape `[d_input, basis]`. Without them,
    /// each is zero.
    pub centres: Option<Param<Tensor<2>>>,
    /// The logarithms of the decay rates ρ, of shape `[basis]`.
    pub log_decay: Param<Tensor<1>>,
    /// The rates κ at which the phases turn with the squared distance, of shape `[basis]`.
    pub chirp: Param<Tensor<1>>,
}

impl CosineFeaturesConfig {
    /// Initializes a new [`CosineFeatures`] layer with random Fourier features.
    ///
    /// # Panics
    ///
    /// Panics if a size is 0, or `basis` is less than `d_output`.
    pub fn init(&self, device: &Device) -> CosineFeatures {
        expect_positive(&[("d_input", self.d_input), ("d_output", self.d_output)]);
        let (width, features) = (self.d_input, self.basis.unwrap_or(self.d_output));
        assert!(
            features >= self.d_output,
            "basis is {features}: give at least d_output"
        );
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
        let mut layer = CosineFeatures::new(
            tensor(weight.collect(), [width, features], device),
            tensor(phases, [features], device),
        );
        layer.kernel = self.kernel;
        let amplitude = || Param::from_tensor(filled((2.0 / features as f64).sqrt()));
        layer.amplitude = self.amplitude.then(amplitude);
        layer.envelope = self.envelope.map(|kind| {
            let centres = || Tensor::zeros([width, features], device);
            Envelope::new(
                Tensor::zeros([width], device),
                (kind == EnvelopeKind::PerFeature).then(centres),
                filled((0.01 / self.kernel.sigma().powi(2)).ln()),
                filled(0.0),
            )
        });
        if self.mixing == Some(true) || features > self.d_output {
            let (mut kept, outputs) = (vec![0.0; features * self.d_output], self.d_output);
            let gain = (features as f64 / outputs as f64).sqrt() as f32;
            (0..outputs).for_each(|at| kept[at * outputs + at] = gain);
            layer.mixing = Some(fixed(tensor(kept, [features, outputs], device)));
        }
        if self.units == Some(true) {
            layer = layer.with_units();
        }
        frozen_at(layer, self.frozen.as_deref().unwrap_or_default())
    }
}

impl Envelope {
    /// An envelope with these values, which have the shapes of its fields.
    pub fn new(
        origin: Tensor<1>,
        centres: Option<Tensor<2>>,
        log_decay: Tensor<1>,
        chirp: Tensor<1>,
    ) -> Self {
        Self {
            origin: fixed(origin),
            centres: centres.map(trained),
            log_decay: trained(log_decay),
            chirp: trained(chirp),
        }
    }
}

fn draw_seed(device: &Device) -> u64 {
    let draws = values(Tensor::<1>::random([3], Distribution::Default, device));
    draws.iter().fold(0, |seed, draw| {
        seed.rotate_left(21) ^ u64::from(draw.to_bits())
    })
}

impl CosineFeatures {
    /// A layer of pure cosines with these `[d_input, d_output]` frequencies and `[d_output]`
    /// phases. Its other parts can then be set.
    ///
    /// # Panics
    ///
    /// Panics if the two do not have the same number of features.
    pub fn new(weight: Tensor<2>, phase: Tensor<1>) -> Self {
        let [_, features] = weight.dims();
        assert_shape!(phase, [features]);
        Self {
            weight: trained(weight),
            phase: trained(phase),
            amplitude: None,
            envelope: None,
            mixing: None,
            units: None,
            kernel: StandardKernel::default(),
        }
    }

    /// The same cosines under this `[basis, d_output]` [`mixing`](Self::mixing).
    #[must_use]
    pub fn with_mixing(self, mixing: Tensor<2>) -> Self {
        Self {
            mixing: Some(fixed(mixing)),
            ..self
        }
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
        let (d_input, d_output) = (self.d_input(), self.d_output());
        assert_shape!(input, [.., d_input]);
        let forward = |rows| self.forward_rows(rows);
        over_rows(input, d_output, || self.weight.val(), forward)
    }

    /// The layer's current values, tracked where its parameters are.
    pub(crate) fn tensors(&self) -> CosineTensors {
        let units = self.units.as_ref().map(constant);
        let units = units.as_ref();
        CosineTensors {
            weight: in_unit(&self.weight, units, 0),
            phase: in_unit(&self.phase, units, 1),
            amplitude: self.amplitude.as_ref().map(|a| in_unit(a, units, 2)),
            envelope: self.envelope.as_ref().map(|envelope| EnvelopeTensors {
                origin: constant(&envelope.origin),
                centres: envelope.centres.as_ref().map(|c| in_unit(c, units, 3)),
                log_decay: in_unit(&envelope.log_decay, units, 4),
                chirp: in_unit(&envelope.chirp, units, 5),
            }),
            mixing: self.mixing.as_ref().map(constant),
        }
    }

    fn forward_rows(&self, rows: Tensor<2>) -> Tensor<2> {
        #[cfg(any(feature = "wgpu", feature = "cuda"))]
        if let Some(features) = on_gpu(self, &rows) {
            return features;
        }
        #[cfg(not(any(feature = "wgpu", feature = "cuda")))]
        crate::ops::fused::tell_of_missing_kernels(&rows.device());
        self.tensors().forward(rows)
    }

    /// The size of the input features.
    pub fn d_input(&self) -> usize {
        self.weight.dims()[0]
    }

    /// The number of features.
    pub fn d_output(&self) -> usize {
        self.mixing.as_ref().unwrap_or(&self.weight).dims()[1]
    }

    /// The number of cosines before the mixing. It is `d_output`, unless the mixing narrows them.
    pub fn basis(&self) -> usize {
        self.weight.dims()[1]
    }

    /// A configuration with this layer's shape, parts, kernel and frozen parameters, to load its record into.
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
            .with_mixing(self.mixing.as_ref().map(|_| true))
            .with_units(self.units.as_ref().map(|_| true))
            .with_basis(Some(self.basis()).filter(|&basis| basis > self.d_output()))
            .with_kernel(self.kernel)
            .with_frozen(Some(frozen_places(self)).filter(|places| !places.is_empty()))
    }
}

fn in_unit<const D: usize>(
    param: &Param<Tensor<D>>,
    units: Option<&Tensor<1>>,
    part: usize,
) -> Tensor<D> {
    match units {
        Some(units) => param.val() * units.clone().narrow(0, part, 1).reshape([1; D]),
        None => param.val(),
    }
}

/// The kernel applies the units itself, which saves a launch for each parameter.
#[cfg(any(feature = "wgpu", feature = "cuda"))]
fn on_gpu(layer: &CosineFeatures, rows: &Tensor<2>) -> Option<Tensor<2>> {
    let envelope = layer.envelope.as_ref();
    let tensors = crate::ops::gpu::WaveTensors {
        weight: layer.weight.val(),
        phase: layer.phase.val(),
        amplitude: layer.amplitude.as_ref().map(Param::val),
        centres: envelope.and_then(|it| it.centres.as_ref()).map(Param::val),
        envelope: envelope.map(|it| [constant(&it.origin), it.log_decay.val(), it.chirp.val()]),
        units: layer.units.as_ref().map(constant),
    };
    let waves = crate::ops::gpu::waves(rows, &tensors)?;
    Some(
        layer
            .mixing
            .iter()
            .map(constant)
            .fold(waves, crate::ops::matrix::product),
    )
}

crate::display_on_one_line!(CosineFeatures, |it| {
    d_input: it.d_input(),
    d_output: it.d_output(),
    amplitude: it.amplitude.is_some(),
    envelope: it.config().envelope.map_or("None".to_owned(), |kind| format!("{kind:?}")),
    mixing: it.mixing.is_some(),
});
