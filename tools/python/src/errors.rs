//! Turns Rust's errors into the exceptions of `dictdb.errors`.

use std::io;
use std::path::Path;

use arrow_schema::ArrowError;
use dictdb::rows::RowError;
use pyo3::PyErr;

macro_rules! import_exceptions {
    ($($name:ident),*) => { $(pyo3::import_exception!(dictdb.errors, $name);)* };
}

import_exceptions!(
    ArgumentError,
    ClosedError,
    DamagedError,
    DeadlockError,
    Error,
    FileError,
    InheritedError,
    InputError,
    LockedError,
    MissingFileError,
    NoSuchTableError,
    NotADatabaseError,
    OutOfMemoryError,
    PoisonedError,
    ReadOnlyError,
    TableExistsError,
    TooLargeError,
    UnsupportedError,
    WrongTableKindError,
    WrongThreadError
);

const ENOENT: i32 = rustix::io::Errno::NOENT.raw_os_error();

pub type Result<T> = std::result::Result<T, Failure>;

/// An exception that `?` makes of any error here. Making one needs no GIL.
pub struct Failure(PyErr);

/// Fails with the exception `$kind`.
macro_rules! raise {
    ($kind:ty, $($message:tt)+) => {
        return Err(<$kind>::new_err(format!($($message)+)).into())
    };
}
pub(crate) use raise;

impl Failure {
    /// A failed system call, which `what` describes.
    pub fn io(what: impl std::fmt::Display, cause: &io::Error) -> Self {
        let message = format!("{what}: {cause}");
        Self(match (cause.kind(), cause.raw_os_error()) {
            (io::ErrorKind::NotFound, _) => MissingFileError::new_err((ENOENT, message)),
            (_, Some(code)) => FileError::new_err((code, message)),
            (_, None) => FileError::new_err(message),
        })
    }

    /// For `map_err`: names the file, if it is one, that a problem with the input is in.
    pub fn in_file(path: Option<&Path>) -> impl FnOnce(RowError) -> Self {
        move |error| match (error, path) {
            (RowError::Input(problem), Some(path)) => {
                RowError::from(problem.in_file(&path.to_string_lossy())).into()
            }
            (other, _) => other.into(),
        }
    }
}

impl From<Failure> for PyErr {
    fn from(failure: Failure) -> Self {
        failure.0
    }
}

impl From<PyErr> for Failure {
    fn from(exception: PyErr) -> Self {
        Self(exception)
    }
}

impl From<dictdb::Error> for Failure {
    fn from(error: dictdb::Error) -> Self {
        use dictdb::Error as Cause;
        let exception = match &error {
            Cause::Io { source, .. } => return Self::io(&error, source),
            _ if error.is_damage() => DamagedError::new_err,
            Cause::Log { .. } => FileError::new_err,
            Cause::NotADatabase { .. } => NotADatabaseError::new_err,
            Cause::Unsupported { .. } => UnsupportedError::new_err,
            Cause::Locked { .. } => LockedError::new_err,
            Cause::ReadOnly { .. } => ReadOnlyError::new_err,
            Cause::Inherited { .. } => InheritedError::new_err,
            Cause::Poisoned { .. } => PoisonedError::new_err,
            Cause::NoSuchTable { .. } => NoSuchTableError::new_err,
            Cause::WrongTableKind { .. } => WrongTableKindError::new_err,
            Cause::TableExists { .. } => TableExistsError::new_err,
            Cause::TooLarge { .. } => TooLargeError::new_err,
            Cause::OutOfMemory { .. } => OutOfMemoryError::new_err,
            Cause::InvalidArgument { .. } | Cause::ForeignTable { .. } => ArgumentError::new_err,
            Cause::WouldDeadlock { .. } => DeadlockError::new_err,
            _ => Error::new_err::<String>,
        };
        Self(exception(error.to_string()))
    }
}

impl From<RowError> for Failure {
    fn from(error: RowError) -> Self {
        Self(match error {
            RowError::Database(error) => return error.into(),
            RowError::Input(problem) if problem.io_kind().is_some() => {
                FileError::new_err(problem.to_string())
            }
            RowError::Input(problem) => InputError::new_err((problem.to_string(), problem.line())),
            RowError::Malformed(message) => DamagedError::new_err(message),
            other => ArgumentError::new_err(other.to_string()),
        })
    }
}

impl From<ArrowError> for Failure {
    fn from(error: ArrowError) -> Self {
        match error {
            ArrowError::IoError(_, cause) => Self::io("reading rows", &cause),
            ArrowError::ExternalError(cause) => Self(InputError::new_err(cause.to_string())),
            other => Self(InputError::new_err(other.to_string())),
        }
    }
}
