//! An open database, and the calls about the whole of it or of a table.

use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use dictdb::rows::RowTable;
use dictdb::{Options, TableKind};
use pyo3::prelude::*;

use crate::errors::Result;
use crate::handle::Handle;
use crate::keys;
use crate::session::Session;
use crate::transaction::{self, Ticket, in_turn};
use crate::view::{Subject, View};
use crate::watch::Watch;

/// What `dictdb.Database` wraps.
#[pyclass(frozen, weakref, module = "dictdb._native")]
pub struct Connection {
    pub session: Arc<Session>,
}

#[pymethods]
impl Connection {
    #[new]
    fn new(
        py: Python<'_>,
        path: PathBuf,
        read_only: bool,
        create: bool,
        buffer_bytes: Option<usize>,
    ) -> Result<Self> {
        let db = py.detach(|| {
            transaction::sweep();
            let options = Options::new().read_only(read_only).create(create);
            match buffer_bytes {
                Some(bytes) => options.buffer_bytes(bytes).open(path),
                None => options.open(path),
            }
        })?;
        let session = Session::new(db);
        Ok(Self { session })
    }

    #[getter]
    fn path(&self) -> &PathBuf {
        &self.session.path
    }

    #[getter]
    fn is_open(&self) -> bool {
        self.session.is_open()
    }

    fn close(&self, py: Python<'_>) -> Result<()> {
        self.session.close(py, transaction::sweep)
    }

    fn latest(&self) -> View {
        self.view(Subject::Latest)
    }

    fn read(&self, py: Python<'_>) -> Result<View> {
        let snapshot = self.session.snapshot(py)?;
        Ok(self.view(Subject::Snapshot(Mutex::new(Some(snapshot)))))
    }

    fn write(&self, py: Python<'_>, timeout: Option<Duration>) -> Result<View> {
        let ticket = Ticket::begin(py, &self.session, timeout)?;
        Ok(self.view(Subject::Transaction(ticket)))
    }

    /// Each table's name, kind and key type.
    fn tables(&self, py: Python<'_>) -> Result<Vec<(String, &'static str, Option<String>)>> {
        let tables = self.session.snapshot(py)?.tables().into_iter();
        let described = tables.map(|table| {
            let (kind, key_type) = match table.kind() {
                TableKind::Near(key_type) => ("near", Some(key_type.to_string())),
                TableKind::Series(key_type) => ("series", Some(key_type.to_string())),
                _ => ("exact", None),
            };
            (table.name().to_owned(), kind, key_type)
        });
        Ok(described.collect())
    }

    fn open_table(
        &self,
        py: Python<'_>,
        name: &str,
        key_type: Option<&str>,
        has_series: bool,
        create: bool,
    ) -> Result<Handle> {
        let kind = match key_type.map(keys::key_type).transpose()? {
            Some(key_type) if has_series => TableKind::Series(key_type),
            Some(key_type) => TableKind::Near(key_type),
            None => TableKind::Exact,
        };
        (self.session).detach(py, |db| Handle::open(db, name, kind, create))
    }

    fn has_columns(&self, py: Python<'_>, name: &str) -> Result<bool> {
        (self.session).detach(py, |db| Ok(RowTable::open(db, name)?.has_columns()))
    }

    fn clear_table(&self, py: Python<'_>, name: &str) -> Result<()> {
        in_turn(py, &self.session, |db| Ok(db.clear_table(name)?))
    }

    fn drop_table(&self, py: Python<'_>, name: &str) -> Result<()> {
        in_turn(py, &self.session, |db| Ok(db.drop_table(name)?))
    }

    fn rename_table(&self, py: Python<'_>, name: &str, new_name: &str) -> Result<()> {
        in_turn(py, &self.session, |db| Ok(db.rename_table(name, new_name)?))
    }

    fn sync(&self, py: Python<'_>) -> Result<()> {
        self.session.detach(py, |db| Ok(db.sync()?))
    }

    fn compact(&self, py: Python<'_>, progress: Py<PyAny>) -> Result<()> {
        in_turn(py, &self.session, |db| {
            Watch::over(&self.session, Some(progress), |watch| {
                Ok(db.compact_with_progress(|done| watch.step("compacting", done))?)
            })
        })
    }

    /// Describes each piece of damage.
    fn check(&self, py: Python<'_>, progress: Py<PyAny>) -> Result<Vec<String>> {
        self.session.detach(py, |db| {
            Watch::over(&self.session, Some(progress), |watch| {
                let report = db.check_with_progress(|done| watch.step("checking", done))?;
                Ok(report
                    .problems()
                    .iter()
                    .map(|it| format!("{it:#}"))
                    .collect())
            })
        })
    }

    fn backup(&self, py: Python<'_>, destination: PathBuf, progress: Py<PyAny>) -> Result<()> {
        self.session.detach(py, |db| {
            Watch::over(&self.session, Some(progress), |watch| {
                Ok(db.backup_with_progress(destination, |done| watch.step("copying", done))?)
            })
        })
    }
}

impl Connection {
    fn view(&self, of: Subject) -> View {
        let session = self.session.clone();
        View { session, of }
    }
}
