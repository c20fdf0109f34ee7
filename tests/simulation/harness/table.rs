//! The engine's tables, of any kind, in the model's terms.

use std::ops::Bound;
use std::sync::Arc;

use dictdb::{
    Database, Error, ExactTable, LoadMode, LoadReport, MAX_KEY_BYTES, Result, Snapshot, TableInfo,
    TableKind, Transaction,
};

use super::by_rank::{ByRank, Source, in_either};
use super::by_series::BySeries;
use super::model::{Contents, Dump, Model};
use super::operation::Load;
use super::rank::{Ranked, Ranks, with_key_type};
use super::record::{Key, Record};

const EVERYTHING: Ranks = (Bound::Unbounded, Bound::Unbounded);

#[derive(Clone)]
pub enum Table {
    Exact(ExactTable),
    Near(Arc<dyn ByRank>),
    Series(Arc<dyn BySeries>),
}

impl Table {
    pub fn create(db: &Database, name: &str, kind: TableKind) -> Result<Self> {
        Ok(match kind {
            TableKind::Near(keys) => {
                with_key_type!(keys, K => Self::Near(Arc::new(db.near_table::<K>(name)?)))
            }
            TableKind::Series(keys) => {
                with_key_type!(keys, K => Self::Series(Arc::new(db.series_table::<K>(name)?)))
            }
            _ => Self::Exact(db.exact_table(name)?),
        })
    }

    pub fn existing(db: &Database, name: &str, kind: TableKind) -> Result<Self> {
        Ok(match kind {
            TableKind::Near(keys) => {
                with_key_type!(keys, K => Self::Near(Arc::new(db.existing_near_table::<K>(name)?)))
            }
            TableKind::Series(keys) => with_key_type!(keys,
                K => Self::Series(Arc::new(db.existing_series_table::<K>(name)?))),
            _ => Self::Exact(db.existing_exact_table(name)?),
        })
    }

    /// The near table or the series that `key` belongs to.
    pub fn near(&self, key: Key) -> Arc<dyn ByRank> {
        match self {
            Self::Exact(_) => panic!("an exact table has no ranks"),
            Self::Near(table) => table.clone(),
            Self::Series(table) => table.one(key.bytes()),
        }
    }

    pub fn add(&self, tx: &mut Transaction, Record { key, value }: Record) -> Result<()> {
        match self {
            Self::Exact(table) => tx.put(table, key.bytes(), value),
            _ => self.near(key).insert(tx, key.rank(), value),
        }
    }

    pub fn remove(&self, tx: &mut Transaction, key: Key) -> Result<()> {
        match self {
            Self::Exact(table) => tx.delete(table, key.bytes()),
            _ => self.near(key).remove(tx, key.rank()),
        }
    }

    pub fn overstep(&self, tx: &mut Transaction) {
        match self {
            Self::Exact(table) => {
                let refusal = tx.put(table, &[0; MAX_KEY_BYTES + 1][..], b"");
                assert!(matches!(refusal, Err(Error::TooLarge { .. })));
            }
            Self::Near(table) => table.overstep(tx),
            Self::Series(table) => table.overstep(tx),
        }
    }

    /// What `len`, `is_empty` and `contains_key` say.
    pub fn census(&self, source: Source, key: Key) -> Result<(u64, bool, bool)> {
        match self {
            Self::Exact(table) => in_either!(source, it => {
                Ok((it.len(table)?, it.is_empty(table)?, it.contains_key(table, key.bytes())?))
            }),
            Self::Near(table) => table.census(source, key.rank()),
            Self::Series(table) => {
                let (len, is_empty) = table.census(source)?;
                let (.., has_key) = self.near(key).census(source, key.rank())?;
                Ok((len, is_empty, has_key))
            }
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
            Self::Near(table) => table.range(source, EVERYTHING)?.collect(),
            Self::Series(table) => {
                let mut records = Vec::new();
                for name in table.names(source)? {
                    for record in table.one(name).range(source, EVERYTHING)? {
                        let record = record?;
                        records.push(record.at(Key::Series(name, record.key.rank())));
                    }
                }
                Ok(records)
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

/// Pushes `records` into a load, and commits it if `load` says so. Not every way gives a report.
pub fn run_load(
    db: &Database,
    load: &Load,
    target: &Contents,
    records: &[Record],
) -> Result<Option<LoadReport>> {
    macro_rules! run {
        ($loader:expr, $push:ident, $($part:expr),+) => {{
            let mut loader = $loader?;
            for record in records {
                loader.$push($($part(record.key)),+, record.value)?;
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
        TableKind::Series(keys) => with_key_type!(keys, K => {
            if try_bulk_insert::<K>(db, load, records)? {
                return Ok(None);
            }
            run!(db.load_series::<K>(load.table, load.mode), insert, Key::bytes, near_key::<K>)
        }),
        _ => run!(db.load_exact(load.table, load.mode), put, Key::bytes),
    }
}

/// Loads through the table's handle or that of one series, if those can do all that `load` asks.
fn try_bulk_insert<K: Ranked>(db: &Database, load: &Load, records: &[Record]) -> Result<bool> {
    let only_adds = load.mode == LoadMode::Append && load.commits && !load.sets_metadata;
    let table = match db.existing_series_table::<K>(load.table) {
        Ok(table) if only_adds => table,
        Ok(_) | Err(Error::NoSuchTable { .. } | Error::WrongTableKind { .. }) => return Ok(false),
        Err(error) => return Err(error),
    };
    let rows = records.iter();
    let rows = rows.map(|it| (it.key.bytes(), near_key::<K>(it.key), it.value));
    let first = records[0].key.bytes();
    let outcome = match rows.clone().all(|(name, ..)| name == first) {
        true => db.bulk_insert(&table.series(first), rows.map(|(_, key, it)| (key, it))),
        false => db.bulk_insert_series(&table, rows),
    };
    outcome.map(|()| true)
}

fn near_key<K: Ranked>(key: Key) -> K {
    K::from_rank(key.rank())
}

fn exact_record<'a>(item: Result<(&'a [u8], &'a [u8])>) -> Result<Record<'a>> {
    let (key, value) = item?;
    let key = Key::Exact(key);
    Ok(Record { key, value })
}
