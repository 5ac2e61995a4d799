//! The fit of linear attention to a model's own queries and keys.

mod fit;
mod rows;
mod start;

pub use fit::{AttentionFit, AttentionFitConfig};
