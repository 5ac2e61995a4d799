/// A kernel was described wrongly.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum KernelError {
    /// The bandwidth is not positive, or too extreme for f32.
    #[error("sigma is {0:?}: give a positive number between 1e-15 and 1e15")]
    Sigma(f64),
    /// The same, for a bandwidth given as γ.
    #[error("gamma is {0:?}: give a positive number that keeps sigma between 1e-15 and 1e15")]
    Gamma(f64),
    /// The shape of the rational quadratic kernel is out of range.
    #[error("the rational quadratic kernel's alpha is {0:?}: give a number between 0.01 and 10000")]
    Alpha(f64),
    /// No kernel has this name.
    #[error(
        "there is no kernel named {0:?}: use gaussian, laplacian, matern12, matern32, matern52, \
         rational-quadratic[:ALPHA], periodic, linear, polynomial, constant or white"
    )]
    Name(String),
    /// A part of a composed kernel, or of its expression, is wrong.
    #[error("the kernel is wrong at {part}: {fix}")]
    #[non_exhaustive]
    Part {
        /// The part.
        part: String,
        /// What to give instead.
        fix: String,
    },
}

impl KernelError {
    pub(crate) fn part(part: impl ToString, fix: impl ToString) -> Self {
        let (part, fix) = (part.to_string(), fix.to_string());
        Self::Part { part, fix }
    }
}
