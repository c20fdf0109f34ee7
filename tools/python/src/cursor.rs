//! Goes through the records of a snapshot.

use std::sync::{Arc, Mutex};

use dictdb::Snapshot;
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::errors::Result;
use crate::handle::Records;
use crate::session::{Session, lock};

self_cell::self_cell!(
    struct Position {
        owner: Snapshot,
        #[not_covariant]
        dependent: Records,
    }
);

/// A record's key and value, copied out of the file.
pub type Pair<'py> = (Bound<'py, PyAny>, Bound<'py, PyBytes>);

/// An iterator of keys and values. It has its own snapshot, which it lets go of at the end.
#[pyclass(frozen, module = "dictdb._native")]
pub struct Cursor {
    session: Arc<Session>,
    position: Mutex<Option<Position>>,
}

impl Cursor {
    pub fn new(
        session: &Arc<Session>,
        snapshot: Snapshot,
        start: impl for<'a> FnOnce(&'a Snapshot) -> Result<Records<'a>>,
    ) -> Result<Self> {
        Ok(Self {
            session: session.clone(),
            position: Mutex::new(Some(Position::try_new(snapshot, start)?)),
        })
    }
}

#[pymethods]
impl Cursor {
    fn __iter__(this: Bound<'_, Self>) -> Bound<'_, Self> {
        this
    }

    fn __next__<'py>(&self, py: Python<'py>) -> Result<Option<Pair<'py>>> {
        self.session.check()?;
        let mut position = lock(&self.position);
        let next = |position: &mut Position| {
            position.with_dependent_mut(|_, records| next_pair(py, records))
        };
        let pair = position.as_mut().and_then(next);
        position.take_if(|_| pair.is_none());
        pair.transpose()
    }
}

/// Makes only numbers and bytes, which start no garbage collection and so run no Python code.
pub fn next_pair<'py>(py: Python<'py>, records: &mut Records<'_>) -> Option<Result<Pair<'py>>> {
    records.next().map(|record| {
        let (key, value) = record?;
        Ok((key.into_pyobject(py)?, PyBytes::new(py, value)))
    })
}
