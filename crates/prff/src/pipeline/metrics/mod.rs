//! Weighted scores of predictions, summed a row at a time in bounded memory.

mod classes;
mod numbers;
mod ranking;

pub use classes::ClassScore;
pub(super) use classes::ClassSums;
pub(super) use numbers::TargetSums;
