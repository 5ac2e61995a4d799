//! Learned kernel feature maps on [Burn](https://burn.dev).
//!
//! A feature map z turns a kernel into a dot product, k(x, y) ≈ z(x)·z(y). prff trains a narrow
//! cosine layer to do so.
//!
//! | To | Use |
//! |---|---|
//! | fit a map to rows in memory | [`FitConfig`] |
//! | put the layer in a Burn network, or train it yourself | [`CosineFeatures`], [`GramLoss`] |
//! | put a whole fitted model in a Burn network, and save it again | [`Model`] |
//! | put kernel features after a backbone that trains | [`AdaptiveFeatures`] |
//! | fit a Gaussian process | [`ProcessConfig`], [`GaussianProcess`] |
//! | predict labels, with nothing to tune | [`TrainConfig`] |
//! | go from a data file to a model file, with scaling and predictions | [`PipelineConfig`] |
//!
//! ```
//! use prff::{FitConfig, Rows};
//!
//! let values: Vec<f32> = (0..600).map(|i| (i as f32 * 0.7).sin()).collect();
//! let rows = Rows::new(&values, 3)?;
//! let fit = FitConfig::new(16).with_effort(0.1).fit(rows, &prff::default_device()?)?;
//! assert!(fit.report.gram_error < fit.report.rff_gram_error);
//! assert_eq!(fit.map.transform(rows)?.len(), 200 * 16);
//! # Ok::<(), prff::Error>(())
//! ```
//!
//! Backends are Cargo features: `flex` (the default), `ndarray` and `wgpu`. `cuda`, `metal` and
//! `vulkan` run the kernels of `wgpu`, and are untested.

mod onnx;
mod pipeline;
mod source;

pub use pipeline::{
    ClassScore, ClassWeight, Evaluation, Pipeline, PipelineConfig, ProcessConfig, Task, TrainConfig,
};
#[doc(inline)]
pub use prff_core::*;
pub use prff_data as data;
pub use prff_data::{Labels, ReadOptions};
pub use source::Source;
// Shared with the Python package, which pins this crate's version. Not a supported API.
#[doc(hidden)]
pub use {
    prff_model::internal::is_gpu,
    prff_train::{SparseRows, guarded, tensor, values},
};

/// Sizes past which input is refused, before anything is allocated for it.
pub mod limits {
    pub use prff_data::limits::*;
    pub use prff_train::limits::*;

    /// The largest model file, in bytes.
    pub const MAX_MODEL_BYTES: u64 = prff_core::file::MAX_MODEL_BYTES;
}
