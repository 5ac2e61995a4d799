//! Writing results.

mod atomic;
mod csv;
mod distinct;
mod npy;
mod writer;

pub use atomic::{AtomicFile, remove_unfinished_outputs};
pub use distinct::ensure_distinct;
pub use writer::TableWriter;
