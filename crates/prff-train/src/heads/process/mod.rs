//! Gaussian processes on features: predictions that know how sure they are.

mod bound;
mod evidence;
mod head;
mod joint;
mod lengths;
mod statistics;

pub use evidence::ProcessEvidence;
pub use head::{GaussianProcess, GaussianProcessConfig};
pub use lengths::LearnedKernel;
pub use statistics::ProcessStatistics;
