//! LIBSVM (SVMlight) files: `label index:value index:value …`.

mod rows;
mod source;

pub(crate) use rows::{LabelStyle, recognises};

pub use source::SparseFile;
pub(crate) use source::{LibsvmRows, infer, open, survey};
