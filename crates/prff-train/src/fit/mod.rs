//! A fit in one call: its settings, its course and its report.

mod adaptive;
pub(crate) mod bandwidth;
pub(crate) mod config;
pub(crate) mod method;
mod mmd;
pub(crate) mod problem;
pub(crate) mod report;
pub(crate) mod run;
pub(crate) mod split;

pub use config::{Bandwidth, FitConfig, Landmarks};
pub use method::Method;
pub use report::{Fit, FitReport};
