//! LMDB, through heed.

use std::fs::File;
use std::path::Path;

use anyhow::Result;
use heed::byteorder::NativeEndian;
use heed::types::{Bytes, U64};
use heed::{Database, DatabaseFlags, Env, EnvFlags, EnvOpenOptions, IntegerComparator, PutFlags};

use super::{Points, Settings, Store};
use crate::records::{Answer, Key, Load, Put, Query};

const MAP_BYTES: usize = 64 << 30;

pub struct Lmdb {
    env: Env,
    exact: Database<Bytes, Bytes>,
    near: Database<U64<NativeEndian>, Bytes, IntegerComparator>,
    duplicates: bool,
}

impl Lmdb {
    pub fn open(folder: &Path, settings: Settings) -> Result<Self> {
        let mut flags = EnvFlags::NO_MEM_INIT;
        flags.set(EnvFlags::NO_SYNC | EnvFlags::WRITE_MAP, !settings.durable);
        flags.set(EnvFlags::NO_READ_AHEAD, settings.cold);
        let mut options = EnvOpenOptions::new();
        options.map_size(MAP_BYTES).max_dbs(2);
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

    fn sync(&self) -> Result<()> {
        Ok(self.env.force_sync()?)
    }

    fn file_bytes(&self) -> Result<u64> {
        let pages = self.env.info().last_page_number as u64 + 1;
        Ok(pages * u64::from(self.env.stat().page_size))
    }
}
