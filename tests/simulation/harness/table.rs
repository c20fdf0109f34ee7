//! The engine's tables, of any kind, in the model's terms.

use std::ops::Bound;
use std::sync::Arc;

use dictdb::inspect::Trace;
use dictdb::{
    Database, Error, ExactTable, LoadReport, MAX_KEY_BYTES, NearTable, Result, Snapshot, TableInfo,
    TableKind, Transaction,
};

use super::model::{Contents, Dump, Model};
use super::operation::Load;
use super::rank::{Ranked, with_key_type};
use super::record::{Key, Record};

pub type Ranks = (Bound<u64>, Bound<u64>);
pub type Found<'a> = Box<dyn Iterator<Item = Result<Record<'a>>> + 'a>;

#[derive(Clone)]
pub enum Table {
    Exact(ExactTable),
    Near(Arc<dyn ByRank>),
}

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

/// A near table of any key type, with ranks for keys and magnitudes for distances.
pub trait ByRank: Send + Sync {
    fn insert(&self, tx: &mut Transaction, rank: u64, value: &[u8]) -> Result<()>;
    fn remove(&self, tx: &mut Transaction, rank: u64) -> Result<()>;
    fn remove_record(&self, tx: &mut Transaction, rank: u64, value: &[u8]) -> Result<bool>;
    /// Tries a key that is not allowed, if the type has one.
    fn overstep(&self, tx: &mut Transaction);
    fn range<'a>(&self, source: Source<'a>, ranks: Ranks) -> Result<Found<'a>>;
    fn near<'a>(&self, source: Source<'a>, rank: u64, magnitude: u64) -> Result<Found<'a>>;
    fn nearest<'a>(&self, snapshot: &'a Snapshot, rank: u64) -> Result<Found<'a>>;
    fn trace_range(&self, snapshot: &Snapshot, ranks: Ranks) -> Result<Trace>;
}

impl<K: Ranked> ByRank for NearTable<K> {
    fn insert(&self, tx: &mut Transaction, rank: u64, value: &[u8]) -> Result<()> {
        tx.insert(self, K::from_rank(rank), value)
    }

    fn remove(&self, tx: &mut Transaction, rank: u64) -> Result<()> {
        tx.remove(self, K::from_rank(rank))
    }

    fn remove_record(&self, tx: &mut Transaction, rank: u64, value: &[u8]) -> Result<bool> {
        tx.remove_record(self, K::from_rank(rank), value)
    }

    fn overstep(&self, tx: &mut Transaction) {
        if let Some(key) = K::INVALID {
            let refusal = tx.insert(self, key, b"");
            assert!(matches!(refusal, Err(Error::InvalidArgument { .. })));
        }
    }

    fn range<'a>(&self, source: Source<'a>, ranks: Ranks) -> Result<Found<'a>> {
        let range = in_either!(source, it => it.range(self, bounds::<K>(ranks))?);
        Ok(Box::new(range.map(near_record)))
    }

    fn near<'a>(&self, source: Source<'a>, rank: u64, magnitude: u64) -> Result<Found<'a>> {
        let (key, distance) = (K::from_rank(rank), K::reach(magnitude));
        let range = in_either!(source, it => it.near(self, key, distance)?);
        Ok(Box::new(range.map(near_record)))
    }

    fn nearest<'a>(&self, snapshot: &'a Snapshot, rank: u64) -> Result<Found<'a>> {
        let nearest = snapshot.nearest(self, K::from_rank(rank))?;
        Ok(Box::new(nearest.map(near_record)))
    }

    fn trace_range(&self, snapshot: &Snapshot, ranks: Ranks) -> Result<Trace> {
        snapshot.trace_range(self, bounds::<K>(ranks))
    }
}

impl Table {
    pub fn open(db: &Database, name: &str, kind: TableKind) -> Result<Self> {
        Ok(match kind {
            TableKind::Exact => Self::Exact(db.exact_table(name)?),
            TableKind::Near(keys) => {
                with_key_type!(keys, K => Self::Near(Arc::new(db.near_table::<K>(name)?)))
            }
            other => panic!("the model knows no table of kind {other:?}"),
        })
    }

    pub fn add(&self, tx: &mut Transaction, Record { key, value }: Record) -> Result<()> {
        match self {
            Self::Exact(table) => tx.put(table, key.bytes(), value),
            Self::Near(table) => table.insert(tx, key.rank(), value),
        }
    }

    pub fn remove(&self, tx: &mut Transaction, key: Key) -> Result<()> {
        match self {
            Self::Exact(table) => tx.delete(table, key.bytes()),
            Self::Near(table) => table.remove(tx, key.rank()),
        }
    }

    pub fn overstep(&self, tx: &mut Transaction) {
        match self {
            Self::Exact(table) => {
                let refusal = tx.put(table, &[0; MAX_KEY_BYTES + 1][..], b"");
                assert!(matches!(refusal, Err(Error::TooLarge { .. })));
            }
            Self::Near(table) => table.overstep(tx),
        }
    }

    /// Every record, in the model's order.
    pub fn records<'a>(&self, source: Source<'a>) -> Result<Vec<Record<'a>>> {
        match self {
            Self::Exact(table) => {
                let pairs = in_either!(source, it => it.iter(table)?);
                let mut records = pairs.map(exact_record).collect::<Result<Vec<_>>>()?;
                records.sort_unstable();
                Ok(records)
            }
            Self::Near(table) => {
                let everything = (Bound::Unbounded, Bound::Unbounded);
                table.range(source, everything)?.collect()
            }
        }
    }
}

/// A snapshot with the tables that it has, in order of name.
pub struct Reading {
    pub snapshot: Snapshot,
    pub tables: Vec<(TableInfo, Table)>,
}

impl Reading {
    pub fn of(db: &Database) -> Result<Self> {
        let snapshot = db.read()?;
        let open = |info: TableInfo| Table::open(db, info.name(), info.kind()).map(|it| (info, it));
        let tables = snapshot.tables().into_iter().map(open);
        let tables = tables.collect::<Result<_>>()?;
        Ok(Self { snapshot, tables })
    }

    pub fn dump(&self) -> Result<Dump<'_>> {
        let mut tables = Vec::new();
        for (info, table) in &self.tables {
            let contents = Contents {
                kind: info.kind(),
                metadata: info.metadata(),
                records: table.records(Source::Snapshot(&self.snapshot))?,
            };
            tables.push((info.name(), contents));
        }
        Ok(Dump { tables })
    }

    pub fn compare_all(&self, model: &Model) -> Result<()> {
        let seen = self.dump()?;
        assert!(seen.is(model), "wrong contents: {}", seen.difference(model));
        Ok(())
    }
}

/// Pushes `records` into a load, and commits it if `load` says so.
pub fn run_load(
    db: &Database,
    load: &Load,
    target: &Contents,
    records: &[Record],
) -> Result<Option<LoadReport>> {
    macro_rules! run {
        ($loader:expr, $push:ident, $key:expr) => {{
            let mut loader = $loader?;
            for record in records {
                loader.$push($key(record.key), record.value)?;
            }
            if load.sets_metadata {
                loader.set_metadata(target.metadata)?;
            }
            load.commits.then(|| loader.commit()).transpose()
        }};
    }
    match target.kind {
        TableKind::Near(keys) => with_key_type!(keys,
            K => run!(db.load_near::<K>(load.table, load.mode), insert, near_key::<K>)),
        _ => run!(db.load_exact(load.table, load.mode), put, Key::bytes),
    }
}

fn near_key<K: Ranked>(key: Key) -> K {
    K::from_rank(key.rank())
}

fn bounds<K: Ranked>((start, end): Ranks) -> (Bound<K>, Bound<K>) {
    (start.map(K::from_rank), end.map(K::from_rank))
}

fn exact_record<'a>(item: Result<(&'a [u8], &'a [u8])>) -> Result<Record<'a>> {
    let (key, value) = item?;
    let key = Key::Exact(key);
    Ok(Record { key, value })
}

fn near_record<K: Ranked>(item: Result<(K, &[u8])>) -> Result<Record<'_>> {
    let (key, value) = item?;
    let key = Key::Near(key.rank());
    Ok(Record { key, value })
}
