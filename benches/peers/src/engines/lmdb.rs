//! LMDB, through heed.

use std::fs::File;
use std::ops::Bound;
use std::path::Path;

use anyhow::Result;
use heed::byteorder::NativeEndian;
use heed::types::{Bytes, U64};
use heed::{Database, DatabaseFlags, Env, EnvFlags, EnvOpenOptions, IntegerComparator, PutFlags};

use super::{Points, SeriesPoints, Settings, Store};
use crate::records::{Answer, Key, Load, Put, Query};
use crate::series::Name;

const MAP_BYTES: usize = 64 << 30;

pub struct Lmdb {
    env: Env,
    exact: Database<Bytes, Bytes>,
    near: Database<U64<NativeEndian>, Bytes, IntegerComparator>,
    series: Database<Bytes, Bytes>,
    duplicates: bool,
}

impl Lmdb {
    pub fn open(folder: &Path, settings: Settings) -> Result<Self> {
        let mut flags = EnvFlags::NO_MEM_INIT;
        flags.set(EnvFlags::NO_SYNC | EnvFlags::WRITE_MAP, !settings.durable);
        flags.set(EnvFlags::NO_READ_AHEAD, settings.cold);
        let mut options = EnvOpenOptions::new();
        options.map_size(MAP_BYTES).max_dbs(3);
        #[expect(unsafe_code)]
        // SAFETY: the folder is the benchmark's own, and nothing else changes it while it is open.
        // The flags give up durability, not locking.
        let env = unsafe { options.flags(flags).open(folder)? };

        let mut near_flags = DatabaseFlags::empty();
        near_flags.set(
            DatabaseFlags::DUP_SORT | DatabaseFlags::DUP_FIXED,
            settings.duplicates,
        );
        let mut tx = env.write_txn()?;
        let exact = env.create_database(&mut tx, Some("exact"))?;
        let series = env.create_database(&mut tx, Some("series"))?;
        let near = env
            .database_options()
            .types()
            .key_comparator()
            .flags(near_flags)
            .name("near")
            .create(&mut tx)?;
        tx.commit()?;
        Ok(Self {
            env,
            exact,
            near,
            series,
            duplicates: settings.duplicates,
        })
    }

    /// A writable map stretches the file to `MAP_BYTES`, which would make copies of it huge.
    fn trim(&self) -> Result<()> {
        let file = File::options()
            .write(true)
            .open(self.env.path().join("data.mdb"))?;
        Ok(file.set_len(self.file_bytes()?)?)
    }
}

impl Drop for Lmdb {
    fn drop(&mut self) {
        if let Err(error) = self.trim() {
            eprintln!("could not trim LMDB's file: {error}");
        }
    }
}

impl Store for Lmdb {
    fn load(&self, load: Load) -> Result<()> {
        let flags = if load.sorted {
            PutFlags::APPEND
        } else {
            PutFlags::empty()
        };
        let mut tx = self.env.write_txn()?;
        load.for_each(|key, value| Ok(self.exact.put_with_flags(&mut tx, flags, key, value)?))?;
        Ok(tx.commit()?)
    }

    fn put(&self, puts: &[Put]) -> Result<()> {
        let mut tx = self.env.write_txn()?;
        for put in puts {
            self.exact.put(&mut tx, &put.key, &put.value)?;
        }
        Ok(tx.commit()?)
    }

    fn get(&self, keys: &[Key]) -> Result<Answer> {
        let (tx, mut answer) = (self.env.read_txn()?, Answer::default());
        for key in keys {
            if let Some(value) = self.exact.get(&tx, key)? {
                answer.value(value);
            }
        }
        Ok(answer)
    }

    fn scan(&self) -> Result<Answer> {
        let (tx, mut answer) = (self.env.read_txn()?, Answer::default());
        for record in self.exact.iter(&tx)? {
            answer.value(record?.1);
        }
        Ok(answer)
    }

    fn insert(&self, points: Points, ascending: bool) -> Result<()> {
        let flags = match (ascending, self.duplicates) {
            (false, _) => PutFlags::empty(),
            (true, false) => PutFlags::APPEND,
            (true, true) => PutFlags::APPEND_DUP,
        };
        let mut tx = self.env.write_txn()?;
        for point in points {
            self.near
                .put_with_flags(&mut tx, flags, &point.key, &point.value())?;
        }
        Ok(tx.commit()?)
    }

    fn near(&self, queries: &[Query]) -> Result<Answer> {
        let (tx, mut answer) = (self.env.read_txn()?, Answer::default());
        for query in queries {
            // Testing the upper bound here is cheaper than heed's comparison of encoded keys.
            for hit in self.near.range(&tx, &(query.low()..))? {
                let (key, value) = hit?;
                if key > query.high() {
                    break;
                }
                answer.hit(key, value);
            }
        }
        Ok(answer)
    }

    fn nearest(&self, queries: &[Query]) -> Result<Answer> {
        let (tx, mut answer) = (self.env.read_txn()?, Answer::default());
        for &Query { centre, .. } in queries {
            // heed has no cursor that turns round. The second descent finds its pages in cache.
            let above = self.near.get_greater_than_or_equal_to(&tx, &centre)?;
            let below = self.near.get_lower_than(&tx, &centre)?;
            let sides = below.into_iter().chain(above);
            if let Some((key, value)) = sides.min_by_key(|(key, _)| key.abs_diff(centre)) {
                answer.hit(key, value);
            }
        }
        Ok(answer)
    }

    fn load_series(&self, points: SeriesPoints) -> Result<()> {
        let mut sorted = Vec::from_iter(points);
        sorted.sort_unstable_by_key(|&(name, point)| (u64::from_be_bytes(name), point.key));
        let mut tx = self.env.write_txn()?;
        for (name, point) in sorted {
            let key = composite(name, point.key);
            self.series
                .put_with_flags(&mut tx, PutFlags::APPEND, &key, &point.value())?;
        }
        Ok(tx.commit()?)
    }

    fn insert_in_series(&self, points: SeriesPoints) -> Result<()> {
        let mut tx = self.env.write_txn()?;
        for (name, point) in points {
            self.series
                .put(&mut tx, &composite(name, point.key), &point.value())?;
        }
        Ok(tx.commit()?)
    }

    fn scan_series(&self) -> Result<Answer> {
        let (tx, mut answer) = (self.env.read_txn()?, Answer::default());
        for record in self.series.iter(&tx)? {
            let (key, value) = record?;
            answer.hit(split(key)?.1, value);
        }
        Ok(answer)
    }

    fn near_in_series(&self, queries: &[(Name, Query)]) -> Result<Answer> {
        let (tx, mut answer) = (self.env.read_txn()?, Answer::default());
        for &(name, query) in queries {
            let low = composite(name, query.low());
            for hit in self
                .series
                .range(&tx, &(Bound::Included(&low[..]), Bound::Unbounded))?
            {
                let (key, value) = hit?;
                match split(key)? {
                    (found, key) if found == name && key <= query.high() => answer.hit(key, value),
                    _ => break,
                }
            }
        }
        Ok(answer)
    }

    fn latest_in_series(&self, queries: &[(Name, Query)]) -> Result<Answer> {
        let (tx, mut answer) = (self.env.read_txn()?, Answer::default());
        for &(name, query) in queries {
            let at = composite(name, query.centre);
            if let Some((key, value)) = self.series.get_lower_than_or_equal_to(&tx, &at)?
                && let (found, key) = split(key)?
                && found == name
            {
                answer.hit(key, value);
            }
        }
        Ok(answer)
    }

    fn sync(&self) -> Result<()> {
        Ok(self.env.force_sync()?)
    }

    fn file_bytes(&self) -> Result<u64> {
        let pages = self.env.info().last_page_number as u64 + 1;
        Ok(pages * u64::from(self.env.stat().page_size))
    }
}

fn composite(name: Name, key: u64) -> [u8; 16] {
    (u128::from(u64::from_be_bytes(name)) << 64 | u128::from(key)).to_be_bytes()
}

fn split(composite: &[u8]) -> Result<(Name, u64)> {
    let both = u128::from_be_bytes(composite.try_into()?);
    Ok((((both >> 64) as u64).to_be_bytes(), both as u64))
}
