//! Reads and writes records: in the latest commit, in a snapshot or in a transaction.

use std::sync::{Arc, Mutex};

use dictdb::{Durability, Snapshot};
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use pyo3::{IntoPyObjectExt, exceptions::PyTypeError};

use crate::cursor::{Cursor, next_pair};
use crate::errors::{ClosedError, Result, raise};
use crate::handle::{Ends, Handle, Query, Reader, Records, read};
use crate::keys::{Key, bytes};
use crate::session::{Session, lock};
use crate::transaction::Ticket;

type Object<'py> = Bound<'py, PyAny>;

/// What `dictdb.Snapshot` and `dictdb.Transaction` wrap.
#[pyclass(frozen, module = "dictdb._native")]
pub struct View {
    pub session: Arc<Session>,
    pub of: Subject,
}

/// What a view shows.
pub enum Subject {
    Latest,
    Snapshot(Mutex<Option<Snapshot>>),
    Transaction(Ticket),
}

#[pymethods]
impl View {
    fn get<'py>(&self, table: &Handle, key: &Object<'py>) -> Result<Option<Bound<'py, PyBytes>>> {
        let (py, table, key) = (key.py(), table.exact()?, bytes(key)?);
        self.read(py, |reader| {
            let value = read!(reader.get(table, key))?;
            Ok(value.map(|value| PyBytes::new(py, value)))
        })
    }

    fn get_many(
        &self,
        py: Python<'_>,
        table: &Handle,
        keys: Vec<Object<'_>>,
    ) -> Result<Vec<Option<Vec<u8>>>> {
        let table = table.exact()?;
        let keys = keys.iter().map(bytes).collect::<Result<Vec<_>>>()?;
        self.read_detached(py, |reader| {
            let values = read!(reader.get_many(table, &keys))?.into_iter();
            Ok(values.map(|value| value.map(<[u8]>::to_vec)).collect())
        })
    }

    fn contains(&self, table: &Handle, key: &Object<'_>) -> Result<bool> {
        self.read(key.py(), |reader| match table.exact() {
            Ok(table) => Ok(read!(reader.contains_key(table, bytes(key)?))?),
            Err(_) => table.near()?.contains(reader, key),
        })
    }

    fn count(&self, py: Python<'_>, table: &Handle) -> Result<u64> {
        self.read_detached(py, |reader| table.counted().len(reader))
    }

    fn is_empty(&self, py: Python<'_>, table: &Handle) -> Result<bool> {
        self.read_detached(py, |reader| table.counted().is_empty(reader))
    }

    fn series_names(&self, py: Python<'_>, table: &Handle) -> Result<Vec<Vec<u8>>> {
        self.read_detached(py, |reader| table.all_series()?.names(reader))
    }

    fn items<'py>(
        &self,
        py: Python<'py>,
        table: &Handle,
        limit: Option<usize>,
    ) -> Result<Object<'py>> {
        self.iterate(py, limit, |reader| {
            let pairs = read!(reader.iter(table.exact()?))?;
            Ok(Box::new(pairs.map(|pair| {
                pair.map(|(key, value)| (Key::Bytes(key), value))
            })))
        })
    }

    fn near<'py>(
        &self,
        table: &Handle,
        key: Object<'py>,
        within: Object<'py>,
    ) -> Result<Object<'py>> {
        self.query(key.py(), table, &Query::Near(key, within), None)
    }

    fn nearest<'py>(&self, table: &Handle, key: Object<'py>, limit: usize) -> Result<Object<'py>> {
        self.query(key.py(), table, &Query::Nearest(key), Some(limit))
    }

    fn range<'py>(
        &self,
        py: Python<'py>,
        table: &Handle,
        ends: Ends<'py>,
        reverse: bool,
        limit: Option<usize>,
    ) -> Result<Object<'py>> {
        let query = match reverse {
            true => Query::Backward(ends),
            false => Query::Forward(ends),
        };
        self.query(py, table, &query, limit)
    }

    fn put(&self, table: &Handle, key: &Object<'_>, value: &Object<'_>) -> Result<()> {
        let (table, key, value) = (table.exact()?, bytes(key)?, bytes(value)?);
        self.ticket()?.with(|tx| Ok(tx.put(table, key, value)?))
    }

    fn delete(&self, table: &Handle, key: &Object<'_>) -> Result<()> {
        let (table, key) = (table.exact()?, bytes(key)?);
        self.ticket()?.with(|tx| Ok(tx.delete(table, key)?))
    }

    fn insert(&self, table: &Handle, key: &Object<'_>, value: &Object<'_>) -> Result<()> {
        let (table, value) = (table.near()?, bytes(value)?);
        self.ticket()?.with(|tx| table.insert(tx, key, &value))
    }

    fn remove_range(&self, table: &Handle, ends: Ends<'_>) -> Result<()> {
        self.ticket()?.with(|tx| table.remove_range(tx, &ends))
    }

    fn remove_record(&self, table: &Handle, key: &Object<'_>, value: &Object<'_>) -> Result<bool> {
        let (table, value) = (table.near()?, bytes(value)?);
        (self.ticket()?).with(|tx| table.remove_record(tx, key, &value))
    }

    fn commit(&self, py: Python<'_>, durable: bool) -> Result<()> {
        let durability = match durable {
            true => Durability::Durable,
            false => Durability::Buffered,
        };
        py.detach(|| self.ticket()?.commit(durability))
    }

    /// Lets go of a snapshot, or rolls a transaction back.
    fn close(&self, py: Python<'_>) -> Result<()> {
        match &self.of {
            Subject::Latest => {}
            Subject::Snapshot(snapshot) => *lock(snapshot) = None,
            Subject::Transaction(ticket) => py.detach(|| ticket.roll_back())?,
        }
        Ok(())
    }
}

impl View {
    fn ticket(&self) -> Result<&Ticket> {
        match &self.of {
            Subject::Transaction(ticket) => Ok(ticket),
            _ => raise!(PyTypeError, "only a transaction can write"),
        }
    }

    /// A clone, which stays valid whatever other threads close. `None` in a transaction.
    fn snapshot(&self, py: Python<'_>) -> Result<Option<Snapshot>> {
        match &self.of {
            Subject::Latest => self.session.snapshot(py).map(Some),
            Subject::Transaction(_) => Ok(None),
            Subject::Snapshot(snapshot) => {
                self.session.check()?;
                match &*lock(snapshot) {
                    Some(snapshot) => Ok(Some(snapshot.clone())),
                    None => raise!(ClosedError, "the snapshot is closed"),
                }
            }
        }
    }

    fn read_in<T>(
        &self,
        snapshot: Option<Snapshot>,
        work: impl FnOnce(Reader<'_, '_>) -> Result<T>,
    ) -> Result<T> {
        match snapshot {
            Some(snapshot) => work(Reader::Snapshot(&snapshot)),
            None => self.ticket()?.with(|tx| work(Reader::Transaction(tx))),
        }
    }

    fn read<T>(&self, py: Python<'_>, work: impl FnOnce(Reader<'_, '_>) -> Result<T>) -> Result<T> {
        self.read_in(self.snapshot(py)?, work)
    }

    fn read_detached<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(Reader<'_, '_>) -> Result<T> + Send,
    ) -> Result<T> {
        let snapshot = self.snapshot(py)?;
        py.detach(|| self.read_in(snapshot, work))
    }

    fn query<'py>(
        &self,
        py: Python<'py>,
        table: &Handle,
        query: &Query<'_>,
        limit: Option<usize>,
    ) -> Result<Object<'py>> {
        self.iterate(py, limit, |reader| table.near()?.records(reader, query))
    }

    /// A snapshot's records are read as they are asked for. A transaction's are read at once,
    /// since it may change before the next one is.
    fn iterate<'py>(
        &self,
        py: Python<'py>,
        limit: Option<usize>,
        find: impl for<'a, 'db> FnOnce(Reader<'a, 'db>) -> Result<Records<'a>>,
    ) -> Result<Object<'py>> {
        let limit = limit.unwrap_or(usize::MAX);
        if let Some(snapshot) = self.snapshot(py)? {
            let cursor = Cursor::new(&self.session, snapshot, |snapshot| {
                Ok(Box::new(find(Reader::Snapshot(snapshot))?.take(limit)))
            })?;
            return Ok(cursor.into_bound_py_any(py)?);
        }
        let pairs: Vec<_> = self.read_in(None, |reader| {
            let mut records = find(reader)?;
            let pairs = std::iter::from_fn(|| next_pair(py, &mut records));
            pairs.take(limit).collect()
        })?;
        Ok(pairs.into_bound_py_any(py)?.try_iter()?.into_any())
    }
}
