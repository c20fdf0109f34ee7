//! The engine's tables, of any kind, in the model's terms.

use std::ops::Bound;
use std::sync::Arc;

use dictdb::{
    Database, Error, ExactTable, LoadReport, MAX_KEY_BYTES, Result, Snapshot, TableInfo, TableKind,
    Transaction,
};

use super::by_rank::{ByRank, Source, in_either};
use super::model::{Contents, Dump, Model};
use super::operation::Load;
use super::rank::{Ranked, with_key_type};
use super::record::{Key, Record};

#[derive(Clone)]
pub enum Table {
    Exact(ExactTable),
    Near(Arc<dyn ByRank>),
}

impl Table {
    pub fn create(db: &Database, name: &str, kind: TableKind) -> Result<Self> {
        Ok(match kind {
            TableKind::Near(keys) => {
                with_key_type!(keys, K => Self::Near(Arc::new(db.near_table::<K>(name)?)))
            }
            _ => Self::Exact(db.exact_table(name)?),
        })
    }

    pub fn existing(db: &Database, name: &str, kind: TableKind) -> Result<Self> {
        Ok(match kind {
            TableKind::Near(keys) => {
                with_key_type!(keys, K => Self::Near(Arc::new(db.existing_near_table::<K>(name)?)))
            }
            _ => Self::Exact(db.existing_exact_table(name)?),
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

    /// What `len`, `is_empty` and `contains_key` say.
    pub fn census(&self, source: Source, key: Key) -> Result<(u64, bool, bool)> {
        match self {
            Self::Exact(table) => in_either!(source, it => {
                Ok((it.len(table)?, it.is_empty(table)?, it.contains_key(table, key.bytes())?))
            }),
            Self::Near(table) => table.census(source, key.rank()),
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
        let open =
            |info: TableInfo| Table::existing(db, info.name(), info.kind()).map(|it| (info, it));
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

fn exact_record<'a>(item: Result<(&'a [u8], &'a [u8])>) -> Result<Record<'a>> {
    let (key, value) = item?;
    let key = Key::Exact(key);
    Ok(Record { key, value })
}
