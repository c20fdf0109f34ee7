//! A table of any kind and key type, behind one type.

use std::ops::Bound::{self as End, Included, Unbounded};

use dictdb::{
    Database, ExactTable, KeyType, NearTable, SeriesTable, Snapshot, TableKind, Timestamp,
    TimestampNanos, Transaction,
};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;

use crate::errors::{Result, UnsupportedError, raise};
use crate::keys::{Key, PythonKey};

pub type Records<'a> = Box<dyn Iterator<Item = dictdb::Result<(Key<'a>, &'a [u8])>> + Send + 'a>;

/// Both ends are included, and `None` leaves one open.
pub type Ends<'py> = (Option<Bound<'py, PyAny>>, Option<Bound<'py, PyAny>>);

/// Which records of a near table are wanted, and in what order.
pub enum Query<'py> {
    Near(Bound<'py, PyAny>, Bound<'py, PyAny>),
    Nearest(Bound<'py, PyAny>),
    Forward(Ends<'py>),
    Backward(Ends<'py>),
}

/// What can be read from. The two have the same methods, which [`read`] calls.
#[derive(Clone, Copy)]
pub enum Reader<'a, 'db> {
    Snapshot(&'a Snapshot),
    Transaction(&'a Transaction<'db>),
}

macro_rules! read {
    ($reader:ident.$($call:tt)+) => {
        match $reader {
            Reader::Snapshot(snapshot) => snapshot.$($call)+,
            Reader::Transaction(tx) => tx.$($call)+,
        }
    };
}
pub(crate) use read;

/// A table's identity. It keeps nothing open.
#[pyclass(frozen, module = "dictdb._native")]
pub struct Handle(Kind);

enum Kind {
    Exact(ExactTable),
    Near(Box<dyn Near>),
    Series(Box<dyn Series>),
}

impl Handle {
    pub fn open(db: &Database, name: &str, kind: TableKind, create: bool) -> Result<Self> {
        let open = match kind {
            TableKind::Exact if create => return Ok(Self(Kind::Exact(db.exact_table(name)?))),
            TableKind::Exact => return Ok(Self(Kind::Exact(db.existing_exact_table(name)?))),
            TableKind::Near(key_type) | TableKind::Series(key_type) => match key_type {
                KeyType::Int => open_ordered::<i64>,
                KeyType::Uint => open_ordered::<u64>,
                KeyType::Float => open_ordered::<f64>,
                KeyType::Time => open_ordered::<Timestamp>,
                KeyType::TimeNanos => open_ordered::<TimestampNanos>,
                _ => raise!(
                    UnsupportedError,
                    "{key_type} keys cannot be used from Python"
                ),
            },
            _ => raise!(UnsupportedError, "{kind} tables cannot be used from Python"),
        };
        Ok(Self(open(db, name, kind, create)?))
    }

    #[inline]
    pub fn exact(&self) -> Result<&ExactTable> {
        match &self.0 {
            Kind::Exact(table) => Ok(table),
            _ => raise!(PyTypeError, "this needs an exact table"),
        }
    }

    pub fn near(&self) -> Result<&dyn Near> {
        match &self.0 {
            Kind::Near(table) => Ok(&**table),
            _ => raise!(PyTypeError, "this needs a near table, or one series"),
        }
    }

    pub fn all_series(&self) -> Result<&dyn Series> {
        match &self.0 {
            Kind::Series(table) => Ok(&**table),
            _ => raise!(PyTypeError, "this needs a series table"),
        }
    }

    pub fn counted(&self) -> &dyn Counted {
        match &self.0 {
            Kind::Exact(table) => table,
            Kind::Near(table) => &**table,
            Kind::Series(table) => &**table,
        }
    }

    pub fn remove_range(&self, tx: &mut Transaction<'_>, ends: &Ends<'_>) -> Result<()> {
        match &self.0 {
            Kind::Series(table) => table.remove_range(tx, ends),
            _ => self.near()?.remove_range(tx, ends),
        }
    }
}

#[pymethods]
impl Handle {
    fn series(&self, name: &[u8]) -> Result<Self> {
        Ok(Self(Kind::Near(self.all_series()?.one(name))))
    }
}

fn open_ordered<K: PythonKey>(
    db: &Database,
    name: &str,
    kind: TableKind,
    create: bool,
) -> dictdb::Result<Kind> {
    Ok(match (kind, create) {
        (TableKind::Series(_), true) => Kind::Series(Box::new(db.series_table::<K>(name)?)),
        (TableKind::Series(_), _) => Kind::Series(Box::new(db.existing_series_table::<K>(name)?)),
        (_, true) => Kind::Near(Box::new(db.near_table::<K>(name)?)),
        (_, false) => Kind::Near(Box::new(db.existing_near_table::<K>(name)?)),
    })
}

/// Any table.
pub trait Counted: Send + Sync {
    fn len(&self, reader: Reader<'_, '_>) -> Result<u64>;
    fn is_empty(&self, reader: Reader<'_, '_>) -> Result<bool>;
}

impl<T: dictdb::AnyTable + Send + Sync> Counted for T {
    fn len(&self, reader: Reader<'_, '_>) -> Result<u64> {
        Ok(read!(reader.len(self))?)
    }

    fn is_empty(&self, reader: Reader<'_, '_>) -> Result<bool> {
        Ok(read!(reader.is_empty(self))?)
    }
}

/// A near table with any type of key.
pub trait Near: Counted {
    fn records<'a>(&self, reader: Reader<'a, '_>, query: &Query<'_>) -> Result<Records<'a>>;
    fn contains(&self, reader: Reader<'_, '_>, key: &Bound<'_, PyAny>) -> Result<bool>;
    fn insert(&self, tx: &mut Transaction<'_>, key: &Bound<'_, PyAny>, value: &[u8]) -> Result<()>;
    fn remove_range(&self, tx: &mut Transaction<'_>, ends: &Ends<'_>) -> Result<()>;
    fn remove_record(
        &self,
        tx: &mut Transaction<'_>,
        key: &Bound<'_, PyAny>,
        value: &[u8],
    ) -> Result<bool>;
}

impl<K: PythonKey> Near for NearTable<K> {
    fn records<'a>(&self, reader: Reader<'a, '_>, query: &Query<'_>) -> Result<Records<'a>> {
        let bounds = match query {
            Query::Nearest(key) => {
                let key = K::from_python(key)?;
                return Ok(boxed(read!(reader.nearest(self, key))?));
            }
            Query::Near(key, distance) => {
                let keys = K::from_python(key)?.within(K::distance_from_python(distance)?)?;
                (Included(*keys.start()), Included(*keys.end()))
            }
            Query::Forward(ends) | Query::Backward(ends) => bounds(ends)?,
        };
        let range = read!(reader.range(self, bounds))?;
        Ok(match query {
            Query::Backward(_) => boxed(range.rev()),
            _ => boxed(range),
        })
    }

    fn contains(&self, reader: Reader<'_, '_>, key: &Bound<'_, PyAny>) -> Result<bool> {
        let key = K::from_python(key)?;
        Ok(read!(reader.contains_key(self, key))?)
    }

    fn insert(&self, tx: &mut Transaction<'_>, key: &Bound<'_, PyAny>, value: &[u8]) -> Result<()> {
        Ok(tx.insert(self, K::from_python(key)?, value)?)
    }

    fn remove_range(&self, tx: &mut Transaction<'_>, ends: &Ends<'_>) -> Result<()> {
        Ok(tx.remove_range(self, bounds::<K>(ends)?)?)
    }

    fn remove_record(
        &self,
        tx: &mut Transaction<'_>,
        key: &Bound<'_, PyAny>,
        value: &[u8],
    ) -> Result<bool> {
        Ok(tx.remove_record(self, K::from_python(key)?, value)?)
    }
}

/// A series table with any type of key.
pub trait Series: Counted {
    fn one(&self, name: &[u8]) -> Box<dyn Near>;
    fn names(&self, reader: Reader<'_, '_>) -> Result<Vec<Vec<u8>>>;
    fn remove_range(&self, tx: &mut Transaction<'_>, ends: &Ends<'_>) -> Result<()>;
}

impl<K: PythonKey> Series for SeriesTable<K> {
    fn one(&self, name: &[u8]) -> Box<dyn Near> {
        Box::new(self.series(name))
    }

    fn names(&self, reader: Reader<'_, '_>) -> Result<Vec<Vec<u8>>> {
        let names = read!(reader.series_names(self))?;
        names.map(|name| Ok(name?.to_vec())).collect()
    }

    fn remove_range(&self, tx: &mut Transaction<'_>, ends: &Ends<'_>) -> Result<()> {
        Ok(tx.remove_range_in_all(self, bounds::<K>(ends)?)?)
    }
}

fn bounds<K: PythonKey>((start, stop): &Ends<'_>) -> PyResult<(End<K>, End<K>)> {
    let end = |key: &Option<_>| match key {
        Some(key) => K::from_python(key).map(Included),
        None => Ok(Unbounded),
    };
    Ok((end(start)?, end(stop)?))
}

fn boxed<'a, K: PythonKey>(
    records: impl Iterator<Item = dictdb::Result<(K, &'a [u8])>> + Send + 'a,
) -> Records<'a> {
    Box::new(records.map(|record| record.map(|(key, value)| (key.to_python(), value))))
}
