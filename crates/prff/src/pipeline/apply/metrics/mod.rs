//! Weighted scores of predictions, summed a row at a time in bounded memory.

mod classes;
mod numbers;
mod ranking;

pub use classes::ClassScore;
pub(crate) use classes::ClassSums;
pub(crate) use numbers::TargetSums;
