//! SIMD code on plain slices. Nothing here knows Burn.
//!
//! Each output value is summed in one fixed order, so results depend neither on the number of
//! threads nor on how the rows are split into chunks.

mod cosine;
mod cosine_grad;
mod learned;
mod memory;
mod mixing;
mod nearest;
mod norm;
mod nystroem;
mod product;
mod profile;
mod simd;
mod sparse;
mod tasks;
mod waves;

pub(crate) use cosine::{CosineMap, EnvelopeValues};
pub use learned::LearnedScorer;
pub(crate) use learned::WarpValues;
pub use memory::zeroed;
pub(crate) use nearest::nearest;
pub(crate) use norm::{standardise_rows, standardise_rows_backward};
pub(crate) use nystroem::NystroemMap;
pub(crate) use product::{Metric, Panels, View, multiply, pairwise, pairwise_within};
pub(crate) use profile::{kernel_matrix, kernel_matrix_within, sines_and_cosines};
pub use sparse::SparseLandmarks;
pub(crate) use tasks::dot;
pub(crate) use waves::LayerValues;
