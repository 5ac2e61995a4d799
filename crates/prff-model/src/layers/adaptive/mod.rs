//! The layer for rows that move.

mod layer;
mod norm;

pub use layer::{AdaptiveFeatures, AdaptiveFeaturesConfig, AdaptiveFit};
pub use norm::InputNorm;
