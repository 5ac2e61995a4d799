//! The error type.

use std::fmt::Display;
use std::io;

/// The result of reading or writing data.
pub type Result<T> = std::result::Result<T, Error>;

/// Why data could not be read or written. The message gives the place, the cause and the fix.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file could not be opened or read.
    #[error("cannot read {file}: {cause}")]
    #[non_exhaustive]
    Read {
        /// The file's name.
        file: String,
        /// What the system reported.
        cause: io::Error,
    },
    /// A file could not be created or written.
    #[error("cannot write {file}: {cause}")]
    #[non_exhaustive]
    Write {
        /// The file's name.
        file: String,
        /// What the system reported.
        cause: io::Error,
    },
    /// A file is malformed, ambiguous, past a limit, or does not suit the schema or the options.
    #[error("{place}: {problem}")]
    #[non_exhaustive]
    Content {
        /// The file, with the line and column where they are known.
        place: String,
        /// The cause and the fix.
        problem: String,
    },
    /// An argument is not valid.
    #[error("{0}")]
    Invalid(String),
    /// A large buffer could not be reserved.
    #[error("{0}")]
    Memory(String),
}

impl Error {
    /// Whether the program that was reading our output has closed the pipe.
    pub fn is_broken_pipe(&self) -> bool {
        matches!(self, Self::Write { cause, .. } if cause.kind() == io::ErrorKind::BrokenPipe)
    }

    pub(crate) fn read(file: impl Display, cause: io::Error) -> Self {
        let file = file.to_string();
        Self::Read { file, cause }
    }

    pub(crate) fn write(file: impl Display, cause: io::Error) -> Self {
        let file = file.to_string();
        Self::Write { file, cause }
    }

    pub(crate) fn content(place: impl Display, problem: impl Into<String>) -> Self {
        Self::Content {
            place: place.to_string(),
            problem: problem.into(),
        }
    }

    pub(crate) fn at_line(file: &str, line: u64, problem: impl Into<String>) -> Self {
        Self::content(format_args!("{file}, line {line}"), problem)
    }

    pub(crate) fn no_rows(file: &str) -> Self {
        let problem = "there are no data rows; check that the export finished";
        Self::content(file, problem)
    }
}
