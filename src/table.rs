//! Handles to tables.

use std::marker::PhantomData;
use std::sync::Arc;

use crate::engine::catalog::Table;
use crate::engine::read::EngineSnapshot;
use crate::error::{Error, Result};
use crate::format::operation::Operation;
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
/// [`Database::near_table`](crate::Database::near_table).
///
/// A handle is only a name: it keeps nothing open, and is valid until its table is dropped.
#[derive(Clone, Debug)]
pub struct NearTable<K>(pub(crate) TableHandle, pub(crate) PhantomData<K>);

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

    /// Its kind, and for a near table its key type.
    pub fn kind(&self) -> TableKind {
        self.kind
    }

    /// The bytes last given to [`Database::set_metadata`](crate::Database::set_metadata).
    pub fn metadata(&self) -> &[u8] {
        &self.metadata
    }
}

/// A handle to a table of either kind: an [`ExactTable`] or a [`NearTable`].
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

    /// `None` for a value removes what is under the key.
    #[inline]
    pub(crate) fn operation<'a>(
        &self,
        position: u64,
        key: &'a [u8],
        value: Option<&'a [u8]>,
    ) -> Operation<'a> {
        Operation {
            table: self.id,
            near: self.kind != TableKind::Exact,
            position,
            key,
            change: value.into(),
        }
    }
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
