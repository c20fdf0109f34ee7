//! A near or series table whose key type is known only at run time.

use std::borrow::Cow;
use std::ops::RangeInclusive;

use super::keys::argument::KeyParser;
use super::keys::rank::{Rank, Ranked};
use crate::inspect::Trace;
use crate::{
    Database, Direction, KeyType, LoadMode, NearLoad, NearTable, Progress, Result, SeriesLoad,
    SeriesTable, Snapshot, TableKind, Timestamp, TimestampNanos, Transaction,
};

/// A record: its key and its value.
pub type RankedRecord<'a> = (Rank, &'a [u8]);

/// Records in the order that a query gives them.
pub type RankedRecords<'a> = Box<dyn Iterator<Item = Result<RankedRecord<'a>>> + 'a>;

/// A way of going through an interval of keys.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Order {
    /// By key, and then in the order of loading.
    Ascending,
    /// From the highest key down, but each key's records in the order of loading.
    KeysDescending,
    /// Exactly the reverse of ascending.
    Reversed,
}

/// Takes the index of a query in its batch, and a record that answers it.
pub type BatchVisitor<'v, 'a> = &'v mut dyn FnMut(usize, RankedRecord<'a>);

/// A near or series table, with the type and the conventions of its keys.
pub struct Near {
    pub keys: KeyParser,
    pub has_series: bool,
    pub records: Box<dyn AnyNear>,
}

/// The engine's operations, on ranks. Each must lie within [`KeyType::ranks`], and only `walk`
/// takes an empty interval. A table without series ignores their names.
pub trait AnyNear: Send + Sync {
    fn walk<'a>(
        &self,
        snapshot: &'a Snapshot,
        series: &[u8],
        keys: RangeInclusive<Rank>,
        order: Order,
    ) -> Result<RankedRecords<'a>>;
    fn range_many<'a>(
        &self,
        snapshot: &'a Snapshot,
        ranges: &[(&[u8], RangeInclusive<Rank>)],
        visit: BatchVisitor<'_, 'a>,
    ) -> Result<()>;
    fn asof_many<'a>(
        &self,
        snapshot: &'a Snapshot,
        points: &mut dyn Iterator<Item = (&[u8], Rank)>,
        direction: Direction,
        visit: BatchVisitor<'_, 'a>,
    ) -> Result<()>;
    fn is_empty(&self, snapshot: &Snapshot) -> Result<bool>;
    /// At `most` so many, in no order. A table without series has one, whose name is empty.
    fn series_names<'a>(&self, snapshot: &'a Snapshot, most: usize) -> Result<Vec<&'a [u8]>>;
    fn trace(
        &self,
        snapshot: &Snapshot,
        series: &[u8],
        keys: RangeInclusive<Rank>,
    ) -> Result<Trace>;
    fn insert(&self, tx: &mut Transaction, series: &[u8], key: Rank, value: &[u8]) -> Result<()>;
    /// From one series, or else from all.
    fn remove(
        &self,
        tx: &mut Transaction,
        series: Option<&[u8]>,
        keys: RangeInclusive<Rank>,
    ) -> Result<()>;
}

/// A bulk load, on ranks. A table without series ignores their names.
pub trait AnyLoad {
    fn insert(&mut self, series: &[u8], key: Rank, value: &[u8]) -> Result<()>;
    fn set_metadata(&mut self, metadata: &[u8]) -> Result<()>;
    /// Returns how many records were loaded.
    fn commit(self: Box<Self>, report: &mut dyn FnMut(Progress)) -> Result<u64>;
}

/// Begins a bulk load of a table with these keys.
pub fn begin_load<'db>(
    db: &'db Database,
    name: &str,
    (kind, has_series): (KeyType, bool),
    mode: LoadMode,
) -> Result<Box<dyn AnyLoad + 'db>> {
    fn begin<'db, K: Ranked>(
        db: &'db Database,
        name: &str,
        has_series: bool,
        mode: LoadMode,
    ) -> Result<Box<dyn AnyLoad + 'db>> {
        Ok(match has_series {
            true => Box::new(db.load_series::<K>(name, mode)?),
            false => Box::new(db.load_near::<K>(name, mode)?),
        })
    }
    let begin = match kind {
        KeyType::Int => begin::<i64>,
        KeyType::Uint => begin::<u64>,
        KeyType::Float => begin::<f64>,
        KeyType::Time => begin::<Timestamp>,
        KeyType::TimeNanos => begin::<TimestampNanos>,
    };
    begin(db, name, has_series, mode)
}

impl<K: Ranked> AnyLoad for NearLoad<'_, K> {
    fn insert(&mut self, _series: &[u8], key: Rank, value: &[u8]) -> Result<()> {
        self.insert(K::from_rank(key), value)
    }

    fn set_metadata(&mut self, metadata: &[u8]) -> Result<()> {
        self.set_metadata(metadata)
    }

    fn commit(self: Box<Self>, report: &mut dyn FnMut(Progress)) -> Result<u64> {
        Ok(self.commit_with_progress(report)?.records())
    }
}

impl<K: Ranked> AnyLoad for SeriesLoad<'_, K> {
    fn insert(&mut self, series: &[u8], key: Rank, value: &[u8]) -> Result<()> {
        self.insert(series, K::from_rank(key), value)
    }

    fn set_metadata(&mut self, metadata: &[u8]) -> Result<()> {
        self.set_metadata(metadata)
    }

    fn commit(self: Box<Self>, report: &mut dyn FnMut(Progress)) -> Result<u64> {
        Ok(self.commit_with_progress(report)?.records())
    }
}

impl Near {
    pub fn open(db: &Database, name: &str, keys: KeyParser, has_series: bool) -> Result<Self> {
        let open = match keys.kind {
            KeyType::Int => KeyedTable::<i64>::open,
            KeyType::Uint => KeyedTable::<u64>::open,
            KeyType::Float => KeyedTable::<f64>::open,
            KeyType::Time => KeyedTable::<Timestamp>::open,
            KeyType::TimeNanos => KeyedTable::<TimestampNanos>::open,
        };
        Ok(Self {
            records: open(db, name, has_series)?,
            keys,
            has_series,
        })
    }
}

/// The kind of a table with these keys.
pub fn table_kind(keys: KeyType, has_series: bool) -> TableKind {
    match has_series {
        true => TableKind::Series(keys),
        false => TableKind::Near(keys),
    }
}

/// The engine's handle, which knows the key type.
enum KeyedTable<K> {
    Near(NearTable<K>),
    Series(SeriesTable<K>),
}

impl<K: Ranked> KeyedTable<K> {
    fn open(db: &Database, name: &str, has_series: bool) -> Result<Box<dyn AnyNear>> {
        Ok(Box::new(match has_series {
            true => Self::Series(db.existing_series_table(name)?),
            false => Self::Near(db.existing_near_table(name)?),
        }))
    }

    fn series(&self, name: &[u8]) -> Cow<'_, NearTable<K>> {
        match self {
            Self::Near(table) => Cow::Borrowed(table),
            Self::Series(table) => Cow::Owned(table.series(name)),
        }
    }
}

impl<K: Ranked> AnyNear for KeyedTable<K> {
    fn walk<'a>(
        &self,
        snapshot: &'a Snapshot,
        series: &[u8],
        keys: RangeInclusive<Rank>,
        order: Order,
    ) -> Result<RankedRecords<'a>> {
        if keys.is_empty() {
            return Ok(Box::new(std::iter::empty()));
        }
        let ranked = |record: Result<(K, &'a [u8])>| record.map(|(key, value)| (key.rank(), value));
        let (table, keys) = (self.series(series), typed::<K>(&keys));
        Ok(match order {
            Order::Ascending => Box::new(snapshot.range(&table, keys)?.map(ranked)),
            Order::Reversed => Box::new(snapshot.range(&table, keys)?.rev().map(ranked)),
            Order::KeysDescending => {
                let (low, high) = keys.into_inner();
                let records = snapshot.nearest(&table, high)?.downwards();
                let is_beyond =
                    move |record: &Result<(K, _)>| matches!(record, Ok((key, _)) if *key < low);
                Box::new(
                    records
                        .take_while(move |record| !is_beyond(record))
                        .map(ranked),
                )
            }
        })
    }

    fn range_many<'a>(
        &self,
        snapshot: &'a Snapshot,
        ranges: &[(&[u8], RangeInclusive<Rank>)],
        visit: BatchVisitor<'_, 'a>,
    ) -> Result<()> {
        let each = |query, key: K, value| visit(query, (key.rank(), value));
        let ranges = ranges
            .iter()
            .map(|(series, keys)| (*series, typed::<K>(keys)));
        match self {
            Self::Near(table) => snapshot.range_many(table, &unnamed(ranges), each),
            Self::Series(table) => snapshot.series_range_many(table, &Vec::from_iter(ranges), each),
        }
    }

    fn asof_many<'a>(
        &self,
        snapshot: &'a Snapshot,
        points: &mut dyn Iterator<Item = (&[u8], Rank)>,
        direction: Direction,
        visit: BatchVisitor<'_, 'a>,
    ) -> Result<()> {
        let each = |query, key: K, value| visit(query, (key.rank(), value));
        let points = points.map(|(series, point)| (series, K::from_rank(point)));
        match self {
            Self::Near(table) => snapshot.asof_many(table, &unnamed(points), direction, each),
            Self::Series(table) => {
                snapshot.series_asof_many(table, &Vec::from_iter(points), direction, each)
            }
        }
    }

    fn is_empty(&self, snapshot: &Snapshot) -> Result<bool> {
        match self {
            Self::Near(table) => snapshot.is_empty(table),
            Self::Series(table) => snapshot.is_empty(table),
        }
    }

    fn series_names<'a>(&self, snapshot: &'a Snapshot, most: usize) -> Result<Vec<&'a [u8]>> {
        match self {
            Self::Near(_) => Ok(vec![b""]),
            Self::Series(table) => snapshot.series_names(table)?.take(most).collect(),
        }
    }

    fn trace(
        &self,
        snapshot: &Snapshot,
        series: &[u8],
        keys: RangeInclusive<Rank>,
    ) -> Result<Trace> {
        snapshot.trace_range(&self.series(series), typed::<K>(&keys))
    }

    fn insert(&self, tx: &mut Transaction, series: &[u8], key: Rank, value: &[u8]) -> Result<()> {
        tx.insert(&self.series(series), K::from_rank(key), value)
    }

    fn remove(
        &self,
        tx: &mut Transaction,
        series: Option<&[u8]>,
        keys: RangeInclusive<Rank>,
    ) -> Result<()> {
        if let (Self::Series(table), None) = (self, series) {
            return tx.remove_range_in_all(table, typed::<K>(&keys));
        }
        let table = self.series(series.unwrap_or_default());
        // A range's tombstone is a stored feature that older releases lack, and one key needs none.
        match keys.start() == keys.end() {
            true => tx.remove(&table, K::from_rank(*keys.start())),
            false => tx.remove_range(&table, typed::<K>(&keys)),
        }
    }
}

fn unnamed<'q, T>(queries: impl Iterator<Item = (&'q [u8], T)>) -> Vec<T> {
    queries.map(|(_, query)| query).collect()
}

fn typed<K: Ranked>(keys: &RangeInclusive<Rank>) -> RangeInclusive<K> {
    debug_assert!(!keys.is_empty());
    K::from_rank(*keys.start())..=K::from_rank(*keys.end())
}
