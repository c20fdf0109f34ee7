//! A small database as a crash would leave it: both kinds of table, several levels, large values,
//! near records of one size and of many, and commits in both logs. Also what it must read as.

use std::fs;
use std::path::{Path, PathBuf};

use dictdb::simulation::Geometry;
use dictdb::{Database, Options, Rebuild, Result};

pub const FILES: [&str; 3] = ["sample.dictdb", "sample.dictdb-log0", "sample.dictdb-log1"];
const LOADED: i64 = 1200;
const COMMITS: i64 = 190;
const METADATA: &[u8] = b"some metadata";

pub type Content = (Vec<(Vec<u8>, Vec<u8>)>, Vec<(i64, Vec<u8>)>);

fn near_key(n: i64) -> i64 {
    if n % 2 == 0 {
        n * n - 50_000
    } else {
        (n % 3) << 50 | (n / 7)
    }
}

fn value(n: i64) -> Vec<u8> {
    let len = match n % 400 {
        0 => 5000,
        1 => 700,
        _ => n % 40,
    };
    (0..len).map(|at| (n + at) as u8).collect()
}

/// A record of the near table whose values all have one size.
fn steady(n: i64) -> (i64, Vec<u8>) {
    (n * n, vec![n as u8; 3])
}

/// Commit `c` overwrites one loaded key, deletes another, and does as much to the near table.
pub fn expected() -> Content {
    let mut exact: std::collections::BTreeMap<_, _> = (0..LOADED).map(|n| (n, value(n))).collect();
    let mut near: Vec<_> = (0..LOADED).map(|n| (near_key(n), value(n))).collect();
    for c in 0..COMMITS {
        exact.insert(c * 5, value(LOADED + c));
        exact.remove(&(c * 5 + 2));
        near.retain(|&(key, _)| key != near_key(c * 4 + 2));
        near.push((near_key(c * 3), value(LOADED + c)));
    }
    near.sort_by_key(|&(key, _)| key);
    near.extend((0..LOADED / 4 + COMMITS).map(steady));
    let mut exact: Vec<_> = exact
        .into_iter()
        .map(|(n, value)| (n.to_string().into_bytes(), value))
        .collect();
    exact.sort();
    (exact, near)
}

/// Writes the three files into `folder`. `watch` sees the live folder after each commit.
pub fn write(folder: &Path, mut watch: impl FnMut(&Path)) -> PathBuf {
    let live = tempfile::tempdir().unwrap();
    let geometry = Geometry::default()
        .segment_pages(6)
        .extent_bytes(2000)
        .crowded_records(30);
    let options = Options::new()
        .seed(7)
        .geometry(geometry)
        .rebuild(Rebuild::Manual);
    let db = options
        .buffer_bytes(8 << 10)
        .open(live.path().join(FILES[0]))
        .unwrap();
    let (exact, near) = (
        db.exact_table("exact").unwrap(),
        db.near_table::<i64>("near").unwrap(),
    );
    db.set_metadata("exact", METADATA).unwrap();
    db.bulk_put(&exact, (0..LOADED).map(|n| (n.to_string(), value(n))))
        .unwrap();
    db.bulk_insert(&near, (0..LOADED).map(|n| (near_key(n), value(n))))
        .unwrap();
    let one_size = db.near_table::<i64>("steady").unwrap();
    db.bulk_insert(&one_size, (0..LOADED / 4).map(steady))
        .unwrap();
    for c in 0..COMMITS {
        let mut tx = db.write().unwrap();
        let (key, bytes) = steady(LOADED / 4 + c);
        tx.insert(&one_size, key, bytes).unwrap();
        tx.put(&exact, (c * 5).to_string(), value(LOADED + c))
            .unwrap();
        tx.delete(&exact, (c * 5 + 2).to_string()).unwrap();
        tx.remove(&near, near_key(c * 4 + 2)).unwrap();
        tx.insert(&near, near_key(c * 3), value(LOADED + c))
            .unwrap();
        tx.commit().unwrap();
        watch(live.path());
    }
    copy(live.path(), folder)
}

pub fn copy(from: &Path, to: &Path) -> PathBuf {
    for name in FILES {
        fs::write(to.join(name), fs::read(from.join(name)).unwrap()).unwrap();
    }
    to.join(FILES[0])
}

/// Reads everything by scanning, and looks every key up again.
pub fn read(db: &Database) -> Result<Content> {
    let (exact, near, snapshot) = (
        db.exact_table("exact")?,
        db.near_table::<i64>("near")?,
        db.read()?,
    );
    assert_eq!(snapshot.tables()[0].metadata(), METADATA);
    let mut pairs = Vec::new();
    for pair in snapshot.iter(&exact)? {
        let (key, value) = pair?;
        assert_eq!(snapshot.get(&exact, key)?, Some(value));
        pairs.push((key.to_vec(), value.to_vec()));
    }
    pairs.sort();
    let one_size = db.near_table::<i64>("steady")?;
    let records = snapshot
        .range(&near, ..)?
        .chain(snapshot.range(&one_size, ..)?)
        .map(|hit| hit.map(|(key, value)| (key, value.to_vec())));
    Ok((pairs, records.collect::<Result<_>>()?))
}
