//! Kernel feature maps as Burn modules.
//!
//! [`CosineFeatures`] is the layer, [`GramLoss`] trains it towards a [`Kernel`], and [`Nystroem`]
//! is the landmark baseline. They run as fused ops, with or without autodiff: SIMD on `flex`, and
//! CubeCL kernels on a GPU. Other backends use plain tensor ops, as all do in [`with_plain_ops`].

mod candidate;
mod cosine;
mod cpu;
mod display;
mod error;
mod fused;
#[cfg(any(feature = "wgpu", feature = "cuda"))]
mod gpu;
mod gram_loss;
mod kernel;
mod learned;
#[cfg(any(feature = "flex", feature = "wgpu", feature = "cuda"))]
mod node;
mod nystroem;
mod ops;
mod packed;

pub use cosine::{CosineFeatures, CosineFeaturesConfig, Envelope, EnvelopeKind};
pub use error::KernelError;
pub use fused::with_plain_ops;
pub use gram_loss::{GramLoss, GramLossConfig};
pub use kernel::{Kernel, KernelKind, StandardKernel};
pub use learned::{
    ColumnWarp, LearnedFeatures, LearnedFeaturesConfig, LearnedMember, LearnedStack,
};
pub use nystroem::{Nystroem, NystroemConfig};

/// Shared with the other prff crates, which pin this crate's version. Not a supported API.
#[doc(hidden)]
pub mod internal {
    pub use crate::candidate::CandidateLoss;
    pub use crate::cpu::{LearnedScorer, SparseLandmarks, zeroed};
    pub use crate::fused::{is_fused, is_gpu, tensor};
    pub use crate::kernel::Real;
    pub use crate::ops::{distances, nearest, over_rows, product};
    pub use crate::packed::{Packed, packed_scorer};
}
