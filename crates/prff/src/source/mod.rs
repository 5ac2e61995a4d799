//! Where a pipeline gets its rows.

mod passes;
mod reading;
mod sparse;

pub use passes::Source;
pub(crate) use passes::{expect_whole_rows, with_raw_value};
pub(crate) use reading::Reading;
pub(crate) use sparse::SparseShape;
