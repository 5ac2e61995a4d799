//! The losses.

mod gram;
mod new_feature;

pub use gram::{GramLoss, GramLossConfig};
pub use new_feature::NewFeatureLoss;
