//! A near table whose key type is known only at run time.

use std::ops::RangeInclusive;

use super::keys::argument::KeyParser;
use super::keys::rank::{Rank, Ranked};
use crate::inspect::Trace;
use crate::{
    Database, Direction, KeyType, NearTable, Result, Snapshot, Timestamp, TimestampNanos,
    Transaction,
};

/// A record: its key and its value.
pub type RankedRecord<'a> = (Rank, &'a [u8]);

/// Records in the order that a query gives them.
pub type RankedRecords<'a> = Box<dyn DoubleEndedIterator<Item = Result<RankedRecord<'a>>> + 'a>;

/// Takes the index of a query in its batch, and a record that answers it.
pub type BatchVisitor<'v, 'a> = &'v mut dyn FnMut(usize, RankedRecord<'a>);

/// A near table with the type and the conventions of its keys.
pub struct Near {
    pub keys: KeyParser,
    pub records: Box<dyn AnyNear>,
}

/// The engine's operations, on ranks. Each must lie within [`KeyType::ranks`], and only `range`
/// takes an empty interval.
pub trait AnyNear {
    /// In key order, then in the order of insertion.
    fn range<'a>(
        &self,
        snapshot: &'a Snapshot,
        keys: RangeInclusive<Rank>,
    ) -> Result<RankedRecords<'a>>;
    fn range_many<'a>(
        &self,
        snapshot: &'a Snapshot,
        ranges: &[RangeInclusive<Rank>],
        visit: BatchVisitor<'_, 'a>,
    ) -> Result<()>;
    fn asof_many<'a>(
        &self,
        snapshot: &'a Snapshot,
        points: &[Rank],
        direction: Direction,
        visit: BatchVisitor<'_, 'a>,
    ) -> Result<()>;
    fn trace(&self, snapshot: &Snapshot, keys: RangeInclusive<Rank>) -> Result<Trace>;
    fn insert(&self, tx: &mut Transaction, key: Rank, value: &[u8]) -> Result<()>;
    fn remove(&self, tx: &mut Transaction, keys: RangeInclusive<Rank>) -> Result<()>;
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
        Ok(Self { keys, records })
    }
}

impl<K: Ranked> AnyNear for NearTable<K> {
    fn range<'a>(
        &self,
        snapshot: &'a Snapshot,
        keys: RangeInclusive<Rank>,
    ) -> Result<RankedRecords<'a>> {
        if keys.is_empty() {
            return Ok(Box::new(std::iter::empty()));
        }
        let records = snapshot.range(self, typed::<K>(&keys))?;
        Ok(Box::new(records.map(|record| {
            record.map(|(key, value)| (key.rank(), value))
        })))
    }

    fn range_many<'a>(
        &self,
        snapshot: &'a Snapshot,
        ranges: &[RangeInclusive<Rank>],
        visit: BatchVisitor<'_, 'a>,
    ) -> Result<()> {
        let ranges: Vec<_> = ranges.iter().map(typed::<K>).collect();
        snapshot.range_many(self, &ranges, |query, key, value| {
            visit(query, (key.rank(), value))
        })
    }

    fn asof_many<'a>(
        &self,
        snapshot: &'a Snapshot,
        points: &[Rank],
        direction: Direction,
        visit: BatchVisitor<'_, 'a>,
    ) -> Result<()> {
        let points: Vec<_> = points.iter().map(|&point| K::from_rank(point)).collect();
        snapshot.asof_many(self, &points, direction, |query, key, value| {
            visit(query, (key.rank(), value))
        })
    }

    fn trace(&self, snapshot: &Snapshot, keys: RangeInclusive<Rank>) -> Result<Trace> {
        snapshot.trace_range(self, typed::<K>(&keys))
    }

    fn insert(&self, tx: &mut Transaction, key: Rank, value: &[u8]) -> Result<()> {
        tx.insert(self, K::from_rank(key), value)
    }

    fn remove(&self, tx: &mut Transaction, keys: RangeInclusive<Rank>) -> Result<()> {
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
