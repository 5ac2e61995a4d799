//! Kernel feature maps as Burn modules.
//!
//! [`CosineFeatures`] is the layer, [`GramLoss`] trains it towards a [`Kernel`], and [`Nystroem`]
//! is the landmark baseline. On the `flex` backend the first two each run as a fused SIMD op, with
//! or without autodiff. Other backends use plain tensor ops, as flex does in [`with_plain_ops`].

mod candidate;
mod cosine;
mod cpu;
mod display;
mod error;
mod fused;
mod gram_loss;
mod kernel;
mod learned;
mod nystroem;
mod ops;
mod packed;

pub use cosine::{CosineFeatures, CosineFeaturesConfig, Envelope, EnvelopeKind};
pub use error::KernelError;
pub use fused::with_plain_ops;
pub use gram_loss::{GramLoss, GramLossConfig};
pub use kernel::{Kernel, KernelKind, StandardKernel};
pub use learned::{ColumnWarp, LearnedFeatures, LearnedFeaturesConfig, LearnedMember};
pub use nystroem::{Nystroem, NystroemConfig};

/// Shared with the other prff crates, which pin this crate's version. Not a supported API.
#[doc(hidden)]
pub mod internal {
    pub use crate::candidate::CandidateLoss;
    pub use crate::cpu::{SparseLandmarks, zeroed};
    pub use crate::fused::{is_fused, tensor};
    pub use crate::kernel::Real;
    pub use crate::ops::{distances, over_rows, product};
    pub use crate::packed::Packed;
}
