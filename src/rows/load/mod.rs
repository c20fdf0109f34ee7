//! Loads a file: opens it, sees whether it suits the table, and hands it to a `job`.

mod job;
mod request;
mod spool;

use std::fmt;
use std::io::Read;

use self::job::LoadJob;
pub use self::job::{LoadPhase, LoadSummary};
pub use self::request::Load;
use super::error::{InputError, RowError, RowResult};
use super::input::reader::RowReader;
use super::input::{self, Wanted};
use super::options::InputFormat;
use super::phrases::{list, quoted};
use super::schema::{RowKind, Schema};
use super::table::{AnyTable, RowTable};
use crate::{Database, KeyType, Progress};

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
        let wanted = Wanted {
            key: self.key.as_deref(),
            value: self.value.as_deref(),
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
        mut self,
        db: &Database,
        table: &str,
        mut report: impl FnMut(LoadPhase, Progress),
    ) -> Result<LoadSummary, RowError> {
        let exists = db.tables()?.iter().any(|info| info.name() == table);
        let key_type = match exists && !self.load.replaces {
            true => self.conform(&RowTable::open(db, table)?)?,
            false => self.load.key_type,
        };
        let Self {
            load,
            format,
            reader,
        } = self;
        let job = LoadJob {
            load: &load,
            db,
            table,
            format,
            reader,
            report: &mut report,
        };
        if load.is_near {
            job.near(key_type)
        } else {
            job.exact()
        }
    }

    /// Fits the file to a table that it is added to, and returns the table's key type.
    fn conform(&mut self, table: &RowTable) -> RowResult<Option<KeyType>> {
        let refuse = |fault: String| {
            let name = quoted(table.name());
            let remedy = "pass --replace to swap its content, or name another with --table";
            Err(InputError::new(format!("table {name} {fault}; {remedy}")).into())
        };
        let key_kind = match (&table.handle, self.load.is_near) {
            (AnyTable::Exact(_), false) => None,
            (AnyTable::Exact(_), true) => return refuse("is an exact table".into()),
            (AnyTable::Near(_), false) => return refuse("is a near table".into()),
            (AnyTable::Near(near), _)
                if self.load.key_type.is_some_and(|kind| kind != near.kind) =>
            {
                return refuse(format!("has {} keys", near.kind.name()));
            }
            (AnyTable::Near(near), _) => Some(near.kind),
        };
        let (stored, found) = (table.heading.schema.as_ref(), self.reader.schema().cloned());
        let fits = match (stored, &found) {
            (Some(stored), Some(found)) => stored.kind == found.kind && self.reader.conform(stored),
            (stored, found) => stored.is_none() && found.is_none(),
        };
        if !fits {
            let (stored, found) = (describe(stored), describe(found.as_ref()));
            return refuse(format!("has {stored}, but the file has {found}"));
        }
        Ok(key_kind)
    }
}

fn describe(schema: Option<&Schema>) -> String {
    let Some(schema) = schema else {
        return "bare keys and values (see --value)".into();
    };
    let rows = match schema.kind {
        RowKind::Fields => format!("the columns {}", list(&schema.columns)),
        RowKind::Json => "JSON objects".into(),
    };
    format!("{rows} keyed by {}", quoted(schema.key_name()))
}

impl fmt::Debug for PendingLoad {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("PendingLoad").field(&self.load).finish()
    }
}
