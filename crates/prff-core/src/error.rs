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
    #[cfg(feature = "data")]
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
        #[cfg(feature = "data")]
        if let Self::Data(prff_data::Error::Memory(_)) = self {
            return true;
        }
        matches!(self, Self::Fit(prff_train::Error::Memory(_)))
    }

    /// An error of the model file with this name.
    pub fn of_file(file: impl ToString, problem: String) -> Self {
        let file = file.to_string();
        Self::Model { file, problem }
    }

    /// The same for a model that is in no file.
    pub fn in_memory(problem: String) -> Self {
        Self::of_file("the model", problem)
    }
}

/// Training gives back the error of a source of rows as it got it.
impl From<Box<dyn std::error::Error + Send + Sync>> for Error {
    fn from(error: Box<dyn std::error::Error + Send + Sync>) -> Self {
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
