//! dictdb, through its public API, with default options.

use std::path::{Path, PathBuf};

use anyhow::Result;
use dictdb::{Database, Durability, ExactTable, LoadMode, NearTable, Options, SeriesTable};

use super::{Points, SeriesPoints, Settings, Store};
use crate::records::{Answer, Key, Load, Put, Query};
use crate::series::Name;

const KEYS_PER_GET_MANY: usize = 100;

pub struct Dictdb {
    pub db: Database,
    pub exact: ExactTable,
    pub near: NearTable<u64>,
    pub path: PathBuf,
    durability: Durability,
}

impl Dictdb {
    pub fn open(folder: &Path, settings: Settings) -> Result<Self> {
        Self::open_with(Options::new(), folder, settings)
    }

    pub fn open_with(options: Options, folder: &Path, settings: Settings) -> Result<Self> {
        let path = folder.join("data.dictdb");
        let db = options.open(&path)?;
        let durability = if settings.durable {
            Durability::Durable
        } else {
            Durability::Buffered
        };
        Ok(Self {
            exact: db.exact_table("exact")?,
            near: db.near_table("near")?,
            db,
            path,
            durability,
        })
    }

    pub fn series(&self) -> Result<SeriesTable<u64>> {
        Ok(self.db.series_table("series")?)
    }
}

impl Store for Dictdb {
    fn load(&self, load: Load) -> Result<()> {
        let mut bulk = self.db.load_exact(self.exact.name(), LoadMode::Append)?;
        // Key order is of no use to a hash table, so sorting is skipped.
        Load {
            sorted: false,
            ..load
        }
        .for_each(|key, value| Ok(bulk.put(key, value)?))?;
        bulk.commit()?;
        Ok(())
    }

    fn put(&self, puts: &[Put]) -> Result<()> {
        let mut tx = self.db.write()?;
        for put in puts {
            tx.put(&self.exact, put.key, put.value)?;
        }
        Ok(tx.commit_with(self.durability)?)
    }

    fn get(&self, keys: &[Key]) -> Result<Answer> {
        let (snapshot, mut answer) = (self.db.read()?, Answer::default());
        for key in keys {
            if let Some(value) = snapshot.get(&self.exact, key)? {
                answer.value(value);
            }
        }
        Ok(answer)
    }

    fn get_many(&self, keys: &[Key]) -> Result<Answer> {
        let (snapshot, mut answer) = (self.db.read()?, Answer::default());
        for batch in keys.chunks(KEYS_PER_GET_MANY) {
            for value in snapshot.get_many(&self.exact, batch)?.into_iter().flatten() {
                answer.value(value);
            }
        }
        Ok(answer)
    }

    fn scan(&self) -> Result<Answer> {
        let (snapshot, mut answer) = (self.db.read()?, Answer::default());
        for record in snapshot.iter(&self.exact)? {
            answer.value(record?.1);
        }
        Ok(answer)
    }

    fn load_near(&self, points: Points, _sorted: bool) -> Result<()> {
        Ok(self
            .db
            .bulk_insert(&self.near, points.map(|point| (point.key, point.value())))?)
    }

    fn insert(&self, points: Points, _ascending: bool) -> Result<()> {
        let mut tx = self.db.write()?;
        for point in points {
            tx.insert(&self.near, point.key, point.value())?;
        }
        Ok(tx.commit_with(self.durability)?)
    }

    fn near(&self, queries: &[Query]) -> Result<Answer> {
        let (snapshot, mut answer) = (self.db.read()?, Answer::default());
        for query in queries {
            for hit in snapshot.near(&self.near, query.centre, query.distance)? {
                let (key, value) = hit?;
                answer.hit(key, value);
            }
        }
        Ok(answer)
    }

    fn near_many(&self, centres: &[u64], distance: u64) -> Result<Answer> {
        let (snapshot, mut answer) = (self.db.read()?, Answer::default());
        snapshot.near_many(&self.near, centres, distance, |_, key, value| {
            answer.hit(key, value)
        })?;
        Ok(answer)
    }

    fn nearest(&self, queries: &[Query]) -> Result<Answer> {
        let (snapshot, mut answer) = (self.db.read()?, Answer::default());
        for query in queries {
            if let Some(hit) = snapshot.nearest(&self.near, query.centre)?.next() {
                let (key, value) = hit?;
                answer.hit(key, value);
            }
        }
        Ok(answer)
    }

    fn load_series(&self, points: SeriesPoints) -> Result<()> {
        let records = points.map(|(name, point)| (name, point.key, point.value()));
        Ok(self.db.bulk_insert_series(&self.series()?, records)?)
    }

    fn insert_in_series(&self, points: SeriesPoints) -> Result<()> {
        let (table, mut tx) = (self.series()?, self.db.write()?);
        for (name, point) in points {
            tx.insert(&table.series(name), point.key, point.value())?;
        }
        Ok(tx.commit_with(self.durability)?)
    }

    fn scan_series(&self) -> Result<Answer> {
        let (table, snapshot, mut answer) = (self.series()?, self.db.read()?, Answer::default());
        for name in snapshot.series_names(&table)? {
            for hit in snapshot.range(&table.series(name?), ..)? {
                let (key, value) = hit?;
                answer.hit(key, value);
            }
        }
        Ok(answer)
    }

    fn near_in_series(&self, queries: &[(Name, Query)]) -> Result<Answer> {
        let (table, snapshot, mut answer) = (self.series()?, self.db.read()?, Answer::default());
        for (name, query) in queries {
            for hit in snapshot.near(&table.series(name), query.centre, query.distance)? {
                let (key, value) = hit?;
                answer.hit(key, value);
            }
        }
        Ok(answer)
    }

    fn latest_in_series(&self, queries: &[(Name, Query)]) -> Result<Answer> {
        let (table, snapshot, mut answer) = (self.series()?, self.db.read()?, Answer::default());
        for (name, query) in queries {
            if let Some(hit) = snapshot
                .range(&table.series(name), ..=query.centre)?
                .next_back()
            {
                let (key, value) = hit?;
                answer.hit(key, value);
            }
        }
        Ok(answer)
    }

    fn sync(&self) -> Result<()> {
        Ok(self.db.sync()?)
    }

    fn compact(&mut self) -> Result<()> {
        Ok(self.db.compact()?)
    }

    fn file_bytes(&self) -> Result<u64> {
        Ok(self.path.metadata()?.len())
    }
}
