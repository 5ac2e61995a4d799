//! Learned kernel feature maps for [Burn](https://burn.dev) programs: fit one, put it in a network,
//! and save it. The `prff` crate has all of this, and adds data files and `Pipeline`.
//!
//! | To | Use |
//! |---|---|
//! | go from raw rows to features or scores, and to a model file | [`Model`] |
//! | put kernel features after a backbone that trains | [`AdaptiveFeatures`] |
//! | fit only the layer | [`FitConfig`], [`CosineFeatures`] |
//! | step through the paper's algorithm | [`Sequential`] |
//! | train the layer in your own loop | [`GramLoss`] |
//! | compare a batch with a reference set | [`MmdLoss`] |
//! | learn as rows arrive | [`OnlineRidge`], [`Model::refit`] |
//! | attend in linear time | [`LinearAttention`], [`AttentionFitConfig`] |
//! | know how sure a prediction is | [`GaussianProcess`] |

mod backend;
#[cfg(feature = "dataset")]
mod dataset;
mod error;
// Shared with the `prff` crate, which pins this crate's version. Not a supported API.
#[doc(hidden)]
pub mod file;
#[doc(hidden)]
pub mod fitted;
mod model;

pub use backend::{backends, best_device, default_device, device};
/// The Burn that prff was built with.
pub use burn;
#[cfg(feature = "dataset")]
pub use dataset::{Label, sample_dataset};
pub use error::{Error, Result};
pub use model::{InputScaling, LinearHead, Model, ModelConfig};
pub use prff_model::{
    AdaptiveFeatures, AdaptiveFeaturesConfig, AdaptiveFit, AttentionFeatures, AttentionState,
    ColumnWarp, ComposedKernel, CosineFeatures, CosineFeaturesConfig, Envelope, EnvelopeKind,
    GramLoss, GramLossConfig, InputNorm, Kernel, KernelError, KernelKind, LearnedFeatures,
    LearnedFeaturesConfig, LearnedMember, LearnedStack, LinearAttention, LinearAttentionConfig,
    MmdLoss, MmdLossConfig, Nystroem, NystroemConfig, StandardKernel, with_plain_ops,
};
pub use prff_train::{
    AttentionFit, AttentionFitConfig, Bandwidth, Error as FitError, FeatureMap, Finetuned,
    Finetuning, Fit, FitConfig, FitReport, GaussianProcess, GaussianProcessConfig, Head, Landmarks,
    LearnConfig, MapLayer, Method, OnlineRidge, PaperConfig, PosteriorFunctions, ProcessStatistics,
    Progress, RidgeStatistics, Rows, Score, Sequential, SequentialConfig, SequentialRecord, Stage,
    Targets, TrainReport, gram_error, limits,
};
