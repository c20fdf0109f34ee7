//! An open database.

use std::fmt;
use std::marker::PhantomData;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use crate::engine::bulk::{Bulk, LoadMode};
use crate::engine::catalog::Table;
use crate::engine::rebuild::Step;
use crate::engine::{Engine, Progress};
use crate::error::{Error, Result};
use crate::format::{TableId, TableKind};
use crate::inspect::{self, CheckReport, Statistics};
use crate::key::NearKey;
use crate::load::{ExactLoad, NearLoad, SeriesLoad};
use crate::options::Options;
use crate::snapshot::Snapshot;
use crate::table::{self, ExactTable, NearTable, SeriesTable, TableHandle, TableInfo};
use crate::transaction::Transaction;

/// An open database. Clones share it, and it is closed when the last of them is dropped.
///
/// While it is open for writing, and after a crash, two logs sit beside the file, with `-log0`
/// and `-log1` added to its name. They are part of the database. Closing removes them.
#[derive(Clone)]
pub struct Database {
    pub(crate) engine: Arc<Engine>,
}

impl Options {
    /// Opens the database at `path`. If it was not closed, it is recovered from its logs.
    ///
    /// # Errors
    ///
    /// As [`Database::open`].
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Database> {
        let engine = Arc::new(Engine::open(path.as_ref(), &self.config)?);
        Ok(Database { engine })
    }
}

impl Database {
    /// Opens the database at `path` for writing, and creates it if it is missing.
    /// [`Options`] has the other ways. If it was not closed, it is recovered from its logs.
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// let db = dictdb::Database::open(folder.path().join("shop.dictdb"))?;
    /// let stock = db.exact_table("stock")?;
    ///
    /// let mut tx = db.write()?;
    /// tx.put(&stock, "apples", "12")?;
    /// tx.commit()?;
    ///
    /// assert_eq!(db.read()?.get(&stock, "apples")?, Some(&b"12"[..]));
    /// db.close()?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// - [`Error::Locked`] if another writer has it open.
    /// - [`Error::NotADatabase`] or [`Error::Unsupported`] if the file is not one that this version
    ///   reads. It is left as it is.
    /// - [`Error::Damaged`] or [`Error::Log`] if the file or its logs are not as they were written.
    /// - [`Error::Io`] if the system refuses a call.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Options::new().open(path)
    }

    /// The data file's absolute path.
    pub fn path(&self) -> &Path {
        self.engine.store.path()
    }

    /// Opens the exact table `name`. If there is none it is created, durably, or in a read-only
    /// database that is an error.
    ///
    /// # Errors
    ///
    /// [`Error::WrongTableKind`] if it is a near table. [`Error::InvalidArgument`] or
    /// [`Error::TooLarge`] unless the name has 1 to 255 bytes.
    pub fn exact_table(&self, name: &str) -> Result<ExactTable> {
        self.open_table(name, TableKind::Exact).map(ExactTable)
    }

    /// Opens the near table `name`, whose keys are of type `K`. If there is none it is created,
    /// durably, or in a read-only database that is an error.
    ///
    /// # Errors
    ///
    /// As [`exact_table`](Self::exact_table), and [`Error::WrongTableKind`] if its keys have
    /// another type.
    pub fn near_table<K: NearKey>(&self, name: &str) -> Result<NearTable<K>> {
        let handle = self.open_table(name, TableKind::Near(K::TYPE))?;
        Ok(NearTable(handle, PhantomData))
    }

    /// As [`near_table`](Self::near_table), for a series table. Releases from before series tables
    /// refuse a file that has one.
    pub fn series_table<K: NearKey>(&self, name: &str) -> Result<SeriesTable<K>> {
        let handle = self.open_table(name, TableKind::Series(K::TYPE))?;
        Ok(SeriesTable(handle, PhantomData))
    }

    /// Opens the exact table `name`, and never creates it.
    ///
    /// # Errors
    ///
    /// [`Error::NoSuchTable`] if there is none, and [`Error::WrongTableKind`] if it is a near
    /// table.
    pub fn existing_exact_table(&self, name: &str) -> Result<ExactTable> {
        self.existing_table(name, TableKind::Exact).map(ExactTable)
    }

    /// Opens the near table `name`, and never creates it.
    ///
    /// # Errors
    ///
    /// [`Error::NoSuchTable`] if there is none, and [`Error::WrongTableKind`] if its keys are not
    /// of type `K`.
    pub fn existing_near_table<K: NearKey>(&self, name: &str) -> Result<NearTable<K>> {
        let handle = self.existing_table(name, TableKind::Near(K::TYPE))?;
        Ok(NearTable(handle, PhantomData))
    }

    /// As [`existing_near_table`](Self::existing_near_table), for a series table.
    pub fn existing_series_table<K: NearKey>(&self, name: &str) -> Result<SeriesTable<K>> {
        let handle = self.existing_table(name, TableKind::Series(K::TYPE))?;
        Ok(SeriesTable(handle, PhantomData))
    }

    /// Takes a snapshot of every commit so far. It never waits for a transaction or a rebuild.
    ///
    /// # Errors
    ///
    /// [`Error::Inherited`] in a forked child. A read-only database looks at the files again, so it
    /// can also fail as [`open`](Self::open) does.
    #[inline]
    pub fn read(&self) -> Result<Snapshot> {
        self.engine.read().map(Snapshot)
    }

    /// Starts a transaction, once no other thread has one or a bulk load.
    ///
    /// # Errors
    ///
    /// [`Error::ReadOnly`], [`Error::Poisoned`] after a failed write, and [`Error::WouldDeadlock`]
    /// if this thread has a transaction already.
    #[inline]
    pub fn write(&self) -> Result<Transaction<'_>> {
        Ok(Transaction::begin(self.engine.writer()?.write_lock()?))
    }

    /// Starts a transaction, or returns `None` if any thread has one or a bulk load.
    pub fn try_write(&self) -> Result<Option<Transaction<'_>>> {
        Ok(self
            .engine
            .writer()?
            .try_write_lock()?
            .map(Transaction::begin))
    }

    /// As [`write`](Self::write), but returns `None` once it has waited for `timeout`.
    pub fn write_within(&self, timeout: Duration) -> Result<Option<Transaction<'_>>> {
        let write_lock = self.engine.writer()?.write_lock_within(timeout)?;
        Ok(write_lock.map(Transaction::begin))
    }

    /// Says whether the database can still be written, without writing or waiting.
    ///
    /// # Errors
    ///
    /// [`Error::Poisoned`], with the first cause, once a write, a sync or the background rebuild
    /// has failed.
    pub fn health(&self) -> Result<()> {
        self.engine.store.data.poison.check()
    }

    /// Makes every commit so far durable, the buffered ones too.
    pub fn sync(&self) -> Result<()> {
        self.engine.writer()?.sync()
    }

    /// Puts all of `pairs` in `table`, atomically and durably. Of equal keys, the last wins.
    ///
    /// This is much faster than a transaction for many records, and they need not fit in memory.
    /// [`load_exact`](Self::load_exact) does the same for a source that can fail.
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let db = dictdb::Database::open(folder.path().join("db"))?;
    /// let squares = db.exact_table("squares")?;
    /// db.bulk_put(&squares, (0..1000).map(|n| (n.to_string(), (n * n).to_string())))?;
    /// assert_eq!(db.read()?.get(&squares, "12")?, Some(&b"144"[..]));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As [`write`](Self::write), [`Transaction::put`] and [`Transaction::commit`]. The table never
    /// gets only some of the pairs.
    pub fn bulk_put(
        &self,
        table: &ExactTable,
        pairs: impl IntoIterator<Item = (impl AsRef<[u8]>, impl AsRef<[u8]>)>,
    ) -> Result<()> {
        let mut load = ExactLoad(self.load_into(&table.0)?);
        pairs
            .into_iter()
            .try_for_each(|(key, value)| load.put(key, value))?;
        load.commit().map(drop)
    }

    /// Inserts all of `records` into `table`, atomically and durably, as
    /// [`bulk_put`](Self::bulk_put) does for an exact table.
    pub fn bulk_insert<K: NearKey>(
        &self,
        table: &NearTable<K>,
        records: impl IntoIterator<Item = (K, impl AsRef<[u8]>)>,
    ) -> Result<()> {
        if let Some(series) = &table.0.series {
            let records = records.into_iter().map(|(key, value)| (series, key, value));
            return self.bulk_insert_series(&SeriesTable(table.0.clone(), PhantomData), records);
        }
        let mut load = NearLoad(self.load_into(&table.0)?, PhantomData);
        records
            .into_iter()
            .try_for_each(|(key, value)| load.insert(key, value))?;
        load.commit().map(drop)
    }

    /// As [`bulk_insert`](Self::bulk_insert), with a series' name for each record.
    pub fn bulk_insert_series<K: NearKey>(
        &self,
        table: &SeriesTable<K>,
        records: impl IntoIterator<Item = (impl AsRef<[u8]>, K, impl AsRef<[u8]>)>,
    ) -> Result<()> {
        let mut load = SeriesLoad(self.load_into(&table.0)?, PhantomData);
        records
            .into_iter()
            .try_for_each(|(series, key, value)| load.insert(series, key, value))?;
        load.commit().map(drop)
    }

    /// Starts a bulk load of the exact table `name`, which its commit creates if need be.
    pub fn load_exact(&self, name: &str, mode: LoadMode) -> Result<ExactLoad<'_>> {
        self.load(name, TableKind::Exact, mode).map(ExactLoad)
    }

    /// Starts a bulk load of the near table `name`, which its commit creates if need be.
    pub fn load_near<K: NearKey>(&self, name: &str, mode: LoadMode) -> Result<NearLoad<'_, K>> {
        let bulk = self.load(name, TableKind::Near(K::TYPE), mode)?;
        Ok(NearLoad(bulk, PhantomData))
    }

    /// As [`load_near`](Self::load_near), for a series table.
    pub fn load_series<K: NearKey>(&self, name: &str, mode: LoadMode) -> Result<SeriesLoad<'_, K>> {
        let bulk = self.load(name, TableKind::Series(K::TYPE), mode)?;
        Ok(SeriesLoad(bulk, PhantomData))
    }

    /// Has the bulk load that is under way, if there is one, fail with [`Error::Interrupted`] and
    /// change nothing. One that has all but finished may still succeed.
    ///
    /// This never waits. Call it from any thread, or from the load's own progress callback.
    pub fn interrupt_load(&self) {
        if let Ok(writer) = self.engine.writer() {
            writer.interrupted.store(true, Relaxed);
        }
    }

    /// The tables, in order of name.
    pub fn tables(&self) -> Result<Vec<TableInfo>> {
        Ok(self.read()?.tables())
    }

    /// Removes all records of the table `name`, durably. Snapshots taken before still have them.
    pub fn clear_table(&self, name: &str) -> Result<()> {
        let clear = |table| {
            Some(Table {
                levels: Default::default(),
                ..table
            })
        };
        self.engine.writer()?.change_table(name, clear)
    }

    /// Removes the table `name`, durably. Its handles go on working only with earlier snapshots.
    pub fn drop_table(&self, name: &str) -> Result<()> {
        self.engine.writer()?.change_table(name, |_| None)
    }

    /// Gives the table `from` the name `to`, durably. Its handles stay valid.
    ///
    /// # Errors
    ///
    /// [`Error::NoSuchTable`] if there is no table `from`, and [`Error::TableExists`] if another
    /// table has the name `to`.
    pub fn rename_table(&self, from: &str, to: &str) -> Result<()> {
        table::check_name(to)?;
        let name = to.into();
        let writer = self.engine.writer()?;
        writer.change_table(from, |table| Some(Table { name, ..table }))
    }

    /// Stores a few bytes of the caller's own with the table `name`, durably.
    /// [`TableInfo::metadata`] gives them back.
    pub fn set_metadata(&self, name: &str, metadata: impl AsRef<[u8]>) -> Result<()> {
        let metadata = table::checked_metadata(metadata.as_ref())?;
        self.engine
            .writer()?
            .change_table(name, |table| Some(Table { metadata, ..table }))
    }

    /// Merges every table into one level and shrinks the file, in place.
    ///
    /// Other threads can read and write meanwhile. Pages that a snapshot needs are kept.
    pub fn compact(&self) -> Result<()> {
        self.compact_with_progress(|_| {})
    }

    /// As [`compact`](Self::compact), and calls `report` after each step.
    pub fn compact_with_progress(&self, report: impl FnMut(Progress)) -> Result<()> {
        self.engine.writer()?.compact(report)
    }

    /// Runs one bounded step of the rebuild, or returns `None` if it has nothing to do.
    /// This is how [`Rebuild::Manual`](crate::Rebuild::Manual) is driven.
    pub fn rebuild_step(&self) -> Result<Option<Step>> {
        self.engine.writer()?.step()
    }

    /// As [`rebuild_step`](Self::rebuild_step), and if that has nothing to do, one step of what the
    /// background thread does when writes pause: it flushes the write buffer and merges near
    /// tables' levels, so that reads are faster.
    ///
    /// Only work that writes at most 16 bytes for each byte that it moves is done. Once there is
    /// none left, this returns `None` until more is committed.
    pub fn idle_step(&self) -> Result<Option<Step>> {
        self.engine.writer()?.idle_step()
    }

    /// Verifies every checksum and every structure in the data file, and lists all the damage that
    /// it finds. The logs are verified when a database is opened, and not again here.
    pub fn check(&self) -> Result<CheckReport> {
        self.check_with_progress(|_| {})
    }

    /// As [`check`](Self::check), and calls `report` after each segment.
    pub fn check_with_progress(&self, report: impl FnMut(Progress)) -> Result<CheckReport> {
        CheckReport::of(&self.engine, report)
    }

    /// Copies one snapshot into a new file: a compact, closed database, durable on return.
    ///
    /// Writes can go on meanwhile, in this process or another. Every page of the snapshot is
    /// verified afresh, and damage is an error. It fails if `destination` exists, and nothing
    /// has that name before the copy is whole.
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let db = dictdb::Database::open(folder.path().join("db"))?;
    /// # let path = folder.path().join("monday.dictdb");
    /// db.bulk_put(&db.exact_table("capitals")?, [("Peru", "Lima")])?;
    /// db.backup(&path)?;
    ///
    /// let copy = dictdb::Database::open(&path)?;
    /// let capitals = copy.exact_table("capitals")?;
    /// assert_eq!(copy.read()?.get(&capitals, "Peru")?, Some(&b"Lima"[..]));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn backup(&self, destination: impl AsRef<Path>) -> Result<()> {
        self.backup_with_progress(destination, |_| {})
    }

    /// As [`backup`](Self::backup), and calls `report` after each segment, with counts of pages.
    pub fn backup_with_progress(
        &self,
        destination: impl AsRef<Path>,
        report: impl FnMut(Progress),
    ) -> Result<()> {
        inspect::backup(&self.engine, destination.as_ref(), report)
    }

    /// Says where the bytes are. A table that is not compacted is read through, to count it.
    pub fn statistics(&self) -> Result<Statistics> {
        Statistics::of(&self.engine)
    }

    /// Closes the database, as dropping it does, but reports any failure. Every commit is then
    /// durable, and in the one data file. If clones remain, this only syncs.
    ///
    /// Snapshots may outlive the database, and stay valid.
    ///
    /// # Errors
    ///
    /// [`Error::Io`] or [`Error::Poisoned`]. The logs then stay, and the next open recovers from
    /// them.
    pub fn close(self) -> Result<()> {
        self.engine.store.check_process()?;
        let shared = Arc::strong_count(&self.engine) > 1;
        let writer = self.engine.writer().ok().filter(|_| shared);
        let synced = writer.map_or(Ok(()), |writer| writer.sync());
        Arc::into_inner(self.engine).map_or(synced, |mut engine| engine.close())
    }

    fn open_table(&self, name: &str, kind: TableKind) -> Result<TableHandle> {
        match (self.existing_table(name, kind), self.engine.writer()) {
            (Err(Error::NoSuchTable { .. }), Ok(writer)) => {
                Ok(self.handle(writer.create_table(name, kind)?, kind, name.into()))
            }
            (found, _) => found,
        }
    }

    fn existing_table(&self, name: &str, kind: TableKind) -> Result<TableHandle> {
        table::check_name(name)?;
        match self.engine.read()?.state.catalog.named_as(name, kind)? {
            Some(table) => Ok(self.handle(table.id, kind, table.name.clone())),
            None => Err(Error::NoSuchTable {
                table: name.to_owned(),
            }),
        }
    }

    fn handle(&self, id: TableId, kind: TableKind, name: Arc<str>) -> TableHandle {
        TableHandle {
            database: self.engine.store.header.id,
            id,
            kind,
            name,
            series: None,
        }
    }

    fn load(&self, name: &str, kind: TableKind, mode: LoadMode) -> Result<Bulk<'_>> {
        table::check_name(name)?;
        Bulk::begin(self.engine.writer()?.write_lock()?, name, kind, mode)
    }

    fn load_into(&self, table: &TableHandle) -> Result<Bulk<'_>> {
        let write_lock = self.engine.writer()?.write_lock()?;
        // It may have been renamed since the handle was made.
        let name = table.require(&write_lock.read())?.name.clone();
        Bulk::begin(write_lock, &name, table.kind, LoadMode::Append)
    }
}

impl fmt::Debug for Database {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Database").field(&self.path()).finish()
    }
}
