//! Features trained for what they span, and then the mixing that makes the best of that span.

mod bounded;
mod budget;
mod choice;
mod descent;
mod inclusion;
mod landmarks;
mod least_squares;
mod mixing;
mod peaks;
mod pool;
mod rows;
mod sample;

pub(super) use choice::{cosines, fit};
pub(super) use rows::spread_rows;
