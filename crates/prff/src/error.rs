use prff_model::KernelError;

/// The result of anything in this crate.
pub type Result<T> = std::result::Result<T, Error>;

/// What went wrong. The message gives the place, the cause and the fix.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A fit or a transform failed.
    #[error(transparent)]
    Fit(#[from] prff_train::Error),
    /// A file could not be read or written.
    #[error(transparent)]
    Data(#[from] prff_data::Error),
    /// A model file cannot be opened or made.
    #[error("{file}: {problem}")]
    #[non_exhaustive]
    Model {
        /// The file's name.
        file: String,
        /// The cause and the fix.
        problem: String,
    },
    /// A backend is not built in, or has no device.
    #[error("{0}")]
    Device(String),
    /// The data, the labels or the model do not suit what was asked.
    #[error("{0}")]
    Invalid(String),
    /// The caller's own source of rows failed.
    #[error("{0}")]
    Source(Box<dyn std::error::Error + Send + Sync>),
}

impl Error {
    /// Whether a large buffer could not be reserved.
    pub fn is_out_of_memory(&self) -> bool {
        matches!(
            self,
            Self::Data(prff_data::Error::Memory(_)) | Self::Fit(prff_train::Error::Memory(_))
        )
    }
}

impl Error {
    /// Training gives back the error of a source as it got it.
    pub(crate) fn of_training(error: Box<dyn std::error::Error + Send + Sync>) -> Self {
        match error.downcast() {
            Ok(own) => *own,
            Err(other) => other
                .downcast()
                .map_or_else(Self::Source, |fit| Self::Fit(*fit)),
        }
    }
}

impl From<KernelError> for Error {
    fn from(error: KernelError) -> Self {
        Self::Fit(error.into())
    }
}

impl From<prff_core::Error> for Error {
    fn from(error: prff_core::Error) -> Self {
        match error {
            prff_core::Error::Fit(error) => Self::Fit(error),
            prff_core::Error::Model { file, problem, .. } => Self::Model { file, problem },
            prff_core::Error::Device(problem) => Self::Device(problem),
            other => Self::Invalid(other.to_string()),
        }
    }
}
