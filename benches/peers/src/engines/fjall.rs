//! fjall, tuned for data that fits in memory and does not compress.

use std::path::Path;

use anyhow::Result;
use fjall::config::{CompressionPolicy, HashRatioPolicy, PinningPolicy};
use fjall::{
    CompressionType, Database, Keyspace, KeyspaceCreateOptions, OwnedWriteBatch, PersistMode,
    Readable,
};

use super::{CACHE_BYTES, Points, Settings, Store};
use crate::records::{Answer, Key, Load, Put, Query};

const RECORDS_PER_LOAD_BATCH: usize = 1000;

pub struct Fjall {
    keyspace: Keyspace,
    db: Database,
    persist: PersistMode,
}

impl Fjall {
    pub fn open(folder: &Path, settings: Settings) -> Result<Self> {
        let db = Database::builder(folder)
            .cache_size(CACHE_BYTES as u64)
            .journal_compression(CompressionType::None)
            .open()?;
        // The hash index inside each block serves point reads only.
        let hash_ratio = if settings.near { 0.0 } else { 1.33 };
        let keyspace = db.keyspace("records", || {
            KeyspaceCreateOptions::default()
                .data_block_compression_policy(CompressionPolicy::all(CompressionType::None))
                .data_block_hash_ratio_policy(HashRatioPolicy::all(hash_ratio))
                .filter_block_pinning_policy(PinningPolicy::all(true))
                .index_block_pinning_policy(PinningPolicy::all(true))
        })?;
        let persist = if settings.durable {
            PersistMode::SyncData
        } else {
            PersistMode::Buffer
        };
        Ok(Self {
            keyspace,
            db,
            persist,
        })
    }

    fn batch(&self) -> OwnedWriteBatch {
        self.db.batch().durability(Some(self.persist))
    }
}

impl Store for Fjall {
    fn load(&self, load: Load) -> Result<()> {
        if load.sorted {
            let mut ingestion = self.keyspace.start_ingestion()?;
            load.for_each(|key, value| Ok(ingestion.write(key, value)?))?;
            return Ok(ingestion.finish()?);
        }
        let mut batch = self.batch();
        load.for_each(|key, value| {
            batch.insert(&self.keyspace, key, value);
            if batch.len() == RECORDS_PER_LOAD_BATCH {
                std::mem::replace(&mut batch, self.batch()).commit()?;
            }
            Ok(())
        })?;
        Ok(batch.commit()?)
    }

    fn put(&self, puts: &[Put]) -> Result<()> {
        if let ([put], PersistMode::Buffer) = (puts, self.persist) {
            return Ok(self.keyspace.insert(put.key, put.value)?);
        }
        let mut batch = self.batch();
        for put in puts {
            batch.insert(&self.keyspace, put.key, put.value);
        }
        Ok(batch.commit()?)
    }

    fn get(&self, keys: &[Key]) -> Result<Answer> {
        // A single read is consistent without a snapshot, and cheaper.
        let snapshot = (keys.len() > 1).then(|| self.db.snapshot());
        let mut answer = Answer::default();
        for key in keys {
            let value = match &snapshot {
                Some(snapshot) => snapshot.get(&self.keyspace, key)?,
                None => self.keyspace.get(key)?,
            };
            if let Some(value) = value {
                answer.value(&value);
            }
        }
        Ok(answer)
    }

    fn scan(&self) -> Result<Answer> {
        let mut answer = Answer::default();
        for record in self.keyspace.iter() {
            answer.value(&record.value()?);
        }
        Ok(answer)
    }

    fn load_near(&self, points: Points, sorted: bool) -> Result<()> {
        if !sorted {
            return self.insert(points, false);
        }
        let mut ingestion = self.keyspace.start_ingestion()?;
        for point in points {
            ingestion.write(point.key.to_be_bytes(), point.value())?;
        }
        Ok(ingestion.finish()?)
    }

    fn insert(&self, points: Points, _ascending: bool) -> Result<()> {
        let mut batch = self.batch();
        for point in points {
            batch.insert(&self.keyspace, point.key.to_be_bytes(), point.value());
        }
        Ok(batch.commit()?)
    }

    fn near(&self, queries: &[Query]) -> Result<Answer> {
        let (snapshot, mut answer) = (self.db.snapshot(), Answer::default());
        for query in queries {
            let bounds = query.low().to_be_bytes()..=query.high().to_be_bytes();
            for hit in snapshot.range(&self.keyspace, bounds) {
                let (key, value) = hit.into_inner()?;
                answer.hit(u64::from_be_bytes(key[..].try_into()?), &value);
            }
        }
        Ok(answer)
    }

    fn sync(&self) -> Result<()> {
        Ok(self.db.persist(PersistMode::SyncData)?)
    }

    fn compact(&mut self) -> Result<()> {
        self.keyspace.rotate_memtable_and_wait()?;
        Ok(self.keyspace.major_compact()?)
    }

    fn file_bytes(&self) -> Result<u64> {
        Ok(self.keyspace.disk_space())
    }
}
