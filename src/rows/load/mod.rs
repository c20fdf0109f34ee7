//! Loads a file: opens it, fits it to its `destination`, and hands it to a `job`.

mod destination;
mod job;
mod request;
mod spool;
mod summary;

use std::fmt;
use std::io::Read;

use self::destination::Destination;
use self::job::LoadJob;
pub use self::request::Load;
pub use self::summary::{LoadPhase, LoadSummary};
use super::bytes::ByteFormat;
use super::error::RowError;
use super::input;
use super::input::reader::{RowReader, Wanted};
use super::options::InputFormat;
use crate::{Database, Progress};

/// A file whose format and columns are known, and whose rows are yet to be loaded.
#[must_use = "nothing is loaded until it is committed"]
pub struct PendingLoad {
    load: Load,
    format: InputFormat,
    reader: Box<dyn RowReader>,
}

impl Load {
    /// Reads enough of the file to know its format and columns.
    ///
    /// # Errors
    ///
    /// If the file's start is refused, or lacks a column that was named.
    pub fn read(self, file: impl Read + 'static) -> Result<PendingLoad, RowError> {
        if !self.is_near && !self.by.is_empty() {
            return Err(RowError::Argument(
                "only a load with --near takes --by".into(),
            ));
        }
        let others: Vec<String> = self.by.iter().chain(&self.value).cloned().collect();
        let wanted = Wanted {
            key: self.key.as_deref(),
            // The series is picked from the whole row, and so the value is too.
            value: self.value.as_deref().filter(|_| self.by.is_empty()),
            others: &others,
            is_near: self.is_near,
            has_empty_key: !self.is_near && self.bytes != ByteFormat::Plain,
        };
        let (format, reader) = input::open(file, &self.options, wanted)?;
        Ok(PendingLoad {
            load: self,
            format,
            reader,
        })
    }
}

impl PendingLoad {
    /// The name that the file gives its content, as a dump of a named LMDB database does.
    pub fn name(&self) -> Option<&str> {
        self.reader.table_name()
    }

    /// Reads the rest of the file into `table`, which is created if need be, and returns when that
    /// is durable. Until their key type is known, rows wait in a nameless file beside the database.
    ///
    /// # Errors
    ///
    /// If a row is refused, the table has other columns or another key, or the engine fails.
    /// Nothing has changed then.
    pub fn commit(self, db: &Database, table: &str) -> Result<LoadSummary, RowError> {
        self.commit_with_progress(db, table, |_, _| {})
    }

    /// As [`commit`](Self::commit), and once the file has been read, calls `report` as it goes.
    ///
    /// # Errors
    ///
    /// As for `commit`.
    pub fn commit_with_progress(
        self,
        db: &Database,
        table: &str,
        mut report: impl FnMut(LoadPhase, Progress),
    ) -> Result<LoadSummary, RowError> {
        let Self {
            load,
            format,
            mut reader,
        } = self;
        let destination = Destination::find(db, table, &load, &mut *reader)?;
        let job = LoadJob {
            load: &load,
            db,
            table,
            destination,
            format,
            reader,
            report: &mut report,
        };
        if load.is_near {
            job.near()
        } else {
            job.exact()
        }
    }
}

impl fmt::Debug for PendingLoad {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("PendingLoad").field(&self.load).finish()
    }
}
