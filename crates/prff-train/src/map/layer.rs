//! A map's layer, of any kind, as one Burn module.

use burn::module::Module;
use burn::tensor::{DType, Device, Tensor};
use prff_model::{ComposedKernel, CosineFeatures, LearnedFeatures, Nystroem};
use rand::RngExt;

use crate::numeric::random::{Purpose, Random};
use crate::numeric::tensors::{Packed, tensor, values};

const TYPICAL_ROWS: usize = 64;

/// The layer of a [`FeatureMap`](crate::FeatureMap).
#[derive(Module, Debug)]
#[non_exhaustive]
#[allow(clippy::large_enum_variant, reason = "Burn has no boxed modules")]
pub enum MapLayer {
    /// The layer of every method but Nyström.
    Cosine(CosineFeatures),
    /// Kernel values at landmarks.
    Nystroem(Nystroem),
    /// Features that were learned from labels, and approximate no given kernel.
    Learned(LearnedFeatures),
}

impl MapLayer {
    /// Maps `[..., d_input]` to `[..., d_output]`.
    ///
    /// A Nyström layer passes gradients only to its input: its mixing is right only for the
    /// landmarks as they are.
    ///
    /// # Panics
    ///
    /// Panics if the last axis of `input` is not `d_input`.
    pub fn forward<const D: usize>(&self, input: Tensor<D>) -> Tensor<D> {
        match self {
            Self::Cosine(layer) => layer.forward(input),
            Self::Nystroem(layer) => layer.valid().forward(input),
            Self::Learned(layer) => layer.forward(input),
        }
    }

    /// The sizes of the input and of the output.
    pub fn dims(&self) -> [usize; 2] {
        match self {
            Self::Cosine(layer) => [layer.d_input(), layer.d_output()],
            Self::Nystroem(layer) => [layer.landmarks.dims()[1], layer.mixing.dims()[1]],
            Self::Learned(layer) => [layer.d_input(), layer.d_output()],
        }
    }

    /// The type of the parameters.
    pub fn dtype(&self) -> DType {
        match self {
            Self::Cosine(layer) => layer.phase.val().dtype(),
            Self::Nystroem(layer) => layer.mixing.val().dtype(),
            Self::Learned(layer) => layer.warp.means.val().dtype(),
        }
    }

    /// The same function, safe to train further at an ordinary rate.
    #[must_use]
    pub fn with_units(self) -> Self {
        match self {
            Self::Cosine(layer) => Self::Cosine(layer.with_units()),
            Self::Learned(layer) => Self::Learned(layer.with_units()),
            other => other,
        }
    }

    /// The kernel that the layer was made for.
    pub fn kernel(&self) -> Option<ComposedKernel> {
        match self {
            Self::Cosine(layer) => Some(layer.kernel.into()),
            Self::Nystroem(layer) => Some(layer.kernel()),
            Self::Learned(_) => None,
        }
    }

    /// Scaled rows like those of the fit, as far as the layer tells: its centres or landmarks, or
    /// else random ones at the kernel's scale.
    pub fn typical_rows(&self) -> Tensor<2> {
        let ([width, _], device) = (self.dims(), self.device());
        let around = |length: f64| {
            let spread = (length / (width as f64).sqrt()) as f32;
            let draws = Random::new(0, Purpose::Start).normals(TYPICAL_ROWS * width, spread);
            tensor(draws, [TYPICAL_ROWS, width], &device)
        };
        match self {
            Self::Nystroem(layer) => layer.landmarks.val(),
            // Each of its columns is centred, and has a spread of at most one.
            Self::Learned(_) => around(0.5 * (width as f64).sqrt()),
            Self::Cosine(layer) => {
                let length = layer.kernel.sigma();
                let Some(envelope) = layer.clone().without_units().envelope else {
                    return around(length);
                };
                let centres = envelope.centres.map(|centres| centres.val().transpose());
                let rows = Tensor::cat(centres.into_iter().chain([around(length)]).collect(), 0);
                rows + envelope.origin.val().unsqueeze()
            }
        }
    }

    /// `count` rows, one after the other, each somewhere between one of the
    /// [`typical_rows`](Self::typical_rows) and one that is near it.
    pub fn rows_like_the_fit(&self, count: usize, seed: u64) -> Vec<f32> {
        const CANDIDATES: usize = 12;
        let ([width, _], typical) = (self.dims(), values(self.typical_rows()));
        let typical = Vec::from_iter(typical.chunks_exact(width));
        let (mut random, mut rows) = (Random::new(seed, Purpose::Padding).0, Vec::new());
        for own in typical.iter().cycle().take(count) {
            let gap = |row: &[f32]| {
                own.iter()
                    .zip(row)
                    .map(|(x, y)| (x - y).powi(2))
                    .sum::<f32>()
            };
            let others = (0..CANDIDATES).map(|_| typical[random.random_range(0..typical.len())]);
            let near = others
                .min_by(|a, b| gap(a).total_cmp(&gap(b)))
                .unwrap_or(own);
            let along = random.random_range(-0.5..0.5);
            rows.extend(own.iter().zip(near).map(|(x, y)| x + along * (y - x)));
        }
        rows
    }

    pub(crate) fn device(&self) -> Device {
        self.devices().swap_remove(0)
    }

    pub(crate) fn pack(&self) -> Option<Packed> {
        match self {
            Self::Cosine(layer) => Packed::cosine(layer),
            Self::Nystroem(layer) => Packed::nystroem(layer),
            Self::Learned(_) => None,
        }
    }
}
