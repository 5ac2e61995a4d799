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
    /// The caller's data set failed, or its rows do not make a table.
    #[error("{0}")]
    Dataset(String),
}

impl From<KernelError> for Error {
    fn from(error: KernelError) -> Self {
        Self::Fit(error.into())
    }
}

impl Error {
    pub(crate) fn of_file(file: impl ToString, problem: String) -> Self {
        let file = file.to_string();
        Self::Model { file, problem }
    }

    pub(crate) fn in_memory(problem: String) -> Self {
        Self::of_file(crate::file::IN_MEMORY, problem)
    }
}
