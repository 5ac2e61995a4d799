//! How work is shared among threads, and the loops that every op needs.

use rayon::prelude::*;

/// Below this many multiply-adds, handing work to another thread costs more than it saves.
const PARALLEL_WORK: usize = 3_000_000;

/// Runs `job` on each item, on the thread pool if `work` multiply-adds make that worthwhile.
pub(super) fn run_all<T: Send, R: Send>(
    items: Vec<T>,
    work: usize,
    job: impl Fn(T) -> R + Sync,
) -> Vec<R> {
    if work < PARALLEL_WORK || items.len() < 2 {
        items.into_iter().map(job).collect()
    } else {
        items.into_par_iter().map(&job).collect()
    }
}

/// How many rows one task takes: enough to reuse a panel, few enough to give every thread some.
pub(super) fn rows_per_task(rows: usize) -> usize {
    (rows / 16).next_multiple_of(24).clamp(24, 384)
}

pub(super) fn all_finite(values: &[f32]) -> bool {
    // No early exit, so that the loop is vectorised.
    values
        .iter()
        .fold(true, |finite, value| finite & value.is_finite())
}

/// A dot product in sixteen running sums, which the compiler can vectorise.
#[inline]
pub(crate) fn dot(left: &[f32], right: &[f32]) -> f32 {
    let ((left, left_tail), (right, right_tail)) =
        (left.as_chunks::<16>(), right.as_chunks::<16>());
    let mut sums = [0.0; 16];
    for (left, right) in left.iter().zip(right) {
        for lane in 0..16 {
            sums[lane] += left[lane] * right[lane];
        }
    }
    let tail = left_tail
        .iter()
        .zip(right_tail)
        .map(|(left, right)| left * right);
    sums.into_iter().chain(tail).sum()
}
