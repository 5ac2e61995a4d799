//! The losses.

mod gram;
mod mmd;
mod new_feature;

pub use gram::{GramLoss, GramLossConfig};
pub use mmd::{MmdLoss, MmdLossConfig};
pub use new_feature::NewFeatureLoss;
