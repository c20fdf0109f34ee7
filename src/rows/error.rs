//! What is wrong with a file, an argument or a stored row, and where.

use std::{fmt, io};

use crate::Error;

/// The result of anything in this module.
pub(super) type RowResult<T> = Result<T, RowError>;
/// The result of reading a file.
pub(super) type InputResult<T> = Result<T, InputError>;

/// Why a load, a query or a join stopped.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum RowError {
    /// An argument has no meaning, or does not suit the table.
    #[error("{0}")]
    Argument(String),
    /// The file is malformed or ambiguous, or could not be read.
    #[error(transparent)]
    Input(#[from] InputError),
    /// A table's columns, or one of its rows, are not as this module stores them.
    #[error("{0}")]
    Malformed(String),
    /// The engine failed.
    #[error(transparent)]
    Database(#[from] Error),
}

/// A reason to refuse a file, with its place.
// Boxed, because every row passes through a `Result`.
#[derive(Debug)]
pub struct InputError(Box<Details>);

#[derive(Debug, Default)]
struct Details {
    file: Option<String>,
    line: Option<u64>,
    column: Option<String>,
    cause: String,
    io_kind: Option<io::ErrorKind>,
}

impl InputError {
    /// The line at fault, from 1.
    pub fn line(&self) -> Option<u64> {
        self.0.line
    }

    /// How reading failed, if the fault is the device's and not the content's.
    pub fn io_kind(&self) -> Option<io::ErrorKind> {
        self.0.io_kind
    }

    /// Has the message start with the file's name.
    #[must_use]
    pub fn in_file(mut self, file: &str) -> Self {
        self.0.file = Some(file.to_owned());
        self
    }

    pub(super) fn new(cause: impl Into<String>) -> Self {
        Self(Box::new(Details {
            cause: cause.into(),
            ..Details::default()
        }))
    }

    pub(super) fn at(line: u64, cause: impl Into<String>) -> Self {
        Self::new(cause).on_line(line)
    }

    /// Names the line, unless the error already knows a better one.
    pub(super) fn on_line(mut self, line: u64) -> Self {
        self.0.line.get_or_insert(line);
        self
    }

    pub(super) fn in_column(mut self, column: impl ToString) -> Self {
        self.0.column = Some(column.to_string());
        self
    }

    pub(super) fn with_advice(mut self, advice: &str) -> Self {
        self.0.cause.extend(["; ", advice]);
        self
    }
}

/// A decompressor reports bad content through `Read`, as an `io::Error` that wraps one of these.
impl From<io::Error> for InputError {
    fn from(error: io::Error) -> Self {
        error.downcast().unwrap_or_else(|error| {
            let mut failure = Self::new(error.to_string());
            failure.0.io_kind = Some(error.kind());
            failure
        })
    }
}

impl fmt::Display for InputError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let details = &*self.0;
        let place = [
            details.file.clone(),
            details.line.map(|line| format!("line {line}")),
            details.column.as_ref().map(|name| format!("column {name}")),
        ];
        let place: Vec<String> = place.into_iter().flatten().collect();
        if !place.is_empty() {
            write!(f, "{}: ", place.join(", "))?;
        }
        f.write_str(&details.cause)
    }
}

impl std::error::Error for InputError {}
