//! redb, with fixed-width keys and a cache that holds the whole file.

use std::ops::Bound;
use std::path::{Path, PathBuf};

use anyhow::Result;
use redb::{
    CompactionMode, Database, Durability, ReadableDatabase, ReadableTable, Table, TableDefinition,
};

use super::{CACHE_BYTES, Points, Settings, Store};
use crate::records::{Answer, Key, Load, NearValue, Put, Query};

const EXACT: TableDefinition<u128, &[u8]> = TableDefinition::new("exact");
const NEAR: TableDefinition<u64, &NearValue> = TableDefinition::new("near");

pub struct Redb {
    db: Database,
    path: PathBuf,
    durability: Durability,
}

impl Redb {
    pub fn open(folder: &Path, settings: Settings) -> Result<Self> {
        let path = folder.join("data.redb");
        let db = Database::builder()
            .set_cache_size(CACHE_BYTES)
            .create(&path)?;
        let durability = if settings.durable {
            Durability::Immediate
        } else {
            Durability::None
        };
        Ok(Self {
            db,
            path,
            durability,
        })
    }

    fn write<K: redb::Key, V: redb::Value>(
        &self,
        table: TableDefinition<K, V>,
        change: impl FnOnce(&mut Table<K, V>) -> Result<()>,
    ) -> Result<()> {
        let mut tx = self.db.begin_write()?;
        tx.set_durability(self.durability)?;
        change(&mut tx.open_table(table)?)?;
        Ok(tx.commit()?)
    }
}

/// The same 16 bytes in the same order, as the type that redb compares fastest.
fn integer(key: &Key) -> u128 {
    u128::from_be_bytes(*key)
}

impl Store for Redb {
    fn load(&self, load: Load) -> Result<()> {
        self.write(EXACT, |table| {
            if !load.sorted {
                return load
                    .for_each(|key, value| Ok(table.insert(integer(key), value).map(drop)?));
            }
            let mut end = table.upper_bound_mut(Bound::<u128>::Unbounded)?;
            load.for_each(|key, value| Ok(end.insert_before(integer(key), value)?))?;
            Ok(end.close()?)
        })
    }

    fn put(&self, puts: &[Put]) -> Result<()> {
        self.write(EXACT, |table| {
            for put in puts {
                table.insert(integer(&put.key), put.value.as_slice())?;
            }
            Ok(())
        })
    }

    fn get(&self, keys: &[Key]) -> Result<Answer> {
        let (table, mut answer) = (self.db.begin_read()?.open_table(EXACT)?, Answer::default());
        for key in keys {
            if let Some(value) = table.get(integer(key))? {
                answer.value(value.value());
            }
        }
        Ok(answer)
    }

    fn scan(&self) -> Result<Answer> {
        let (table, mut answer) = (self.db.begin_read()?.open_table(EXACT)?, Answer::default());
        for record in table.iter()? {
            answer.value(record?.1.value());
        }
        Ok(answer)
    }

    fn insert(&self, points: Points, ascending: bool) -> Result<()> {
        self.write(NEAR, |table| {
            if ascending {
                let mut end = table.upper_bound_mut(Bound::<u64>::Unbounded)?;
                for point in points {
                    end.insert_before(point.key, &point.value())?;
                }
                return Ok(end.close()?);
            }
            for point in points {
                table.insert(point.key, &point.value())?;
            }
            Ok(())
        })
    }

    fn near(&self, queries: &[Query]) -> Result<Answer> {
        let (table, mut answer) = (self.db.begin_read()?.open_table(NEAR)?, Answer::default());
        for query in queries {
            for hit in table.range(query.low()..=query.high())? {
                let (key, value) = hit?;
                answer.hit(key.value(), value.value());
            }
        }
        Ok(answer)
    }

    fn sync(&self) -> Result<()> {
        // An empty durable commit makes the earlier ones durable.
        Ok(self.db.begin_write()?.commit()?)
    }

    fn compact(&mut self) -> Result<()> {
        self.db.compact(CompactionMode::Balanced)?;
        Ok(())
    }

    fn file_bytes(&self) -> Result<u64> {
        Ok(self.path.metadata()?.len())
    }
}
