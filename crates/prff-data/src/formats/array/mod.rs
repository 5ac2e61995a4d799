//! Binary arrays: NumPy's `.npy` and MNIST's IDX.

mod element;
mod header;
mod rows;
mod source;
mod table;

pub(crate) use header::{NPY_MAGIC, format_of};
pub(super) use source::{infer, infer_labels, open};
