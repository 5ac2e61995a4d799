//! A whole fitted model as one Burn module.

mod head;
mod module;
mod saving;
mod scaling;

pub use head::LinearHead;
pub use module::Model;
pub use scaling::InputScaling;
