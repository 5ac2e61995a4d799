//! Training of kernel feature maps, and linear heads on top of them.
//!
//! [`FitConfig`] fits a [`FeatureMap`] by any [`Method`]. [`RidgeStatistics`] fits a [`Head`] in
//! chunks, and [`finetune`] trains both on labels. Nothing here reads a file or prints.

mod bandwidth;
mod batches;
mod config;
mod error;
mod finetune;
mod fit;
mod frame;
mod gram;
mod kmeans;
mod learner;
mod linalg;
mod map;
mod methods;
mod progress;
mod random;
mod ridge;
mod rows;
mod split;

pub use config::{Bandwidth, FitConfig, Landmarks, Method, PaperConfig};
pub use error::{Error, Result};
pub use finetune::{Finetuned, finetune};
pub use fit::{Fit, FitReport};
pub use gram::gram_error;
pub use map::FeatureMap;
pub use progress::{Progress, Stage};
pub use ridge::{Head, RidgeStatistics, Targets};
pub use rows::Rows;

/// Sizes past which a fit is refused, before anything is allocated.
pub mod limits {
    /// The most features in a map.
    pub const MAX_FEATURES: usize = 1 << 20;
    /// The most values in one of a map's matrices: 1 GiB of f32.
    pub const MAX_MATRIX_VALUES: usize = 1 << 28;
    /// The most features where an M×M matrix is decomposed: for Nyström and for a ridge head.
    pub const MAX_DECOMPOSED_FEATURES: usize = 8192;
    /// The fewest rows for fine-tuning, which validates on a tenth of them.
    pub const MIN_FINETUNE_ROWS: usize = 20;
}
