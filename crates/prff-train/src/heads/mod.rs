//! What predicts from features.

pub(crate) mod finetune;
pub(crate) mod online;
pub(crate) mod process;
pub(crate) mod ridge;
pub(crate) mod scorer;
