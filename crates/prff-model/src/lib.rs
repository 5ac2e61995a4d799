//! Kernel feature maps as Burn modules.
//!
//! [`CosineFeatures`] is the layer, [`GramLoss`] trains it towards a [`Kernel`], and [`Nystroem`]
//! is the landmark baseline. On the `flex` backend each of them runs as one fused SIMD op, with or
//! without autodiff. Other backends use plain tensor ops.

mod candidate;
mod cosine;
mod cpu;
mod error;
mod fused;
mod gram_loss;
mod kernel;
mod nystroem;

pub use cosine::{CosineFeatures, CosineFeaturesConfig, Envelope, EnvelopeKind};
pub use error::KernelError;
pub use gram_loss::{GramLoss, GramLossConfig};
pub use kernel::{Kernel, KernelKind, StandardKernel};
pub use nystroem::{Nystroem, NystroemConfig};

/// Shared with the other prff crates, which pin this crate's version. Not a supported API.
#[doc(hidden)]
pub mod internal {
    pub use crate::candidate::CandidateLoss;
    pub use crate::cosine::{CosineTensors, EnvelopeTensors};
    pub use crate::cpu::{
        CosineMap, Metric, NystroemMap, Panels, View, multiply, pairwise, zeroed,
    };
    pub use crate::fused::{is_fused, tensor, values};
    pub use crate::gram_loss::gram;
}
