//! A schema and a fitted model, with the ways to fit and to apply the pair.

mod apply;
mod decoder;
mod encoder;
mod fit;
mod model;
mod saving;
mod task;

pub use apply::{evaluate::Evaluation, metrics::ClassScore};
pub use fit::{
    map::PipelineConfig, process::ProcessConfig, shards::ClassWeight, train::TrainConfig,
};
pub use model::Pipeline;
pub use task::Task;
