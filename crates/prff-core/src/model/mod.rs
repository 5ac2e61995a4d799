//! A whole fitted model as one Burn module.

mod config;
mod fitting;
mod head;
mod learning;
mod module;
mod posterior;
mod present;
mod refitting;
mod saving;
mod scaling;

pub use config::ModelConfig;
pub use head::LinearHead;
#[cfg(feature = "dataset")]
pub(crate) use learning::examples;
pub use module::Model;
pub use scaling::InputScaling;
