//! Writing.

use std::fmt;
use std::ops::{RangeBounds, RangeInclusive};

use crate::engine::Durability;
use crate::engine::batch::Batch;
use crate::engine::writer::Turn;
use crate::error::Result;
use crate::iterators::{Hits, Iter, Range};
use crate::key::{self, NearKey};
use crate::snapshot::Snapshot;
use crate::table::{self, ExactTable, NearTable, TableHandle};

/// Changes to any number of tables that take effect together, from
/// [`Database::write`](crate::Database::write). Dropping it rolls them back.
///
/// Its reads see its own writes. A call that fails changes nothing, and leaves it usable.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let db = dictdb::Database::open(folder.path().join("db"))?;
/// let stock = db.exact_table("stock")?;
/// let mut tx = db.write()?;
/// tx.put(&stock, "apples", "12")?;
/// assert_eq!(tx.get(&stock, "apples")?, Some(&b"12"[..]));
/// assert_eq!(db.read()?.get(&stock, "apples")?, None);
/// tx.commit()?;
/// assert_eq!(db.read()?.get(&stock, "apples")?, Some(&b"12"[..]));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[must_use = "a transaction that is dropped rolls back"]
pub struct Transaction<'db> {
    turn: Turn<'db>,
    before: Snapshot,
    batch: Batch,
}

impl<'db> Transaction<'db> {
    #[inline]
    pub(crate) fn begin(turn: Turn<'db>) -> Self {
        Self {
            before: Snapshot(turn.read()),
            batch: turn.batch(),
            turn,
        }
    }

    /// Stores `value` under `key`, in place of any value there.
    pub fn put(
        &mut self,
        table: &ExactTable,
        key: impl AsRef<[u8]>,
        value: impl AsRef<[u8]>,
    ) -> Result<()> {
        self.push(
            &table.0,
            self.position(key.as_ref()),
            key.as_ref(),
            Some(value.as_ref()),
        )
    }

    /// Removes the value under `key`, if there is one.
    pub fn delete(&mut self, table: &ExactTable, key: impl AsRef<[u8]>) -> Result<()> {
        self.push(&table.0, self.position(key.as_ref()), key.as_ref(), None)
    }

    /// Adds a record at `key`, after any that are there.
    pub fn insert<K: NearKey>(
        &mut self,
        table: &NearTable<K>,
        key: K,
        value: impl AsRef<[u8]>,
    ) -> Result<()> {
        self.push(&table.0, key.position()?, &[], Some(value.as_ref()))
    }

    /// Removes every record at `key`.
    pub fn remove<K: NearKey>(&mut self, table: &NearTable<K>, key: K) -> Result<()> {
        self.push(&table.0, key.position()?, &[], None)
    }

    /// Removes the oldest record that has both `key` and `value`, and says whether there was one.
    ///
    /// The key's other records are written again, so this costs in proportion to them.
    pub fn remove_record<K: NearKey>(
        &mut self,
        table: &NearTable<K>,
        key: K,
        value: impl AsRef<[u8]>,
    ) -> Result<bool> {
        let at_key = self
            .range(table, key..=key)?
            .map(|record| Ok(record?.1.to_vec()));
        let mut values: Vec<Vec<u8>> = at_key.collect::<Result<_>>()?;
        let Some(index) = values.iter().position(|stored| stored == value.as_ref()) else {
            return Ok(false);
        };
        values.remove(index);
        let position = key.position()?;
        let changes = [None]
            .into_iter()
            .chain(values.iter().map(|value| Some(&value[..])));
        let operations: Vec<_> = changes
            .map(|value| table.0.operation(position, &[], value))
            .collect();
        self.batch.extend(&operations).map(|()| true)
    }

    /// As [`Snapshot::get`], with this transaction's changes.
    pub fn get(&self, table: &ExactTable, key: impl AsRef<[u8]>) -> Result<Option<&[u8]>> {
        let (key, position) = (key.as_ref(), self.position(key.as_ref()));
        table.0.resolve(&self.before.0)?;
        let own = self.batch.entries(table.0.id, position..=position);
        match own.iter().find(|entry| entry.key == key) {
            Some(entry) => entry
                .bytes()
                .map_err(|damage| self.before.0.store().damaged(damage, None)),
            None => self.before.get(table, key),
        }
    }

    /// As [`Snapshot::iter`], with this transaction's changes.
    pub fn iter(&self, table: &ExactTable) -> Result<Iter<'_>> {
        self.hits(&table.0, 0..=u64::MAX).map(Iter)
    }

    /// As [`Snapshot::near`], with this transaction's changes.
    pub fn near<K: NearKey>(
        &self,
        table: &NearTable<K>,
        key: K,
        distance: K::Distance,
    ) -> Result<Range<'_, K>> {
        self.range(table, key.within(distance)?)
    }

    /// As [`Snapshot::range`], with this transaction's changes.
    pub fn range<K: NearKey>(
        &self,
        table: &NearTable<K>,
        bounds: impl RangeBounds<K>,
    ) -> Result<Range<'_, K>> {
        self.hits(&table.0, key::positions(bounds)?).map(Range::new)
    }

    /// Commits, and returns once that is on disk.
    ///
    /// If a write or a sync fails, the commit may or may not be there after reopening, but never
    /// a part of it. Until then all writing fails with [`Error::Poisoned`](crate::Error::Poisoned).
    pub fn commit(self) -> Result<()> {
        self.commit_with(Durability::Durable)
    }

    /// Commits, and returns as `durability` says.
    pub fn commit_with(self, durability: Durability) -> Result<()> {
        // The commit may run rebuild steps, which should be able to reuse these pages.
        drop(self.before);
        self.turn.commit(self.batch, durability)
    }

    #[inline]
    fn position(&self, key: &[u8]) -> u64 {
        self.before.0.store().hasher.position(key)
    }

    fn push(
        &mut self,
        table: &TableHandle,
        position: u64,
        key: &[u8],
        value: Option<&[u8]>,
    ) -> Result<()> {
        if table.resolve(&self.before.0)?.is_none() {
            // It must have been created since this transaction began.
            self.before = Snapshot(self.turn.read());
            table.require(&self.before.0)?;
        }
        table::check_record(key, value.unwrap_or_default())?;
        self.batch.extend(&[table.operation(position, key, value)])
    }

    fn hits(&self, table: &TableHandle, positions: RangeInclusive<u64>) -> Result<Hits<'_>> {
        let own = self.batch.entries(table.id, positions.clone());
        Hits::new(&self.before.0, table, positions, own)
    }
}

impl fmt::Debug for Transaction<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Transaction")
            .field(&self.before.0.store().path())
            .finish()
    }
}
