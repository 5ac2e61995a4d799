//! The cosine layer.

mod layer;
mod tensors;
mod units;

pub use layer::{CosineFeatures, CosineFeaturesConfig, Envelope, EnvelopeKind};
pub(crate) use tensors::cos;
