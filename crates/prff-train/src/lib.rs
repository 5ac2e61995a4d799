//! Training of kernel feature maps, and linear heads on top of them.
//!
//! [`FitConfig`] fits a [`FeatureMap`] by any [`Method`]. [`RidgeStatistics`] fits a [`Head`] in
//! chunks, and [`finetune`] trains both on labels. Nothing here reads a file or prints.

mod adaptive;
mod bandwidth;
mod batches;
mod config;
mod descent;
mod error;
mod finetune;
mod fit;
mod frame;
mod gram;
mod guard;
mod kmeans;
mod layer;
mod learner;
mod linalg;
mod map;
#[doc(hidden)]
pub mod memory;
mod methods;
mod parts;
mod process;
mod progress;
mod random;
mod ridge;
mod rows;
mod scorer;
mod sparse;
mod split;
// Shared with the `prff` crate, which pins this crate's version. Not a supported API.
#[doc(hidden)]
pub mod supervised;
mod tensors;

pub use adaptive::{AdaptiveFeatures, AdaptiveFeaturesConfig};
pub use config::{Bandwidth, FitConfig};
pub use error::{Error, Result};
pub use finetune::{Finetuned, Finetuning, finetune};
pub use fit::{Fit, FitReport};
pub use gram::gram_error;
pub use layer::MapLayer;
pub use map::FeatureMap;
pub use methods::{Landmarks, Method, PaperConfig};
pub use process::{GaussianProcess, GaussianProcessConfig, ProcessStatistics};
pub use progress::{Progress, Stage};
pub use ridge::{Head, RidgeStatistics, Targets};
pub use rows::Rows;
pub use supervised::{Score, TrainReport};
// Shared with the other prff crates, which pin this crate's version. Not a supported API.
#[doc(hidden)]
pub use {
    error::expect_size,
    guard::guarded,
    process::{LearnedKernel, ProcessEvidence},
    ridge::ensure_ridge_fits,
    scorer::Scorer,
    sparse::{ColumnScale, DenseRows, SparseMap, SparseRows, sample_places},
    tensors::{placed, tensor, values},
};

/// Sizes past which a fit is refused, before anything is allocated.
pub mod limits {
    /// The most features in a map.
    pub const MAX_FEATURES: usize = 1 << 20;
    /// The most values in one of a map's matrices: 1 GiB of f32.
    pub const MAX_MATRIX_VALUES: usize = 1 << 28;
    /// The most features where an M×M matrix is decomposed: for Nyström and for a ridge head.
    pub const MAX_DECOMPOSED_FEATURES: usize = 8192;
    /// The most features that [`Method::Span`](crate::Method::Span) mixes. Its time is cubic in them.
    pub const MAX_MIXED_FEATURES: usize = 4096;
    /// The fewest rows for fine-tuning, which validates on a tenth of them.
    pub const MIN_FINETUNE_ROWS: usize = 20;
}
