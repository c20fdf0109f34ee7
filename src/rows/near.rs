//! A near table whose key type is known only at run time.

use std::ops::RangeInclusive;

use super::keys::rank::{Rank, Ranked};
use crate::inspect::Trace;
use crate::{
    Database, KeyType, NearTable, Result, Snapshot, Timestamp, TimestampNanos, Transaction,
};

/// A record: its key and its value.
pub type NearRecord<'a> = (Rank, &'a [u8]);
pub type NearRecords<'a> = Box<dyn Iterator<Item = Result<NearRecord<'a>>> + 'a>;

/// Every rank that is passed in must lie within [`KeyType::ranks`], unless its range is empty.
pub trait AnyNear {
    /// In key order, then in the order of insertion.
    fn range<'a>(
        &'a self,
        snapshot: &'a Snapshot,
        keys: RangeInclusive<Rank>,
    ) -> Result<NearRecords<'a>>;
    /// `keys` must not be empty.
    fn trace(&self, snapshot: &Snapshot, keys: RangeInclusive<Rank>) -> Result<Trace>;
    fn insert(&self, tx: &mut Transaction, key: Rank, value: &[u8]) -> Result<()>;
    fn remove(&self, tx: &mut Transaction, key: Rank) -> Result<()>;
}

/// A near table with the type of its keys.
pub struct Near {
    pub kind: KeyType,
    pub records: Box<dyn AnyNear>,
}

impl Near {
    pub fn open(db: &Database, name: &str, kind: KeyType) -> Result<Self> {
        let records: Box<dyn AnyNear> = match kind {
            KeyType::Int => Box::new(db.near_table::<i64>(name)?),
            KeyType::Uint => Box::new(db.near_table::<u64>(name)?),
            KeyType::Float => Box::new(db.near_table::<f64>(name)?),
            KeyType::Time => Box::new(db.near_table::<Timestamp>(name)?),
            KeyType::TimeNanos => Box::new(db.near_table::<TimestampNanos>(name)?),
        };
        Ok(Self { kind, records })
    }
}

impl<K: Ranked> AnyNear for NearTable<K> {
    fn range<'a>(
        &'a self,
        snapshot: &'a Snapshot,
        keys: RangeInclusive<Rank>,
    ) -> Result<NearRecords<'a>> {
        if keys.is_empty() {
            return Ok(Box::new(std::iter::empty()));
        }
        let hits = snapshot.range(self, typed::<K>(keys))?;
        Ok(Box::new(
            hits.map(|hit| hit.map(|(key, value)| (key.rank(), value))),
        ))
    }

    fn trace(&self, snapshot: &Snapshot, keys: RangeInclusive<Rank>) -> Result<Trace> {
        snapshot.trace_range(self, typed::<K>(keys))
    }

    fn insert(&self, tx: &mut Transaction, key: Rank, value: &[u8]) -> Result<()> {
        tx.insert(self, K::from_rank(key), value)
    }

    fn remove(&self, tx: &mut Transaction, key: Rank) -> Result<()> {
        tx.remove(self, K::from_rank(key))
    }
}

/// The number of records, or the first error among them.
pub fn count<'a>(mut hits: impl Iterator<Item = Result<NearRecord<'a>>>) -> Result<usize> {
    hits.try_fold(0, |count, hit| hit.map(|_| count + 1))
}

fn typed<K: Ranked>(keys: RangeInclusive<Rank>) -> RangeInclusive<K> {
    K::from_rank(*keys.start())..=K::from_rank(*keys.end())
}
