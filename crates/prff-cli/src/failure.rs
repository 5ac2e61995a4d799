//! Why a command did not finish.

use std::process::ExitCode;

pub type Result<T = ()> = std::result::Result<T, Failure>;

#[derive(Debug, thiserror::Error)]
pub enum Failure {
    /// The arguments are wrong, whatever the files hold.
    #[error("{0}")]
    Usage(String),
    #[error("{0}")]
    Failed(String),
    /// Whoever read the output has had enough, which is no fault.
    #[error("the output was closed")]
    ClosedPipe,
}

impl Failure {
    pub fn usage(cause: impl ToString) -> Self {
        Self::Usage(cause.to_string())
    }

    pub fn exit_code(&self) -> ExitCode {
        match self {
            Self::Usage(_) => ExitCode::from(2),
            _ => ExitCode::FAILURE,
        }
    }
}

impl From<prff::Error> for Failure {
    fn from(error: prff::Error) -> Self {
        match error {
            prff::Error::Data(error) if error.is_broken_pipe() => Self::ClosedPipe,
            error => Self::Failed(error.to_string()),
        }
    }
}

impl From<prff::data::Error> for Failure {
    fn from(error: prff::data::Error) -> Self {
        prff::Error::from(error).into()
    }
}

impl From<prff::FitError> for Failure {
    fn from(error: prff::FitError) -> Self {
        prff::Error::from(error).into()
    }
}
