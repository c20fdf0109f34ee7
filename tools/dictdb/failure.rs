//! Why a command stopped, and the exit code that says so.

use std::fmt::{self, Display};
use std::io;

use dictdb::Error;
use dictdb::rows::{InputError, RowError};

pub type Result<T> = std::result::Result<T, Failure>;

#[derive(Debug)]
pub enum Failure {
    /// A key given to `get` is not there.
    Absent(String),
    /// The arguments ask for something that cannot be done.
    Usage(String),
    /// A file being read is wrong.
    Input(InputError),
    /// Stored data is not what it should be.
    Damaged(String),
    Database(Error),
    /// A named file could not be used.
    Io(String, io::Error),
    /// Standard output failed. `?` on an `io::Error` gives this; use [`Failure::io`] for any other.
    Output(io::Error),
}

impl Failure {
    pub fn usage(message: impl Into<String>) -> Self {
        Self::Usage(message.into())
    }

    /// For `map_err`: blames an I/O error on `what`.
    pub fn io(what: impl Display) -> impl FnOnce(io::Error) -> Self {
        move |error| Self::Io(what.to_string(), error)
    }

    /// Names the file that a problem with the input is in.
    pub fn in_file(self, file: &str) -> Self {
        match self {
            Self::Input(problem) => Self::Input(problem.in_file(file)),
            other => other,
        }
    }

    /// Whether all that happened is that the reader of our output had enough.
    pub fn is_closed_pipe(&self) -> bool {
        matches!(self, Self::Output(error) if error.kind() == io::ErrorKind::BrokenPipe)
    }

    pub fn exit_code(&self) -> u8 {
        match self {
            Self::Absent(_) => 1,
            Self::Input(problem) if problem.io_kind().is_some() => 4,
            Self::Usage(_) | Self::Input(_) => 2,
            Self::Damaged(_) => 3,
            Self::Io(..) | Self::Output(_) => 4,
            Self::Database(error) => match error {
                Error::NoSuchTable { .. }
                | Error::WrongTableKind { .. }
                | Error::TooLarge { .. }
                | Error::InvalidArgument { .. } => 2,
                Error::NotADatabase { .. }
                | Error::Unsupported { .. }
                | Error::Damaged { .. }
                | Error::Log { .. } => 3,
                _ => 4,
            },
        }
    }
}

impl Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Absent(message) | Self::Usage(message) | Self::Damaged(message) => message.fmt(f),
            Self::Input(problem) => problem.fmt(f),
            Self::Database(error @ Error::Locked { .. }) => {
                write!(f, "{error}; --wait DURATION waits for the lock")
            }
            Self::Database(error) => write!(f, "{error:#}"),
            Self::Io(what, error) => write!(f, "{what}: {error}"),
            Self::Output(error) => write!(f, "standard output: {error}"),
        }
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Database(error)
    }
}

impl From<InputError> for Failure {
    fn from(problem: InputError) -> Self {
        Self::Input(problem)
    }
}

impl From<RowError> for Failure {
    fn from(error: RowError) -> Self {
        match error {
            RowError::Input(problem) => Self::Input(problem),
            RowError::Database(error) => Self::Database(error),
            RowError::Malformed(message) => Self::Damaged(message),
            other => Self::Usage(other.to_string()),
        }
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        Self::Output(error)
    }
}
