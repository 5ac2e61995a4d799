//! Writing results.

mod atomic;
mod block;
mod csv;
mod distinct;
mod npy;
#[cfg(feature = "parquet")]
mod parquet;
mod writer;

pub use atomic::{AtomicFile, remove_unfinished_outputs};
pub use distinct::{ensure_distinct, ensure_model_path};
pub use writer::TableWriter;
