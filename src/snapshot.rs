//! Reading.

use std::fmt;
use std::ops::RangeBounds;

use crate::engine::read::EngineSnapshot;
use crate::engine::read::near::Queries;
use crate::error::Result;
use crate::format::TableKind;
use crate::inspect::Trace;
use crate::key::{self, NearKey};
use crate::query::{Direction, Iter, NearSource, Nearest, Range, SeriesNames};
use crate::table::{
    Address, AnyTable, ExactTable, KeyOf, NearTable, SeriesTable, TableHandle, TableInfo,
};

/// The whole database as of one commit, from [`Database::read`](crate::Database::read).
///
/// It never changes, and is cheap enough to take for a single lookup. While it lives, the pages
/// that it can reach are not reused, so a snapshot held for long makes the file larger.
#[derive(Clone)]
pub struct Snapshot(pub(crate) EngineSnapshot);

impl Snapshot {
    /// The value under `key`, borrowed from the file.
    ///
    /// # Errors
    ///
    /// [`Error::Damaged`](crate::Error::Damaged) if its page fails its checksum, and
    /// [`Error::NoSuchTable`](crate::Error::NoSuchTable) if the table was dropped before this
    /// snapshot.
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
        Iter::new(&self.0, &table.0, Vec::new())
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
    ///
    /// # Errors
    ///
    /// [`Error::InvalidArgument`](crate::Error::InvalidArgument) for NaN or a negative distance.
    /// Damage comes as the iterator's last item.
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
    ///
    /// # Errors
    ///
    /// As [`near`](Self::near).
    #[inline]
    pub fn range<K: NearKey>(
        &self,
        table: &NearTable<K>,
        bounds: impl RangeBounds<K>,
    ) -> Result<Range<'_, K>> {
        let keys = key::positions(bounds)?;
        Ok(Range::new(self.source(&table.0)?, keys))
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
    ///
    /// # Errors
    ///
    /// As [`near`](Self::near).
    #[inline]
    pub fn nearest<K: NearKey>(&self, table: &NearTable<K>, key: K) -> Result<Nearest<'_, K>> {
        Nearest::new(self.source(&table.0)?, key)
    }

    /// Does a [`near`](Self::near) for each of `points`, and calls `each` with the point's index
    /// and with each record. In a large table this is several times faster, as the queries wait
    /// for memory together.
    ///
    /// A query's records come together, in the order of `near`. Queries may be served in any order.
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let db = dictdb::Database::open(folder.path().join("db"))?;
    /// let masses = db.near_table::<f64>("masses")?;
    /// db.bulk_insert(&masses, [(180.063, "glucose"), (194.080, "caffeine")])?;
    ///
    /// let (snapshot, peaks) = (db.read()?, [194.081, 77.0]);
    /// let mut names = [None; 2];
    /// snapshot.near_many(&masses, &peaks, 0.005, |peak, _, name| names[peak] = Some(name))?;
    /// assert_eq!(names, [Some(&b"caffeine"[..]), None]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As `near`. The batch ends at its first error, and other queries may have been served.
    pub fn near_many<'a, K: NearKey>(
        &'a self,
        table: &NearTable<K>,
        points: &[K],
        distance: K::Distance,
        each: impl FnMut(usize, K, &'a [u8]),
    ) -> Result<()> {
        let keys = |query: usize| key::positions(points[query].within(distance)?);
        self.source(&table.0)?
            .range_many(Queries::Near(points.len()), keys, each)
    }

    /// As [`near_many`](Self::near_many), with a [`range`](Self::range) for each query.
    pub fn range_many<'a, K: NearKey>(
        &'a self,
        table: &NearTable<K>,
        ranges: &[impl RangeBounds<K>],
        each: impl FnMut(usize, K, &'a [u8]),
    ) -> Result<()> {
        let bounds = |query: usize| (ranges[query].start_bound(), ranges[query].end_bound());
        let keys = |query| key::positions::<K>(bounds(query));
        self.source(&table.0)?
            .range_many(Queries::Near(ranges.len()), keys, each)
    }

    /// As [`near_many`](Self::near_many), with at most one record for each point: the one in
    /// `direction` from it, however far away that is.
    pub fn asof_many<'a, K: NearKey>(
        &'a self,
        table: &NearTable<K>,
        points: &[K],
        direction: Direction,
        each: impl FnMut(usize, K, &'a [u8]),
    ) -> Result<()> {
        self.source(&table.0)?.asof_many(
            Queries::Near(points.len()),
            |query| points[query],
            direction,
            each,
        )
    }

    /// The names of the series that have a record, in no stated order.
    pub fn series_names<K: NearKey>(&self, table: &SeriesTable<K>) -> Result<SeriesNames<'_>> {
        self.source(&table.0).map(SeriesNames::new)
    }

    /// As [`near_many`](Self::near_many), with a series' name for each point.
    pub fn series_near_many<'a, K: NearKey>(
        &'a self,
        table: &SeriesTable<K>,
        points: &[(impl AsRef<[u8]>, K)],
        distance: K::Distance,
        each: impl FnMut(usize, K, &'a [u8]),
    ) -> Result<()> {
        let keys = |query: usize| key::positions(points[query].1.within(distance)?);
        let source = self.source(&table.0)?;
        source.range_many(Queries::Series(&source.series_of(points)), keys, each)
    }

    /// As [`range_many`](Self::range_many), with a series' name for each range.
    pub fn series_range_many<'a, K: NearKey>(
        &'a self,
        table: &SeriesTable<K>,
        ranges: &[(impl AsRef<[u8]>, impl RangeBounds<K>)],
        each: impl FnMut(usize, K, &'a [u8]),
    ) -> Result<()> {
        let bounds = |query: usize| (ranges[query].1.start_bound(), ranges[query].1.end_bound());
        let keys = |query| key::positions::<K>(bounds(query));
        let source = self.source(&table.0)?;
        source.range_many(Queries::Series(&source.series_of(ranges)), keys, each)
    }

    /// As [`asof_many`](Self::asof_many), with a series' name for each point: an as-of join.
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let db = dictdb::Database::open(folder.path().join("db"))?;
    /// let quotes = db.series_table::<u64>("quotes")?;
    /// db.bulk_insert_series(&quotes, [("AAPL", 930, "187.2"), ("MSFT", 931, "402.5")])?;
    ///
    /// let (snapshot, trades) = (db.read()?, [("AAPL", 932), ("MSFT", 930)]);
    /// let mut bids = [None; 2];
    /// let backward = dictdb::Direction::Backward;
    /// snapshot.series_asof_many(&quotes, &trades, backward, |trade, _, bid| bids[trade] = Some(bid))?;
    /// assert_eq!(bids, [Some(&b"187.2"[..]), None]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn series_asof_many<'a, K: NearKey>(
        &'a self,
        table: &SeriesTable<K>,
        points: &[(impl AsRef<[u8]>, K)],
        direction: Direction,
        each: impl FnMut(usize, K, &'a [u8]),
    ) -> Result<()> {
        let source = self.source(&table.0)?;
        let names = source.series_of(points);
        source.asof_many(
            Queries::Series(&names),
            |query| points[query].1,
            direction,
            each,
        )
    }

    /// Whether an exact table, a near table or a series has a record under `key`. It costs one lookup, and a large
    /// value is not read.
    pub fn contains_key<T: AnyTable>(&self, table: &T, key: impl KeyOf<T>) -> Result<bool> {
        match key.address()? {
            Address::Exact(key) => self.has_exact(table.handle(), key),
            Address::Near(key) => self.source(table.handle())?.has_any(key..=key),
        }
    }

    /// How many records a table of any kind has.
    ///
    /// That is known at once if the table is compacted, or is a near or series table from which
    /// nothing has been removed since. One series then costs a lookup, and a step for each of its segments.
    /// Otherwise the table is read through.
    pub fn len(&self, table: &impl AnyTable) -> Result<u64> {
        if table.handle().kind != TableKind::Exact {
            return self.source(table.handle())?.len(table.handle());
        }
        let Some(table) = table.handle().resolve(&self.0)? else {
            return Ok(0);
        };
        self.0.len(table).map_err(self.0.store().blame(table))
    }

    /// Whether a table of any kind has no record. It costs what the first record does: a
    /// lookup in a near table, and in an exact one a sort of the table's buffered writes.
    pub fn is_empty(&self, table: &impl AnyTable) -> Result<bool> {
        match table.handle() {
            table if table.kind == TableKind::Exact => {
                Iter::new(&self.0, table, Vec::new())?.has_none()
            }
            table if table.is_every_series() => Ok(SeriesNames::new(self.source(table)?)
                .next()
                .transpose()?
                .is_none()),
            table => Ok(!self.source(table)?.has_any(0..=u64::MAX)?),
        }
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
        let series = table.0.series_name(self.0.store());
        let (table, positions) = (table.0.resolve(&self.0)?, key::positions(bounds)?);
        table.map_or(Ok(Trace::default()), |table| {
            Trace::of_range(&self.0, table, series, positions)
        })
    }

    pub(crate) fn has_exact(&self, table: &TableHandle, key: &[u8]) -> Result<bool> {
        let Some(table) = table.resolve(&self.0)? else {
            return Ok(false);
        };
        self.0
            .contains(table, key)
            .map_err(self.0.store().blame(table))
    }

    #[inline(always)]
    fn source(&self, table: &TableHandle) -> Result<NearSource<'_>> {
        NearSource::new(&self.0, table, None)
    }
}

impl fmt::Debug for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Snapshot")
            .field(&self.0.store().path())
            .finish()
    }
}
