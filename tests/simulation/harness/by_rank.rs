//! A near table's calls, the same for every key type: ranks stand for keys, and magnitudes for
//! distances.

use std::ops::Bound;

use dictdb::inspect::Trace;
use dictdb::{Direction, Error, NearTable, Result, Snapshot, Transaction};

use super::rank::{Ranked, Ranks};
use super::record::{Key, Record};

pub type Found<'a> = Box<dyn DoubleEndedIterator<Item = Result<Record<'a>>> + 'a>;
pub type Answers<'a> = Vec<Vec<Record<'a>>>;

/// Where a read is made.
#[derive(Clone, Copy)]
pub enum Source<'a> {
    Snapshot(&'a Snapshot),
    Transaction(&'a Transaction<'a>),
}

/// Evaluates `$read` with `$it` as the snapshot or the transaction.
macro_rules! in_either {
    ($source:expr, $it:ident => $read:expr) => {
        match $source {
            Source::Snapshot($it) => $read,
            Source::Transaction($it) => $read,
        }
    };
}
pub(super) use in_either;

/// Many queries for one call.
#[derive(Debug)]
pub enum Batch {
    /// With a magnitude.
    Near(Vec<u64>, u64),
    Range(Vec<Ranks>),
    AsOf(Vec<u64>, Direction),
}

pub trait ByRank: Send + Sync {
    fn insert(&self, tx: &mut Transaction, rank: u64, value: &[u8]) -> Result<()>;
    fn remove(&self, tx: &mut Transaction, rank: u64) -> Result<()>;
    fn remove_range(&self, tx: &mut Transaction, ranks: Ranks) -> Result<()>;
    fn remove_record(&self, tx: &mut Transaction, rank: u64, value: &[u8]) -> Result<bool>;
    /// Tries a key that is not allowed, if the type has one.
    fn overstep(&self, tx: &mut Transaction);
    fn range<'a>(&self, source: Source<'a>, ranks: Ranks) -> Result<Found<'a>>;
    fn near<'a>(&self, source: Source<'a>, rank: u64, magnitude: u64) -> Result<Found<'a>>;
    fn nearest<'a>(&self, source: Source<'a>, rank: u64, limit: usize) -> Result<Vec<Record<'a>>>;
    fn many<'a>(&self, snapshot: &'a Snapshot, batch: &Batch) -> Result<Answers<'a>>;
    fn census(&self, source: Source, rank: u64) -> Result<(u64, bool, bool)>;
    fn trace_range(&self, snapshot: &Snapshot, ranks: Ranks) -> Result<Trace>;
}

impl<K: Ranked> ByRank for NearTable<K> {
    fn insert(&self, tx: &mut Transaction, rank: u64, value: &[u8]) -> Result<()> {
        tx.insert(self, K::from_rank(rank), value)
    }

    fn remove(&self, tx: &mut Transaction, rank: u64) -> Result<()> {
        tx.remove(self, K::from_rank(rank))
    }

    fn remove_range(&self, tx: &mut Transaction, ranks: Ranks) -> Result<()> {
        tx.remove_range(self, bounds::<K>(ranks))
    }

    fn remove_record(&self, tx: &mut Transaction, rank: u64, value: &[u8]) -> Result<bool> {
        tx.remove_record(self, K::from_rank(rank), value)
    }

    fn overstep(&self, tx: &mut Transaction) {
        if let Some(key) = K::INVALID {
            let refusals = [tx.insert(self, key, b""), tx.remove_range(self, ..key)];
            for refusal in refusals {
                assert!(matches!(refusal, Err(Error::InvalidArgument { .. })));
            }
        }
    }

    fn range<'a>(&self, source: Source<'a>, ranks: Ranks) -> Result<Found<'a>> {
        let range = in_either!(source, it => it.range(self, bounds::<K>(ranks))?);
        Ok(Box::new(range.map(|item| item.map(record))))
    }

    fn near<'a>(&self, source: Source<'a>, rank: u64, magnitude: u64) -> Result<Found<'a>> {
        let (key, distance) = (K::from_rank(rank), K::reach(magnitude));
        let range = in_either!(source, it => it.near(self, key, distance)?);
        Ok(Box::new(range.map(|item| item.map(record))))
    }

    fn nearest<'a>(&self, source: Source<'a>, rank: u64, limit: usize) -> Result<Vec<Record<'a>>> {
        let nearest = in_either!(source, it => it.nearest(self, K::from_rank(rank))?);
        nearest.take(limit).map(|item| item.map(record)).collect()
    }

    fn many<'a>(&self, snapshot: &'a Snapshot, batch: &Batch) -> Result<Answers<'a>> {
        let keys = |ranks: &[u64]| Vec::from_iter(ranks.iter().map(|&rank| K::from_rank(rank)));
        gather(batch, |each| match batch {
            Batch::Near(ranks, magnitude) => {
                snapshot.near_many(self, &keys(ranks), K::reach(*magnitude), each)
            }
            Batch::Range(ranges) => {
                let ranges = Vec::from_iter(ranges.iter().copied().map(bounds::<K>));
                snapshot.range_many(self, &ranges, each)
            }
            Batch::AsOf(ranks, direction) => {
                snapshot.asof_many(self, &keys(ranks), *direction, each)
            }
        })
    }

    fn census(&self, source: Source, rank: u64) -> Result<(u64, bool, bool)> {
        let key = K::from_rank(rank);
        in_either!(source, it => {
            Ok((it.len(self)?, it.is_empty(self)?, it.contains_key(self, key)?))
        })
    }

    fn trace_range(&self, snapshot: &Snapshot, ranks: Ranks) -> Result<Trace> {
        snapshot.trace_range(self, bounds::<K>(ranks))
    }
}

impl Batch {
    fn queries(&self) -> usize {
        match self {
            Self::Near(ranks, _) | Self::AsOf(ranks, _) => ranks.len(),
            Self::Range(ranges) => ranges.len(),
        }
    }
}

/// Sorts what `call` gives its callback by query.
pub fn gather<'a, K: Ranked>(
    batch: &Batch,
    call: impl FnOnce(&mut dyn FnMut(usize, K, &'a [u8])) -> Result<()>,
) -> Result<Answers<'a>> {
    let (mut answers, mut last) = (vec![Vec::new(); batch.queries()], 0);
    call(&mut |query, key, value| {
        let answer = &mut answers[query];
        assert!(
            query == last || answer.is_empty(),
            "two queries' records are mixed"
        );
        answer.push(record((key, value)));
        last = query;
    })?;
    Ok(answers)
}

pub fn bounds<K: Ranked>((start, end): Ranks) -> (Bound<K>, Bound<K>) {
    (start.map(K::from_rank), end.map(K::from_rank))
}

fn record<K: Ranked>((key, value): (K, &[u8])) -> Record<'_> {
    let key = Key::Near(key.rank());
    Record { key, value }
}
