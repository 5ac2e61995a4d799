//! The model file, which `docs/model-file.md` describes.

#![allow(missing_docs, reason = "only the other prff crates see this")]

mod checksum;
mod container;
mod contents;
mod header;
mod intervals;
mod learned;
mod parts;
mod problem;
mod sparse;
mod tensors;

pub use container::{IN_MEMORY, MAX_MODEL_BYTES, NEWEST_VERSION, read};
pub use contents::{ColumnScaling, Contents, ScaledProcess};
pub use header::{About, Change, Classes, Columns, Evidence, Maker, convert};
pub(crate) use problem::diverged;
pub use problem::{Outcome, damaged};
pub(crate) use tensors::Tensors;
