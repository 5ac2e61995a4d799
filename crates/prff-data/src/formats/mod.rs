//! The formats of data files.
//!
//! Most give a [`Table`], whose columns may hold anything. Arrays and LIBSVM files hold numbers
//! alone, and are encoded directly.

mod arff;
pub(crate) mod array;
mod delimited;
mod detect;
mod frame;
pub(crate) mod libsvm;
mod open;
#[cfg(feature = "parquet")]
mod parquet;
#[cfg(feature = "xlsx")]
mod workbook;

pub(crate) use detect::{detect_format, is_safetensors};
pub(crate) use open::{infer, infer_labels, open};
