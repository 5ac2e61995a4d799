//! Attention in time and memory that are linear in the tokens.

mod decoding;
mod far;
mod features;
mod layer;
mod near;
mod pooled;

pub use decoding::AttentionState;
pub use features::AttentionFeatures;
pub use layer::{LinearAttention, LinearAttentionConfig};
