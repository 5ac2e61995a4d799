//! Algorithm 1 of the paper: features are added one at a time, each trained on what the earlier
//! ones leave of the kernel.

mod paper_config;
pub(crate) mod search;
mod trainer;

pub use paper_config::PaperConfig;
pub use trainer::{Sequential, SequentialConfig, SequentialRecord};
