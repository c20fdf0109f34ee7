//! Writing.

use std::fmt;
use std::ops::{RangeBounds, RangeInclusive};

use crate::engine::Durability;
use crate::engine::batch::Batch;
use crate::engine::removal::{self, RecordRemoval};
use crate::engine::writer::WriteLock;
use crate::error::Result;
use crate::format::operation::{Change, NearTarget, Operation, Scope};
use crate::format::series::OwnedPoint;
use crate::format::{TableId, TableKind};
use crate::key::{self, NearKey};
use crate::query::{Iter, NearSource, Nearest, Range, SeriesNames};
use crate::snapshot::Snapshot;
use crate::table::{
    self, Address, AnyTable, ExactTable, KeyOf, NearTable, SeriesTable, TableHandle,
};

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
    write_lock: WriteLock<'db>,
    before: Snapshot,
    batch: Batch,
    /// The table, series and key of the last near removal, if its neighbours have not been looked at.
    last_removal: Option<(TableId, Option<OwnedPoint>, u64)>,
}

impl<'db> Transaction<'db> {
    #[inline]
    pub(crate) fn begin(write_lock: WriteLock<'db>) -> Self {
        Self {
            before: Snapshot(write_lock.read()),
            batch: write_lock.batch(),
            last_removal: None,
            write_lock,
        }
    }

    /// Stores `value` under `key`, in place of any value there.
    ///
    /// # Errors
    ///
    /// [`Error::TooLarge`](crate::Error::TooLarge) if the key, the value or the transaction is over
    /// its limit, and [`Error::NoSuchTable`](crate::Error::NoSuchTable) if the table was dropped.
    pub fn put(
        &mut self,
        table: &ExactTable,
        key: impl AsRef<[u8]>,
        value: impl AsRef<[u8]>,
    ) -> Result<()> {
        self.push_exact(&table.0, key.as_ref(), Some(value.as_ref()))
    }

    /// Removes the value under `key`, if there is one.
    pub fn delete(&mut self, table: &ExactTable, key: impl AsRef<[u8]>) -> Result<()> {
        self.push_exact(&table.0, key.as_ref(), None)
    }

    /// Adds a record at `key`, after any that are there.
    ///
    /// # Errors
    ///
    /// As [`put`](Self::put), and [`Error::InvalidArgument`](crate::Error::InvalidArgument) if the
    /// key is NaN.
    pub fn insert<K: NearKey>(
        &mut self,
        table: &NearTable<K>,
        key: K,
        value: impl AsRef<[u8]>,
    ) -> Result<()> {
        let (key, value) = (key.position()?, value.as_ref());
        self.require(&table.0)?;
        table::check_record(&[], value)?;
        let operation = self.target(&table.0)?.operation(key, Change::Write(value));
        self.write_lock.push(&mut self.batch, &[operation])
    }

    /// Removes every record at `key`.
    pub fn remove<K: NearKey>(&mut self, table: &NearTable<K>, key: K) -> Result<()> {
        let position = key.position()?;
        self.remove_positions(&table.0, position..=position)
    }

    /// Removes every record whose key is within `bounds`. Bounds that cross remove none.
    ///
    /// This logs one short operation, however many records it covers. Later, the segments that lie
    /// wholly within the range are freed without being read.
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let db = dictdb::Database::open(folder.path().join("db"))?;
    /// let events = db.near_table::<u64>("events")?;
    /// db.bulk_insert(&events, (0..1000).map(|time| (time, "event")))?;
    ///
    /// let mut tx = db.write()?;
    /// tx.remove_range(&events, ..900)?;
    /// tx.commit()?;
    /// assert_eq!(db.read()?.len(&events)?, 100);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn remove_range<K: NearKey>(
        &mut self,
        table: &NearTable<K>,
        bounds: impl RangeBounds<K>,
    ) -> Result<()> {
        self.remove_positions(&table.0, key::positions(bounds)?)
    }

    /// As [`remove_range`](Self::remove_range), in every series of a table: the way to expire old
    /// records. It too logs one short operation.
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let db = dictdb::Database::open(folder.path().join("db"))?;
    /// let readings = db.series_table::<u64>("readings")?;
    /// db.bulk_insert_series(&readings, [("hall", 10, "19.5"), ("roof", 12, "4.0"), ("roof", 70, "4.5")])?;
    ///
    /// let mut tx = db.write()?;
    /// tx.remove_range_in_all(&readings, ..60)?;
    /// let names: Vec<_> = tx.series_names(&readings)?.collect::<Result<_, _>>()?;
    /// assert_eq!(names, [b"roof"]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn remove_range_in_all<K: NearKey>(
        &mut self,
        table: &SeriesTable<K>,
        bounds: impl RangeBounds<K>,
    ) -> Result<()> {
        let keys = key::positions(bounds)?;
        self.require(&table.0)?;
        let removal = (!keys.is_empty()).then(|| Operation::removal_in_all(table.0.id, &keys));
        self.write_lock.push(&mut self.batch, removal.as_slice())
    }

    /// Removes the oldest record that has both `key` and `value`, and says whether there was one.
    ///
    /// The first two removals at a key search its records. After that they are counted, and a
    /// key with n records is written again once in 8·√n removals. A key with more distinct values
    /// than a 48th of the buffer's bytes (700,000 by default) is searched every time.
    pub fn remove_record<K: NearKey>(
        &mut self,
        table: &NearTable<K>,
        key: K,
        value: impl AsRef<[u8]>,
    ) -> Result<bool> {
        let (key, value) = ((self.target(&table.0)?, key.position()?), value.as_ref());
        let NearSource { view, blame } = self.source(&table.0)?;
        let removal = RecordRemoval::plan(view, key, value, &mut self.write_lock.value_counts());
        let removal = removal.map_err(|damage| blame.on(damage))?;
        let operations = removal.operations(key, value);
        self.write_lock.push(&mut self.batch, &operations)?;
        // With the key's last record, this is a removal like any other.
        if let [only] = &operations[..]
            && only.removed().is_some()
        {
            self.note_removal(key);
        }
        Ok(!operations.is_empty())
    }

    /// As [`Snapshot::get`], with this transaction's changes.
    pub fn get(&self, table: &ExactTable, key: impl AsRef<[u8]>) -> Result<Option<&[u8]>> {
        match self.own_write(&table.0, key.as_ref())? {
            Some(operation) => Ok(operation.value()),
            None => self.before.get(table, key),
        }
    }

    /// As [`Snapshot::get_many`], with this transaction's changes.
    pub fn get_many(
        &self,
        table: &ExactTable,
        keys: &[impl AsRef<[u8]>],
    ) -> Result<Vec<Option<&[u8]>>> {
        let mut values = self.before.get_many(table, keys)?;
        for (key, value) in keys.iter().zip(&mut values) {
            if let Some(operation) = self.own_write(&table.0, key.as_ref())? {
                *value = operation.value();
            }
        }
        Ok(values)
    }

    /// As [`Snapshot::iter`], with this transaction's changes.
    pub fn iter(&self, table: &ExactTable) -> Result<Iter<'_>> {
        self.iter_of(&table.0)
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
        let keys = key::positions(bounds)?;
        Ok(Range::new(self.source(&table.0)?, keys))
    }

    /// As [`Snapshot::nearest`], with this transaction's changes.
    pub fn nearest<K: NearKey>(&self, table: &NearTable<K>, key: K) -> Result<Nearest<'_, K>> {
        Nearest::new(self.source(&table.0)?, key)
    }

    /// As [`Snapshot::series_names`], with this transaction's changes.
    pub fn series_names<K: NearKey>(&self, table: &SeriesTable<K>) -> Result<SeriesNames<'_>> {
        self.source(&table.0).map(SeriesNames::new)
    }

    /// As [`Snapshot::contains_key`], with this transaction's changes.
    pub fn contains_key<T: AnyTable>(&self, table: &T, key: impl KeyOf<T>) -> Result<bool> {
        let table = table.handle();
        match key.address()? {
            Address::Exact(key) => match self.own_write(table, key)? {
                Some(operation) => Ok(operation.value().is_some()),
                None => self.before.has_exact(table, key),
            },
            Address::Near(key) => self.source(table)?.has_any(key..=key),
        }
    }

    /// As [`Snapshot::len`], with this transaction's changes.
    pub fn len(&self, table: &impl AnyTable) -> Result<u64> {
        match table.handle() {
            near if near.kind != TableKind::Exact => self.source(near)?.len(near),
            exact if self.batch.entries(exact.id).is_empty() => self.before.len(table),
            exact => self.iter_of(exact)?.records_left(),
        }
    }

    /// As [`Snapshot::is_empty`], with this transaction's changes.
    pub fn is_empty(&self, table: &impl AnyTable) -> Result<bool> {
        match table.handle() {
            exact if exact.kind == TableKind::Exact => self.iter_of(exact)?.has_none(),
            all if all.is_every_series() => Ok(SeriesNames::new(self.source(all)?)
                .next()
                .transpose()?
                .is_none()),
            near => Ok(!self.source(near)?.has_any(0..=u64::MAX)?),
        }
    }

    /// Discards the transaction's changes, as dropping it does.
    pub fn rollback(self) {}

    /// Commits, and returns once that is on disk.
    ///
    /// # Errors
    ///
    /// If a write or a sync fails, the commit may or may not be there after reopening, but never
    /// a part of it. Until then all writing fails with [`Error::Poisoned`](crate::Error::Poisoned).
    pub fn commit(self) -> Result<()> {
        self.commit_with(Durability::Durable)
    }

    /// Commits, and returns as `durability` says.
    pub fn commit_with(mut self, durability: Durability) -> Result<()> {
        self.before.0.store().check_process()?;
        if let Some((table, series, key)) = self.last_removal.take() {
            let series = series.as_ref().map(|series| series.point().series());
            self.join_tombstones((NearTarget { table, series }, key));
        }
        // The commit may run rebuild steps, which should be able to reuse these pages.
        drop(self.before);
        self.write_lock.commit(self.batch, durability)
    }

    #[inline]
    fn position(&self, key: &[u8]) -> u64 {
        self.before.0.store().hasher.position(key)
    }

    fn push_exact(&mut self, table: &TableHandle, key: &[u8], value: Option<&[u8]>) -> Result<()> {
        self.require(table)?;
        table::check_record(key, value.unwrap_or_default())?;
        let operation = Operation {
            table: table.id,
            scope: Scope::Exact,
            position: self.position(key),
            key,
            change: value.into(),
        };
        self.write_lock.push(&mut self.batch, &[operation])
    }

    #[inline]
    fn target<'t>(&self, table: &'t TableHandle) -> Result<NearTarget<'t>> {
        table.target(self.before.0.store())
    }

    #[inline]
    fn require(&mut self, table: &TableHandle) -> Result<()> {
        if table.resolve(&self.before.0)?.is_none() {
            // It must have been created since this transaction began.
            self.before = Snapshot(self.write_lock.read());
            table.require(&self.before.0)?;
        }
        Ok(())
    }

    fn remove_positions(&mut self, table: &TableHandle, keys: RangeInclusive<u64>) -> Result<()> {
        self.require(table)?;
        if !keys.is_empty() {
            let target = self.target(table)?;
            if target.series.is_some() && keys.start() < keys.end() {
                // The flush will have to find the series, and must not be the first to meet damage.
                NearSource::new(&self.before.0, table, None)?;
            }
            self.write_lock
                .push(&mut self.batch, &[target.removal(&keys)])?;
            self.note_removal((target, *keys.start()));
        }
        Ok(())
    }

    fn note_removal(&mut self, (target, key): (NearTarget<'_>, u64)) {
        match removal::is_sampled(key) {
            true => self.join_tombstones((target, key)),
            false => {
                let series = target.series.map(|name| name.at(key).owned());
                self.last_removal = Some((target.table, series, key));
            }
        }
    }

    /// Covers a long run of tombstones around `key` with one. That changes no answer, so if it
    /// cannot be done, because of damage or the transaction's size, it is left.
    fn join_tombstones(&mut self, (target, key): (NearTarget<'_>, u64)) {
        self.last_removal = None;
        let stored = self.before.0.state.catalog.table(target.table);
        let view = self.before.0.near_view(stored);
        let view = view.with_transaction(self.batch.overlay(target.table));
        let view = target
            .series
            .map_or(Ok(view), |name| view.of_series(name, ()));
        if let Ok(Some(keys)) = view.and_then(|view| removal::emptied_around(view, key)) {
            let _ = self
                .write_lock
                .push(&mut self.batch, &[target.removal(&keys)]);
        }
    }

    fn own_write(&self, table: &TableHandle, key: &[u8]) -> Result<Option<Operation<'_>>> {
        table.resolve(&self.before.0)?;
        Ok(self.batch.get(table.id, self.position(key), key))
    }

    fn iter_of(&self, table: &TableHandle) -> Result<Iter<'_>> {
        Iter::new(&self.before.0, table, self.batch.entries(table.id))
    }

    fn source(&self, table: &TableHandle) -> Result<NearSource<'_>> {
        NearSource::new(&self.before.0, table, self.batch.overlay(table.id))
    }
}

impl fmt::Debug for Transaction<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Transaction")
            .field(&self.before.0.store().path())
            .finish()
    }
}
