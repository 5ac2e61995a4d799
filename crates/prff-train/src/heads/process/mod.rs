//! Gaussian processes on features: predictions that know how sure they are.

mod blocks;
mod bound;
mod evidence;
mod functions;
mod head;
mod inducing;
mod joint;
mod learning;
mod likelihood;
mod posterior;
mod prior;
mod statistics;

pub use evidence::ProcessEvidence;
pub use functions::PosteriorFunctions;
pub use head::{GaussianProcess, GaussianProcessConfig};
pub use learning::LearnedKernel;
pub use posterior::{Basis, Posterior};
pub use prior::{Given, Variances};
pub use statistics::ProcessStatistics;
