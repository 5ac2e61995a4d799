//! Kernel feature maps as Burn modules.
//!
//! [`CosineFeatures`] is the layer, [`GramLoss`] trains it towards a [`Kernel`], and [`Nystroem`]
//! is the landmark baseline. They run as fused ops, with or without autodiff: SIMD on `flex`, and
//! CubeCL kernels on a GPU. Other backends use plain tensor ops, as all do in [`with_plain_ops`].

mod error;
mod kernel;
mod layers;
mod loss;
mod ops;

pub use error::KernelError;
pub use kernel::{ComposedKernel, Kernel, KernelKind, StandardKernel};
pub use layers::adaptive::{AdaptiveFeatures, AdaptiveFeaturesConfig, AdaptiveFit, InputNorm};
pub use layers::attention::{
    AttentionFeatures, AttentionState, LinearAttention, LinearAttentionConfig,
};
pub use layers::cosine::{CosineFeatures, CosineFeaturesConfig, Envelope, EnvelopeKind};
pub use layers::learned::{
    ColumnWarp, LearnedFeatures, LearnedFeaturesConfig, LearnedMember, LearnedStack,
};
pub use layers::nystroem::{Nystroem, NystroemConfig};
pub use loss::{GramLoss, GramLossConfig, MmdLoss, MmdLossConfig, NewFeatureLoss};
pub use ops::fused::with_plain_ops;

/// Shared with the other prff crates, which pin this crate's version. Not a supported API.
#[doc(hidden)]
pub mod internal {
    pub use crate::kernel::{Pairs, Profile, Real, Values};
    pub use crate::layers::packed::{Packed, packed_scorer};
    pub use crate::layers::params::{frozen_at, frozen_places};
    pub use crate::ops::cpu::{LearnedScorer, SparseLandmarks, zeroed};
    pub use crate::ops::fused::{is_fused, is_gpu, tensor, values};
    pub use crate::ops::matrix::{
        distances, in_own_precision, nearest, over_rows, product, with_tf32,
    };
}
