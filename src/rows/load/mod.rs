//! Loads a file: opens it, fits it to its `destination`, and hands it to a `job`.

#[cfg(feature = "arrow")]
mod batches;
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
#[cfg(feature = "arrow")]
use super::arrow::BatchRows;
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
    source: LoadSource,
}

enum LoadSource {
    File(InputFormat, Box<dyn RowReader>),
    #[cfg(feature = "arrow")]
    Batches(Box<BatchRows>),
}

impl Load {
    /// Reads enough of the file to know its format and columns.
    ///
    /// # Errors
    ///
    /// If the file's start is refused, or lacks a column that was named.
    pub fn read(self, file: impl Read + 'static) -> Result<PendingLoad, RowError> {
        let others = self.other_columns()?;
        let (format, reader) = input::open(file, &self.options, self.wanted(&others))?;
        Ok(PendingLoad {
            load: self,
            source: LoadSource::File(format, reader),
        })
    }

    /// As [`read`](Self::read), for record batches, which make a table of typed rows. None is read
    /// until the load is committed, and an error among them leaves the table as it was.
    ///
    /// A row whose key is null or NaN is skipped. Rows that are added to a table take its types,
    /// and one whose values those cannot hold exactly is refused.
    ///
    /// # Errors
    ///
    /// If a column has a nested type or another's name, one that was named is not there, the key's
    /// type makes no keys, or an option for text was given.
    #[cfg(feature = "arrow")]
    pub fn read_batches(
        self,
        batches: impl arrow_array::RecordBatchReader + 'static,
    ) -> Result<PendingLoad, RowError> {
        if self.bytes != ByteFormat::Plain {
            let why =
                "--hex and --base64 say how to read text, and these columns already have types";
            return Err(RowError::Argument(why.into()));
        }
        let others = self.other_columns()?;
        let wanted = Wanted {
            value: self.value.as_deref(),
            ..self.wanted(&others)
        };
        let rows = BatchRows::new(batches, wanted, &self.options)?;
        Ok(PendingLoad {
            load: self,
            source: LoadSource::Batches(Box::new(rows)),
        })
    }

    /// The columns that are named besides the key.
    fn other_columns(&self) -> Result<Vec<String>, RowError> {
        if !self.is_near && !self.by.is_empty() {
            return Err(RowError::Argument(
                "only a load with --near takes --by".into(),
            ));
        }
        Ok(self.by.iter().chain(&self.value).cloned().collect())
    }

    fn wanted<'a>(&'a self, others: &'a [String]) -> Wanted<'a> {
        Wanted {
            key: self.key.as_deref(),
            // The series is picked from the whole row, and so the value is too.
            value: self.value.as_deref().filter(|_| self.by.is_empty()),
            others,
            is_near: self.is_near,
            has_empty_key: !self.is_near && self.bytes != ByteFormat::Plain,
        }
    }
}

impl PendingLoad {
    /// The name that the file gives its content, as a dump of a named LMDB database does.
    pub fn name(&self) -> Option<&str> {
        match &self.source {
            LoadSource::File(_, reader) => reader.table_name(),
            #[cfg(feature = "arrow")]
            LoadSource::Batches(_) => None,
        }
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
        let Self { load, source } = self;
        let (format, mut reader) = match source {
            LoadSource::File(format, reader) => (format, reader),
            #[cfg(feature = "arrow")]
            LoadSource::Batches(rows) => {
                return load.commit_batches(*rows, (db, table), &mut report);
            }
        };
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
