//! The base class of `dictdb.ExactTable`, so that `table[key]` runs no Python code.

use std::sync::Arc;

use dictdb::ExactTable;
use pyo3::exceptions::PyKeyError;
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::database::Connection;
use crate::errors::Result;
use crate::handle::Handle;
use crate::keys::bytes;
use crate::session::Session;

/// Looks keys up in the latest commit.
#[pyclass(frozen, subclass, mapping, module = "dictdb._native")]
pub struct Lookup {
    session: Arc<Session>,
    table: ExactTable,
}

#[pymethods]
impl Lookup {
    #[new]
    fn new(connection: &Connection, handle: &Handle) -> Result<Self> {
        Ok(Self {
            session: connection.session.clone(),
            table: handle.exact()?.clone(),
        })
    }

    fn __getitem__<'py>(&self, key: &Bound<'py, PyAny>) -> Result<Bound<'py, PyBytes>> {
        let snapshot = self.session.snapshot(key.py())?;
        match snapshot.get(&self.table, bytes(key)?)? {
            Some(value) => Ok(PyBytes::new(key.py(), value)),
            None => Err(PyKeyError::new_err(key.clone().unbind()).into()),
        }
    }

    fn __contains__(&self, key: &Bound<'_, PyAny>) -> Result<bool> {
        let snapshot = self.session.snapshot(key.py())?;
        Ok(snapshot.contains_key(&self.table, bytes(key)?)?)
    }
}
