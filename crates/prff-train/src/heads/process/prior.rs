//! What is known of a process before its fit.

/// The noise is at least this share of the prior's variance, or f64 would round it away.
pub(super) const LEAST_RATIO: f64 = 1e-11;

/// What a fit holds, or keeps within bounds.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Given {
    /// The variance of the noise, or one for each row.
    pub noise: Option<Vec<f64>>,
    /// The factor on the kernel.
    pub prior_variance: Option<f64>,
    /// The least and the most for each of the kernel's values and shapes.
    pub bounds: Option<Vec<[f64; 2]>>,
}

/// The variances of one target, in its own units.
#[derive(Debug, Clone, Copy)]
pub struct Variances {
    /// The factor on the kernel.
    pub prior: f64,
    /// The mean over the rows.
    pub noise: f64,
    /// Whether each of the two is to stay as it is.
    pub held: [bool; 2],
}

impl Variances {
    pub(super) fn ratio(&self) -> f64 {
        (self.noise / self.prior).max(LEAST_RATIO)
    }
}
