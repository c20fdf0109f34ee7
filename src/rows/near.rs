//! A near table whose key type is known only at run time.

use std::ops::RangeInclusive;

use super::keys::argument::KeyParser;
use super::keys::rank::{Rank, Ranked};
use crate::inspect::Trace;
use crate::{
    Database, Direction, KeyType, LoadMode, NearLoad, NearTable, Progress, Result, Snapshot,
    Timestamp, TimestampNanos, Transaction,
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

/// A near table with the type and the conventions of its keys.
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
    /// In no order. A table without series has one, whose name is empty.
    fn series_names<'a>(&self, snapshot: &'a Snapshot) -> Result<Vec<&'a [u8]>>;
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
        _has_series: bool,
        mode: LoadMode,
    ) -> Result<Box<dyn AnyLoad + 'db>> {
        Ok(Box::new(db.load_near::<K>(name, mode)?))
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

impl Near {
    pub fn open(db: &Database, name: &str, keys: KeyParser) -> Result<Self> {
        let records: Box<dyn AnyNear> = match keys.kind {
            KeyType::Int => Box::new(db.existing_near_table::<i64>(name)?),
            KeyType::Uint => Box::new(db.existing_near_table::<u64>(name)?),
            KeyType::Float => Box::new(db.existing_near_table::<f64>(name)?),
            KeyType::Time => Box::new(db.existing_near_table::<Timestamp>(name)?),
            KeyType::TimeNanos => Box::new(db.existing_near_table::<TimestampNanos>(name)?),
        };
        Ok(Self {
            keys,
            has_series: false,
            records,
        })
    }
}

impl<K: Ranked> AnyNear for NearTable<K> {
    fn walk<'a>(
        &self,
        snapshot: &'a Snapshot,
        _series: &[u8],
        keys: RangeInclusive<Rank>,
        order: Order,
    ) -> Result<RankedRecords<'a>> {
        if keys.is_empty() {
            return Ok(Box::new(std::iter::empty()));
        }
        let ranked = |record: Result<(K, &'a [u8])>| record.map(|(key, value)| (key.rank(), value));
        let keys = typed::<K>(&keys);
        Ok(match order {
            Order::Ascending => Box::new(snapshot.range(self, keys)?.map(ranked)),
            Order::Reversed => Box::new(snapshot.range(self, keys)?.rev().map(ranked)),
            Order::KeysDescending => {
                let (low, high) = keys.into_inner();
                let records = snapshot.nearest(self, high)?.downwards();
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
        let ranges: Vec<_> = ranges.iter().map(|(_, keys)| typed::<K>(keys)).collect();
        snapshot.range_many(self, &ranges, |query, key, value| {
            visit(query, (key.rank(), value))
        })
    }

    fn asof_many<'a>(
        &self,
        snapshot: &'a Snapshot,
        points: &mut dyn Iterator<Item = (&[u8], Rank)>,
        direction: Direction,
        visit: BatchVisitor<'_, 'a>,
    ) -> Result<()> {
        let points: Vec<_> = points.map(|(_, point)| K::from_rank(point)).collect();
        snapshot.asof_many(self, &points, direction, |query, key, value| {
            visit(query, (key.rank(), value))
        })
    }

    fn series_names<'a>(&self, _snapshot: &'a Snapshot) -> Result<Vec<&'a [u8]>> {
        Ok(vec![b""])
    }

    fn trace(
        &self,
        snapshot: &Snapshot,
        _series: &[u8],
        keys: RangeInclusive<Rank>,
    ) -> Result<Trace> {
        snapshot.trace_range(self, typed::<K>(&keys))
    }

    fn insert(&self, tx: &mut Transaction, _series: &[u8], key: Rank, value: &[u8]) -> Result<()> {
        tx.insert(self, K::from_rank(key), value)
    }

    fn remove(
        &self,
        tx: &mut Transaction,
        _series: Option<&[u8]>,
        keys: RangeInclusive<Rank>,
    ) -> Result<()> {
        // A range's tombstone is a stored feature that older releases lack, and one key needs none.
        match keys.start() == keys.end() {
            true => tx.remove(self, K::from_rank(*keys.start())),
            false => tx.remove_range(self, typed::<K>(&keys)),
        }
    }
}

fn typed<K: Ranked>(keys: &RangeInclusive<Rank>) -> RangeInclusive<K> {
    debug_assert!(!keys.is_empty());
    K::from_rank(*keys.start())..=K::from_rank(*keys.end())
}
