//! Training of kernel feature maps, and linear heads on top of them.
//!
//! [`Sequential`] is the paper's algorithm, in a loop that you own. [`FitConfig`] fits a
//! [`FeatureMap`] by any [`Method`] in one call. [`RidgeStatistics`] fits a [`Head`] in chunks.
//! Nothing here reads a file or prints.

mod attention;
mod error;
mod fit;
mod heads;
pub mod limits;
mod map;
mod methods;
mod numeric;
mod progress;
mod rows;
mod sequential;
mod sparse;
// Shared with the `prff` crate, which pins this crate's version. Not a supported API.
#[doc(hidden)]
pub mod supervised;

pub use attention::{AttentionFit, AttentionFitConfig};
pub use error::{Error, Result};
pub use fit::{Bandwidth, Fit, FitConfig, FitReport, Landmarks, Method};
pub use heads::finetune::{Finetuned, Finetuning};
pub use heads::online::OnlineRidge;
pub use heads::process::{
    GaussianProcess, GaussianProcessConfig, PosteriorFunctions, ProcessStatistics,
};
pub use heads::ridge::{Head, RidgeStatistics, Targets};
pub use map::{FeatureMap, MapLayer, gram_error};
pub use progress::{Progress, Stage};
pub use rows::Rows;
pub use sequential::{PaperConfig, Sequential, SequentialConfig, SequentialRecord};
pub use supervised::{LearnConfig, Score, TrainReport};
// Shared with the other prff crates, which pin this crate's version. Not a supported API.
#[doc(hidden)]
pub use {
    error::expect_size,
    heads::process::{Basis, Given, LearnedKernel, Posterior, ProcessEvidence, Variances},
    heads::ridge::ensure_ridge_fits,
    heads::scorer::Scorer,
    numeric::guard::guarded,
    numeric::memory,
    numeric::tensors::{placed, tensor, values},
    sparse::{ColumnScale, DenseRows, SparseMap, SparseRows, sample_places},
};
