//! The one error type. Every layer may return it, so it imports nothing from them.

use std::path::{Path, PathBuf};
use std::{fmt, io};

/// The result of anything that dictdb does.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, and where.
///
/// A message leaves out the error's [`source`](std::error::Error::source), so that a report of the
/// whole chain gives each cause once. `{:#}` prints both on one line.
///
/// ```
/// let error = dictdb::Database::open("/no/such/folder/db").unwrap_err();
/// let cause = std::error::Error::source(&error).unwrap();
/// assert_eq!(format!("{error:#}"), format!("{error}: {cause}"));
/// ```
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The operating system refused a call.
    #[error(fmt = describe_io)]
    #[non_exhaustive]
    Io {
        /// The file that the call was about.
        path: PathBuf,
        /// What was being done, such as `sync`.
        action: &'static str,
        /// The system's own error.
        source: io::Error,
    },

    /// The path names something else than a dictdb file. It was left untouched.
    #[error("{}: not a dictdb database: {reason}", path.display())]
    #[non_exhaustive]
    NotADatabase {
        /// The path that was opened.
        path: PathBuf,
        /// What it is instead.
        reason: &'static str,
    },

    /// The file was written by a later release, in a way that this one cannot read.
    #[error("{}: {what} is not supported by this release of dictdb", path.display())]
    #[non_exhaustive]
    Unsupported {
        /// The data file.
        path: PathBuf,
        /// The format version or feature.
        what: String,
    },

    /// A page fails its checksum or makes no sense.
    #[error("{}: page {page}{} is damaged: {reason}", path.display(), of_table(table))]
    #[non_exhaustive]
    Damaged {
        /// The damaged file.
        path: PathBuf,
        /// The page, or the first of several that share a checksum.
        page: u64,
        /// The table that the page belongs to, if any.
        table: Option<String>,
        /// What is wrong with it.
        reason: &'static str,
    },

    /// A log that recovery needs is missing, foreign, out of date or damaged, or another data
    /// file's log is in the way.
    #[error("{}: the log {reason}", path.display())]
    #[non_exhaustive]
    Log {
        /// The log file.
        path: PathBuf,
        /// What is wrong with it.
        reason: String,
        /// Whether this database is sound, and the file only has the name of one of its logs.
        in_the_way: bool,
    },

    /// The database is open elsewhere, in this process or another, in a way that excludes this.
    #[error("{}: the database is locked by {holder}", path.display())]
    #[non_exhaustive]
    Locked {
        /// The data file.
        path: PathBuf,
        /// Who holds the lock.
        holder: &'static str,
    },

    /// A write to a database that was opened read-only.
    #[error("{}: the database was opened read-only", path.display())]
    #[non_exhaustive]
    ReadOnly {
        /// The data file.
        path: PathBuf,
    },

    /// A forked child used a database, or something borrowed from one, that its parent had opened.
    /// Nothing was changed, and the parent is not disturbed.
    #[error(
        "{}: the database was opened before this process was forked; open it again here",
        path.display()
    )]
    #[non_exhaustive]
    Inherited {
        /// The data file.
        path: PathBuf,
    },

    /// An earlier failure stopped all writing. Reads go on; reopen the database to write again.
    #[error("{}: writing has stopped until the database is reopened, after: {cause}", path.display())]
    #[non_exhaustive]
    Poisoned {
        /// The data file.
        path: PathBuf,
        /// The first failure.
        cause: String,
    },

    /// The table was dropped, or is missing and cannot be created.
    #[error("there is no table {table:?}")]
    #[non_exhaustive]
    NoSuchTable {
        /// Its name.
        table: String,
    },

    /// The table exists with another kind or key type.
    #[error("table {table:?} is {found}, not {wanted}")]
    #[non_exhaustive]
    WrongTableKind {
        /// Its name.
        table: String,
        /// The kind that it has.
        found: String,
        /// The kind that was asked for.
        wanted: String,
    },

    /// A table handle was used with another database than the one that it came from.
    #[error("the handle of table {table:?} belongs to another database")]
    #[non_exhaustive]
    ForeignTable {
        /// Its name.
        table: String,
    },

    /// Something is past its limit. Nothing was changed.
    #[error("{what} of {bytes} bytes is over the limit of {limit}")]
    #[non_exhaustive]
    TooLarge {
        /// `a key`, `a value` and so on.
        what: &'static str,
        /// Its size.
        bytes: u64,
        /// The largest size allowed.
        limit: u64,
    },

    /// The system refused memory or address space. Unless that was for the rebuild, nothing was
    /// changed and writing can go on.
    #[error("out of memory: cannot get {bytes} bytes for {what}")]
    #[non_exhaustive]
    OutOfMemory {
        /// `a write buffer`, `a transaction` and so on.
        what: &'static str,
        /// How much was asked for.
        bytes: u64,
    },

    /// An argument has no meaning, such as a NaN key. Nothing was changed.
    #[error("{reason}")]
    #[non_exhaustive]
    InvalidArgument {
        /// What is wrong with it.
        reason: &'static str,
    },

    /// The call would wait for a transaction or bulk load that this same thread holds.
    #[error("this thread already has a write transaction or a bulk load open")]
    #[non_exhaustive]
    WouldDeadlock,

    /// A table cannot take a name that another has. Nothing was changed.
    #[error("there is a table {table:?} already")]
    #[non_exhaustive]
    TableExists {
        /// The name.
        table: String,
    },

    /// A bulk load was asked to stop. Nothing was changed.
    #[error("the load was interrupted")]
    #[non_exhaustive]
    Interrupted,
}

impl Error {
    /// Whether the database's files are not as they were written: a page fails its checksum, or a
    /// log is damaged or missing. Trying again will not help. A backup or
    /// [`salvage`](crate::salvage) will.
    pub fn is_damage(&self) -> bool {
        matches!(
            self,
            Self::Damaged { .. }
                | Self::Log {
                    in_the_way: false,
                    ..
                }
        )
    }

    /// For `map_err`: names the file and the action of a failed system call.
    pub(crate) fn io<'a>(
        path: &'a Path,
        action: &'static str,
    ) -> impl FnOnce(io::Error) -> Self + 'a {
        move |source| Self::Io {
            path: path.to_owned(),
            action,
            source,
        }
    }

    /// A fault in a log that the database needs.
    pub(crate) fn log(path: &Path, reason: impl Into<String>) -> Self {
        Self::Log {
            path: path.to_owned(),
            reason: reason.into(),
            in_the_way: false,
        }
    }

    /// A file that is in the way of a sound database's log.
    pub(crate) fn log_in_the_way(path: &Path, reason: &str) -> Self {
        Self::Log {
            path: path.to_owned(),
            reason: reason.to_owned(),
            in_the_way: true,
        }
    }

    pub(crate) fn check_size(what: &'static str, bytes: usize, limit: usize) -> Result<()> {
        if bytes <= limit {
            return Ok(());
        }
        let (bytes, limit) = (bytes as u64, limit as u64);
        Err(Self::TooLarge { what, bytes, limit })
    }
}

fn describe_io(
    path: &Path,
    action: &str,
    source: &io::Error,
    f: &mut fmt::Formatter<'_>,
) -> fmt::Result {
    write!(f, "{}: cannot {action}", path.display())?;
    if f.alternate() {
        write!(f, ": {source}")?;
    }
    Ok(())
}

fn of_table(table: &Option<String>) -> String {
    let named = table.as_ref().map(|name| format!(" of table {name:?}"));
    named.unwrap_or_default()
}
