use prff_model::KernelError;

/// The result of a fit or a transform.
pub type Result<T> = std::result::Result<T, Error>;

/// Why a fit or a transform failed.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The kernel was described wrongly.
    #[error(transparent)]
    Kernel(#[from] KernelError),
    /// A setting is out of range.
    #[error("{name} is {found}: {fix}")]
    #[non_exhaustive]
    Setting {
        /// The setting.
        name: &'static str,
        /// Its value.
        found: String,
        /// What to give instead.
        fix: String,
    },
    /// There are no rows.
    #[error("there are no rows: give at least one")]
    NoRows,
    /// Sizes do not fit together.
    #[error("{what}: expected {expected}, found {found}")]
    #[non_exhaustive]
    Shape {
        /// What was measured.
        what: &'static str,
        /// The size that was needed.
        expected: String,
        /// The size that was given.
        found: usize,
    },
    /// A value is NaN, infinite, or too large to square in f32.
    #[error("row {row}, column {column} holds {value:?}: {}", fix_for(*value))]
    #[non_exhaustive]
    Value {
        /// The row, from 1.
        row: usize,
        /// The column, from 1.
        column: usize,
        /// The value.
        value: f32,
    },
    /// A target is NaN, infinite, too large, or not one of the classes.
    #[error("the target of row {row} is {value:?}: {fix}")]
    #[non_exhaustive]
    Target {
        /// The row, from 1.
        row: usize,
        /// The value.
        value: f64,
        /// What to give instead.
        fix: &'static str,
    },
    /// A computation left the finite numbers.
    #[error("{0}")]
    Diverged(String),
    /// The method cannot do what was asked.
    #[error("{0}")]
    Unsupported(String),
    /// The memory for a large stage could not be reserved.
    #[error("{0}")]
    Memory(String),
    /// Work on a GPU failed for another reason.
    #[error("{0}")]
    Device(String),
    /// The progress callback asked to stop.
    #[error("the fit was cancelled")]
    Cancelled,
}

fn fix_for(value: f32) -> &'static str {
    match value.is_finite() {
        true => "that is too large for f32 arithmetic, so scale the data",
        false => "replace NaN and infinity with numbers, or drop the row",
    }
}

impl Error {
    pub(crate) fn setting(name: &'static str, found: impl ToString, fix: impl ToString) -> Self {
        Self::Setting {
            name,
            found: found.to_string(),
            fix: fix.to_string(),
        }
    }

    pub(crate) fn shape(what: &'static str, expected: impl ToString, found: usize) -> Self {
        Self::Shape {
            what,
            expected: expected.to_string(),
            found,
        }
    }

    /// The same error, for rows that were taken from a larger table after `rows_before` others.
    #[must_use]
    pub fn after_rows(mut self, rows_before: usize) -> Self {
        if let Self::Value { row, .. } | Self::Target { row, .. } = &mut self {
            *row += rows_before;
        }
        self
    }
}

/// Fails unless a size is as expected.
pub fn expect_size(what: &'static str, expected: usize, found: usize) -> Result<()> {
    if expected == found {
        Ok(())
    } else {
        Err(Error::shape(what, expected, found))
    }
}
