//! Reading.

use std::fmt;
use std::ops::RangeBounds;

use crate::engine::read;
use crate::error::Result;
use crate::inspect::Trace;
use crate::iterators::{Hits, Iter, Nearest, Range};
use crate::key::{self, NearKey};
use crate::table::{ExactTable, NearTable, TableInfo};

/// The whole database as of one commit, from [`Database::read`](crate::Database::read).
///
/// It never changes, and is cheap enough to take for a single lookup. While it lives, the pages
/// that it can reach are not reused, so a snapshot held for long makes the file larger.
pub struct Snapshot(pub(crate) read::Snapshot);

impl Snapshot {
    /// The value under `key`, borrowed from the file.
    #[inline]
    pub fn get(&self, table: &ExactTable, key: impl AsRef<[u8]>) -> Result<Option<&[u8]>> {
        let Some(table) = table.0.resolve(&self.0)? else {
            return Ok(None);
        };
        self.0
            .get(table, key.as_ref(), ())
            .map_err(self.0.store().blame(table))
    }

    /// The values under `keys`, in their order. In a large table this is several times faster
    /// than [`get`](Self::get) for each, as the lookups wait for memory together.
    pub fn get_many(
        &self,
        table: &ExactTable,
        keys: &[impl AsRef<[u8]>],
    ) -> Result<Vec<Option<&[u8]>>> {
        let Some(table) = table.0.resolve(&self.0)? else {
            return Ok(vec![None; keys.len()]);
        };
        self.0
            .get_many(table, keys)
            .map_err(self.0.store().blame(table))
    }

    /// Every key and value of an exact table, in no stated order.
    pub fn iter(&self, table: &ExactTable) -> Result<Iter<'_>> {
        Hits::new(&self.0, &table.0, 0..=u64::MAX, Vec::new()).map(Iter)
    }

    /// The records whose keys are within `distance` of `key`, both ends included.
    /// They come in order of key, and those of one key in order of insertion.
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let db = dictdb::Database::open(folder.path().join("db"))?;
    /// let masses = db.near_table::<f64>("masses")?;
    /// db.bulk_insert(&masses, [(180.063, "glucose"), (194.080, "caffeine")])?;
    ///
    /// let snapshot = db.read()?;
    /// let hits: Vec<_> = snapshot.near(&masses, 194.08, 0.005)?.collect::<Result<_, _>>()?;
    /// assert_eq!(hits, [(194.080, &b"caffeine"[..])]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[inline]
    pub fn near<K: NearKey>(
        &self,
        table: &NearTable<K>,
        key: K,
        distance: K::Distance,
    ) -> Result<Range<'_, K>> {
        self.range(table, key.within(distance)?)
    }

    /// The records whose keys are within `bounds`, in the order of [`near`](Self::near).
    /// Bounds that cross give none.
    #[inline]
    pub fn range<K: NearKey>(
        &self,
        table: &NearTable<K>,
        bounds: impl RangeBounds<K>,
    ) -> Result<Range<'_, K>> {
        Hits::new(&self.0, &table.0, key::positions(bounds)?, Vec::new()).map(Range::new)
    }

    /// All records, the closest to `key` first. Of two keys equally far, the lower comes first.
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let db = dictdb::Database::open(folder.path().join("db"))?;
    /// let stops = db.near_table::<u64>("stops")?;
    /// db.bulk_insert(&stops, [(10, "a"), (14, "b"), (20, "c"), (90, "d")])?;
    ///
    /// let snapshot = db.read()?;
    /// let closest = snapshot.nearest(&stops, 15)?.take(3).map(|hit| Ok(hit?.0));
    /// assert_eq!(closest.collect::<dictdb::Result<Vec<_>>>()?, [14, 10, 20]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn nearest<K: NearKey>(&self, table: &NearTable<K>, key: K) -> Result<Nearest<'_, K>> {
        Nearest::new(&self.0, &table.0, key)
    }

    /// The tables, in order of name.
    pub fn tables(&self) -> Vec<TableInfo> {
        let mut tables: Vec<_> = self
            .0
            .state
            .catalog
            .tables
            .iter()
            .map(TableInfo::of)
            .collect();
        tables.sort_by(|a, b| a.name().cmp(b.name()));
        tables
    }

    /// Does a [`get`](Self::get), and tells what it read.
    pub fn trace_get(&self, table: &ExactTable, key: impl AsRef<[u8]>) -> Result<Trace> {
        let table = table.0.resolve(&self.0)?;
        table.map_or(Ok(Trace::default()), |table| {
            Trace::of_get(&self.0, table, key.as_ref())
        })
    }

    /// Goes through a [`range`](Self::range), and tells what it read.
    /// [`NearKey::within`] gives the bounds of a [`near`](Self::near).
    pub fn trace_range<K: NearKey>(
        &self,
        table: &NearTable<K>,
        bounds: impl RangeBounds<K>,
    ) -> Result<Trace> {
        let (table, positions) = (table.0.resolve(&self.0)?, key::positions(bounds)?);
        table.map_or(Ok(Trace::default()), |table| {
            Trace::of_range(&self.0, table, positions)
        })
    }
}

impl fmt::Debug for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Snapshot")
            .field(&self.0.store().path())
            .finish()
    }
}
