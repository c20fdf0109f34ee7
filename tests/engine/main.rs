//! The engine through its public API, on real files.

mod api;
mod costs;
mod extremes;
mod near_model;
mod removals;
mod series;
mod series_model;
mod space;
mod threads;

use std::fs;

use dictdb::simulation::Geometry;
use dictdb::{Database, Durability, ExactTable, NearKey, Options, Rebuild, Result};
use tempfile::TempDir;

/// A database in a folder of its own. Fields drop in order, so the folder goes last.
struct Fixture {
    db: Database,
    folder: TempDir,
}

impl Fixture {
    fn new() -> Self {
        Self::with(Options::new())
    }

    fn with(options: Options) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let db = options.open(folder.path().join("db")).unwrap();
        Self { db, folder }
    }

    fn reopen(self) -> Self {
        let Self { db, folder } = self;
        db.close().unwrap();
        let db = Database::open(folder.path().join("db")).unwrap();
        Self { db, folder }
    }

    fn file_bytes(&self) -> u64 {
        fs::metadata(self.db.path()).unwrap().len()
    }

    #[track_caller]
    fn check(&self) {
        let report = self.db.check().unwrap();
        assert!(report.is_ok(), "{:?}", report.problems());
    }

    fn settle(&self) {
        while self.db.rebuild_step().unwrap().is_some() {}
    }
}

/// Reaches every level with a few megabytes, and runs no thread.
fn small() -> Options {
    let geometry = Geometry::default().segment_pages(16);
    Options::new()
        .seed(1)
        .buffer_bytes(256 << 10)
        .geometry(geometry)
        .rebuild(Rebuild::Manual)
}

/// Looks random, and is different for each `n`.
fn scramble(n: u64) -> u64 {
    let mixed = (n + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (mixed ^ mixed >> 32).wrapping_mul(0xd6e8_feb8_6659_fd93)
}

fn key(n: u64) -> [u8; 16] {
    (u128::from(scramble(n)) << 64 | u128::from(n)).to_be_bytes()
}

fn value(n: u64, len: usize) -> Vec<u8> {
    scramble(n)
        .to_le_bytes()
        .into_iter()
        .cycle()
        .take(len)
        .collect()
}

/// Puts `value(n + version, 100)` under `key(n)`, a hundred to a buffered commit.
fn put_all(db: &Database, table: &ExactTable, numbers: impl Iterator<Item = u64>, version: u64) {
    let mut numbers = numbers.peekable();
    while numbers.peek().is_some() {
        let mut tx = db.write().unwrap();
        for n in numbers.by_ref().take(100) {
            tx.put(table, key(n), value(n + version, 100)).unwrap();
        }
        tx.commit_with(Durability::Buffered).unwrap();
    }
}

fn keys_of<'a, K: NearKey>(hits: Result<impl Iterator<Item = Result<(K, &'a [u8])>>>) -> Vec<K> {
    hits.unwrap().map(|hit| hit.unwrap().0).collect()
}
