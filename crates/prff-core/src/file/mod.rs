//! The model file, which `docs/model-file.md` describes.

#![allow(missing_docs, reason = "only the other prff crates see this")]

mod checksum;
mod codec;
mod container;
mod intervals;
mod learned;
mod migrate;
mod parts;
mod problem;
mod process;
mod sparse;
mod tensors;

pub use codec::{decode, encode};
pub use container::{FORMAT_VERSION, MAX_MODEL_BYTES, read, write};
pub(crate) use problem::diverged;
pub use problem::{Outcome, damaged};
pub(crate) use tensors::Tensors;
