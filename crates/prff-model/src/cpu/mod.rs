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
mod nystroem;
mod product;
mod profile;
mod simd;
mod sparse;
mod waves;

pub(crate) use cosine::{CosineMap, EnvelopeValues};
pub use learned::LearnedScorer;
pub(crate) use learned::WarpValues;
pub use memory::zeroed;
pub(crate) use nearest::nearest;
pub(crate) use nystroem::NystroemMap;
pub(crate) use product::{Metric, Panels, View, multiply, pairwise, pairwise_within};
pub(crate) use profile::{kernel_matrix, kernel_matrix_within, sines_and_cosines};
pub use sparse::SparseLandmarks;
pub(crate) use waves::LayerValues;

use rayon::prelude::*;

/// Below this many multiply-adds, handing work to another thread costs more than it saves.
const PARALLEL_WORK: usize = 3_000_000;

/// Runs `job` on each item, on the thread pool if `work` multiply-adds make that worthwhile.
fn run_all<T: Send, R: Send>(items: Vec<T>, work: usize, job: impl Fn(T) -> R + Sync) -> Vec<R> {
    if work < PARALLEL_WORK || items.len() < 2 {
        items.into_iter().map(job).collect()
    } else {
        items.into_par_iter().map(&job).collect()
    }
}

/// How many rows one task takes: enough to reuse a panel, few enough to give every thread some.
fn rows_per_task(rows: usize) -> usize {
    (rows / 16).next_multiple_of(24).clamp(24, 384)
}

fn all_finite(values: &[f32]) -> bool {
    // No early exit, so that the loop is vectorised.
    values
        .iter()
        .fold(true, |finite, value| finite & value.is_finite())
}
