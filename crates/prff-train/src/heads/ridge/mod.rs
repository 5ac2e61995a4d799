//! Ridge heads, from sufficient statistics.

mod head;
mod solve;
mod statistics;
mod targets;

pub use head::Head;
pub use solve::ensure_ridge_fits;
pub use statistics::RidgeStatistics;
pub use targets::Targets;
