//! Handles to tables.

use std::marker::PhantomData;
use std::sync::Arc;

use crate::engine::catalog::Table;
use crate::engine::file::Store;
use crate::engine::read::EngineSnapshot;
use crate::error::{Error, Result};
use crate::format::operation::NearTarget;
use crate::format::series::SeriesName;
use crate::format::{
    DatabaseId, MAX_KEY_BYTES, MAX_METADATA_BYTES, MAX_NAME_BYTES, MAX_VALUE_BYTES, TableId,
    TableKind,
};
use crate::key::NearKey;

/// A table with byte keys and one value for each, from
/// [`Database::exact_table`](crate::Database::exact_table).
///
/// A handle is only a name: it keeps nothing open, and is valid until its table is dropped.
#[derive(Clone, Debug)]
pub struct ExactTable(pub(crate) TableHandle);

/// A table with numeric keys and any number of records for each, from
/// [`Database::near_table`](crate::Database::near_table), or one series of a [`SeriesTable`].
///
/// A handle is only a name: it keeps nothing open, and is valid until its table is dropped.
#[derive(Clone, Debug)]
pub struct NearTable<K>(pub(crate) TableHandle, pub(crate) PhantomData<K>);

/// Many near tables in one, each under a name, from
/// [`Database::series_table`](crate::Database::series_table). A series exists while it has a record.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let db = dictdb::Database::open(folder.path().join("db"))?;
/// let quotes = db.series_table::<u64>("quotes")?;
/// db.bulk_insert_series(&quotes, [("AAPL", 930, "187.2"), ("MSFT", 931, "402.5")])?;
///
/// let apple = quotes.series("AAPL");
/// let mut tx = db.write()?;
/// tx.insert(&apple, 935, "187.4")?;
/// tx.commit()?;
///
/// let snapshot = db.read()?;
/// let latest = snapshot.range(&apple, ..=933)?.next_back().transpose()?;
/// assert_eq!(latest, Some((930, &b"187.2"[..])));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// A handle is only a name: it keeps nothing open, and is valid until its table is dropped.
#[derive(Clone, Debug)]
pub struct SeriesTable<K>(pub(crate) TableHandle, pub(crate) PhantomData<K>);

impl<K> SeriesTable<K> {
    /// The name that the table had when this handle was made.
    pub fn name(&self) -> &str {
        &self.0.name
    }

    /// One of its series, for every call that takes a near table. Nothing is read or created.
    ///
    /// A name is any 0 to 65,535 bytes. A longer one has no records, and writing to it fails.
    #[inline]
    pub fn series(&self, name: impl AsRef<[u8]>) -> NearTable<K> {
        let handle = TableHandle {
            series: Some(name.as_ref().into()),
            name: self.0.name.clone(),
            ..self.0
        };
        NearTable(handle, PhantomData)
    }
}

impl ExactTable {
    /// The name that the table had when this handle was made.
    pub fn name(&self) -> &str {
        &self.0.name
    }
}

impl<K> NearTable<K> {
    /// The name that the table had when this handle was made.
    pub fn name(&self) -> &str {
        &self.0.name
    }
}

/// One line of a database's list of tables.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TableInfo {
    name: Arc<str>,
    kind: TableKind,
    metadata: Arc<[u8]>,
}

impl TableInfo {
    pub(crate) fn of(table: &Table) -> Self {
        Self {
            name: table.name.clone(),
            kind: table.kind,
            metadata: table.metadata.clone(),
        }
    }

    /// The table's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its kind, and for a near or series table its key type.
    pub fn kind(&self) -> TableKind {
        self.kind
    }

    /// The bytes last given to [`Database::set_metadata`](crate::Database::set_metadata).
    pub fn metadata(&self) -> &[u8] {
        &self.metadata
    }
}

/// A handle to a table of any kind: an [`ExactTable`], a [`NearTable`] or a [`SeriesTable`].
pub trait AnyTable: Handled {}

/// Seals [`AnyTable`]: no path outside the crate names this trait.
pub trait Handled {
    #[doc(hidden)]
    fn handle(&self) -> &TableHandle;
}

impl AnyTable for ExactTable {}

impl Handled for ExactTable {
    fn handle(&self) -> &TableHandle {
        &self.0
    }
}

impl<K> AnyTable for NearTable<K> {}

impl<K> Handled for NearTable<K> {
    fn handle(&self) -> &TableHandle {
        &self.0
    }
}

impl<K> AnyTable for SeriesTable<K> {}

impl<K> Handled for SeriesTable<K> {
    fn handle(&self) -> &TableHandle {
        &self.0
    }
}

/// The keys by which a table can be asked about: bytes for an [`ExactTable`], and a
/// [`NearTable`]'s own key type.
pub trait KeyOf<Table>: Addressable<Table> {}

/// Seals [`KeyOf`].
pub trait Addressable<Table> {
    #[doc(hidden)]
    fn address(&self) -> Result<Address<'_>>;
}

/// A key of either kind of table.
pub enum Address<'a> {
    Exact(&'a [u8]),
    Near(u64),
}

impl<B: AsRef<[u8]>> KeyOf<ExactTable> for B {}

impl<B: AsRef<[u8]>> Addressable<ExactTable> for B {
    fn address(&self) -> Result<Address<'_>> {
        Ok(Address::Exact(self.as_ref()))
    }
}

impl<K: NearKey> KeyOf<NearTable<K>> for K {}

impl<K: NearKey> Addressable<NearTable<K>> for K {
    fn address(&self) -> Result<Address<'_>> {
        self.position().map(Address::Near)
    }
}

/// Which table of which database a handle names.
#[derive(Clone, Debug)]
pub struct TableHandle {
    pub(crate) database: DatabaseId,
    pub(crate) id: TableId,
    pub(crate) kind: TableKind,
    pub(crate) name: Arc<str>,
    /// The name of the series, if it is for just one.
    pub(crate) series: Option<Box<[u8]>>,
}

impl TableHandle {
    /// The table as `snapshot` has it. `None` if it was created later, and so was empty.
    #[inline(always)]
    pub(crate) fn resolve<'a>(&self, snapshot: &'a EngineSnapshot) -> Result<Option<&'a Table>> {
        snapshot.store().check_process()?;
        let catalog = &snapshot.state.catalog;
        let ours = self.database == snapshot.store().header.id;
        match catalog.table(self.id) {
            Some(table) if ours && table.kind == self.kind => Ok(Some(table)),
            None if ours && self.id.0 >= catalog.next_id => Ok(None),
            None if ours => Err(Error::NoSuchTable {
                table: self.name.to_string(),
            }),
            _ => Err(Error::ForeignTable {
                table: self.name.to_string(),
            }),
        }
    }

    /// Fails unless `snapshot` has the table. A handle from a copy of the database may not be in
    /// it.
    pub(crate) fn require<'a>(&self, snapshot: &'a EngineSnapshot) -> Result<&'a Table> {
        let missing = || Error::NoSuchTable {
            table: self.name.to_string(),
        };
        self.resolve(snapshot)?.ok_or_else(missing)
    }

    #[inline(always)]
    pub(crate) fn series_name(&self, store: &Store) -> Option<SeriesName<'_>> {
        Some(store.series_name(self.series.as_deref()?))
    }

    /// What its near operations are for.
    #[inline(always)]
    pub(crate) fn target(&self, store: &Store) -> Result<NearTarget<'_>> {
        check_series_name(self.series.as_deref().unwrap_or_default())?;
        Ok(NearTarget {
            table: self.id,
            series: self.series_name(store),
        })
    }

    /// Whether it is for all of a series table.
    pub(crate) fn is_every_series(&self) -> bool {
        self.kind.is_series() && self.series.is_none()
    }
}

#[inline]
pub(crate) fn check_series_name(name: &[u8]) -> Result<()> {
    Error::check_size("a series' name", name.len(), MAX_KEY_BYTES)
}

#[inline]
pub(crate) fn check_record(key: &[u8], value: &[u8]) -> Result<()> {
    Error::check_size("a key", key.len(), MAX_KEY_BYTES)?;
    Error::check_size("a value", value.len(), MAX_VALUE_BYTES)
}

pub(crate) fn check_name(name: &str) -> Result<()> {
    if name.is_empty() {
        return Err(Error::InvalidArgument {
            reason: "a table's name cannot be empty",
        });
    }
    Error::check_size("a table name", name.len(), MAX_NAME_BYTES)
}

pub(crate) fn checked_metadata(metadata: &[u8]) -> Result<Arc<[u8]>> {
    Error::check_size("table metadata", metadata.len(), MAX_METADATA_BYTES)
        .map(|()| metadata.into())
}
