//! The engine's tables, of any kind, in the model's terms.

use std::collections::BTreeMap;
use std::sync::Arc;

use dictdb::{
    Database, Error, ExactTable, KeyType, LoadReport, MAX_KEY_BYTES, NearTable, Result, Snapshot,
    TableKind, Timestamp, Transaction,
};

use super::keys::{Bytes, Ranked, with_key_type};
use super::model::{Contents, Model, Record};
use super::operation::Load;

#[derive(Clone)]
pub enum Table {
    Exact(ExactTable),
    Int(NearTable<i64>),
    Uint(NearTable<u64>),
    Float(NearTable<f64>),
    Time(NearTable<Timestamp>),
}

/// Evaluates one arm for an exact table, or the other for a near table of any key type.
macro_rules! match_table {
    ($table:expr, $exact:pat => $if_exact:expr, $near:pat => $if_near:expr $(,)?) => {
        match $table {
            Table::Exact($exact) => $if_exact,
            Table::Int($near) => $if_near,
            Table::Uint($near) => $if_near,
            Table::Float($near) => $if_near,
            Table::Time($near) => $if_near,
        }
    };
}
pub(super) use match_table;

impl Table {
    pub fn open(db: &Database, name: &str, kind: TableKind) -> Result<Self> {
        Ok(match kind {
            TableKind::Exact => Self::Exact(db.exact_table(name)?),
            TableKind::Near(KeyType::Int) => Self::Int(db.near_table(name)?),
            TableKind::Near(KeyType::Uint) => Self::Uint(db.near_table(name)?),
            TableKind::Near(KeyType::Float) => Self::Float(db.near_table(name)?),
            TableKind::Near(KeyType::Time) => Self::Time(db.near_table(name)?),
            other => panic!("the model knows no table of kind {other:?}"),
        })
    }

    pub fn add(&self, tx: &mut Transaction, key: &Bytes, value: &[u8]) -> Result<()> {
        match_table!(self,
            exact => tx.put(exact, &key[..], value),
            near => tx.insert(near, near_key(key), value),
        )
    }

    pub fn remove(&self, tx: &mut Transaction, key: &Bytes) -> Result<()> {
        match_table!(self,
            exact => tx.delete(exact, &key[..]),
            near => tx.remove(near, near_key(key)),
        )
    }

    /// `None` for an exact table, which has no such call.
    pub fn remove_record(
        &self,
        tx: &mut Transaction,
        key: &Bytes,
        value: &[u8],
    ) -> Result<Option<bool>> {
        match_table!(self,
            _ => Ok(None),
            near => tx.remove_record(near, near_key(key), value).map(Some),
        )
    }

    pub fn overstep(&self, tx: &mut Transaction) {
        match self {
            Self::Exact(exact) => {
                let refusal = tx.put(exact, &[0; MAX_KEY_BYTES + 1][..], b"");
                assert!(matches!(refusal, Err(Error::TooLarge { .. })));
            }
            Self::Float(near) => {
                let refusal = tx.insert(near, f64::NAN, b"");
                assert!(matches!(refusal, Err(Error::InvalidArgument { .. })));
            }
            _ => {}
        }
    }
}

/// A snapshot with the tables that it has.
pub struct Reading {
    pub snapshot: Snapshot,
    pub tables: BTreeMap<String, Table>,
}

impl Reading {
    pub fn of(db: &Database) -> Result<Self> {
        let snapshot = db.read()?;
        let mut tables = BTreeMap::new();
        for info in snapshot.tables() {
            let table = Table::open(db, info.name(), info.kind())?;
            tables.insert(info.name().into(), table);
        }
        Ok(Self { snapshot, tables })
    }

    /// Everything in the snapshot.
    pub fn dump(&self) -> Result<Model> {
        let mut model = Model::default();
        for info in self.snapshot.tables() {
            let contents = Contents {
                kind: info.kind(),
                metadata: Bytes::of(info.metadata()),
                records: match_table!(&self.tables[info.name()],
                    exact => exact_records(self.snapshot.iter(exact)?)?,
                    near => near_records(self.snapshot.range(near, ..)?)?,
                ),
            };
            model.tables.insert(info.name().into(), Arc::new(contents));
        }
        Ok(model)
    }
}

/// Pushes `records` into a load, and commits it if `load` says so.
pub fn run_load(
    db: &Database,
    load: &Load,
    kind: TableKind,
    records: &[Record],
) -> Result<Option<LoadReport>> {
    macro_rules! run {
        ($loader:expr, $push:ident, $key:expr) => {{
            let mut loader = $loader?;
            for (key, value) in records {
                loader.$push($key(key), &value[..])?;
            }
            if let Some(metadata) = &load.metadata {
                loader.set_metadata(metadata)?;
            }
            load.commits.then(|| loader.commit()).transpose()
        }};
    }
    match kind {
        TableKind::Near(key_type) => with_key_type!(key_type,
            K => run!(db.load_near::<K>(load.table, load.mode), insert, near_key::<K>)),
        _ => run!(db.load_exact(load.table, load.mode), put, <[u8]>::to_vec),
    }
}

pub fn near_key<K: Ranked>(key: &Bytes) -> K {
    K::from_rank(key.rank())
}

pub fn exact_records<'a>(
    items: impl Iterator<Item = Result<(&'a [u8], &'a [u8])>>,
) -> Result<Vec<Record>> {
    let record = |(key, value)| (Bytes::of(key), Bytes::of(value));
    let records = items.map(|item| item.map(record));
    let mut records = records.collect::<Result<Vec<_>>>()?;
    records.sort();
    Ok(records)
}

pub fn near_records<'a, K: Ranked>(
    items: impl Iterator<Item = Result<(K, &'a [u8])>>,
) -> Result<Vec<Record>> {
    let record = |(key, value): (K, _)| (Bytes::of_rank(key.rank()), Bytes::of(value));
    items.map(|item| item.map(record)).collect()
}
