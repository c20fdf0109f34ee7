//! A database with series tables, in tests/stored. It must open, whole, for ever.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use dictdb::simulation::Geometry;
use dictdb::{Database, Options, Rebuild, TimestampNanos};

use crate::sample;

type Record = (String, i64, Vec<u8>);

fn stored() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/stored/v1-series")
}

/// One series over many segments, some long ones and many short ones, with values of all forms.
fn loaded() -> impl Iterator<Item = Record> {
    (0..3000).map(|n: i64| {
        let name = match n % 3 {
            0 => String::new(),
            1 => format!("long {}", n % 7),
            _ => format!("short {}", n % 200),
        };
        let len = [(1, 600), (2, 5000)].iter().find(|(at, _)| n % 1000 == *at);
        (name, n - 500, vec![n as u8; len.map_or(8, |&(_, len)| len)])
    })
}

/// Leaves in `folder` what a killed writer would: names that share positions, both kinds of range
/// tombstone in the directory, and each kind of operation in the log.
fn write(folder: &Path) {
    let scratch = tempfile::tempdir().unwrap();
    let geometry = Geometry::default().segment_pages(4).extent_bytes(4000);
    let options = Options::new().seed(1).rebuild(Rebuild::Manual);
    let options = options.geometry(geometry.fingerprint_bits(7));
    let db = options.open(scratch.path().join(sample::FILES[0])).unwrap();
    let table = db.series_table::<TimestampNanos>("ticks").unwrap();
    let at = TimestampNanos::from_nanos;
    let crowd = (0..40).map(|n| ("crowd".to_owned(), 9000, vec![n]));
    let records = loaded()
        .chain(crowd)
        .map(|(name, key, value)| (name, at(key), value));
    db.bulk_insert_series(&table, records).unwrap();

    for start in [100, 700] {
        // This flushes the commit before it.
        db.set_metadata("ticks", "").unwrap();
        let mut tx = db.write().unwrap();
        tx.remove_range_in_all(&table, at(start)..at(start + 50))
            .unwrap();
        tx.remove_range(&table.series("long 1"), at(start + 100)..at(start + 200))
            .unwrap();
        tx.remove(&table.series(""), at(start + 303)).unwrap();
        tx.insert(&table.series("new"), at(start), [1]).unwrap();
        assert!(
            tx.remove_record(&table.series("crowd"), at(9000), [(start / 100) as u8])
                .unwrap()
        );
        tx.commit().unwrap();
    }
    sample::copy(scratch.path(), folder);
}

fn expected() -> BTreeSet<Record> {
    let is_removed = |(name, key, _): &Record| {
        [100, 700].into_iter().any(|start| {
            matches!(
                (&name[..], key - start),
                (_, 0..50) | ("long 1", 100..200) | ("", 303)
            )
        })
    };
    let crowd = (0..40).filter(|n| ![1, 7].contains(n));
    let crowd = crowd.map(|n| ("crowd".to_owned(), 9000, vec![n]));
    let new = [100, 700].map(|key| ("new".to_owned(), key, vec![1]));
    loaded()
        .filter(|record| !is_removed(record))
        .chain(crowd)
        .chain(new)
        .collect()
}

fn assert_whole(db: &Database) {
    let (snapshot, mut found) = (db.read().unwrap(), BTreeSet::new());
    let table = db.existing_series_table::<TimestampNanos>("ticks").unwrap();
    for name in snapshot.series_names(&table).unwrap().map(Result::unwrap) {
        for (time, value) in snapshot
            .range(&table.series(name), ..)
            .unwrap()
            .map(Result::unwrap)
        {
            let name = str::from_utf8(name).unwrap().to_owned();
            assert!(found.insert((name, time.as_nanos(), value.to_vec())));
        }
    }
    assert!(found == expected());
    assert!(db.check().unwrap().is_ok());
}

fn assert_opens_whole(source: &Path) {
    let folder = tempfile::tempdir().unwrap();
    let path = sample::copy(source, folder.path());
    let open = |read_only| Options::new().read_only(read_only).open(&path).unwrap();
    let statistics = open(true).statistics().unwrap();
    assert!(statistics.features().contains(&"series tables"));
    let mut levels = statistics.tables()[0].levels().iter();
    assert!(levels.any(|level| level.range_tombstones() > 1));

    let salvaged = folder.path().join("salvaged");
    assert!(dictdb::salvage(&path, &salvaged).unwrap().is_complete());
    assert_whole(&Database::open(salvaged).unwrap());
    for read_only in [true, false, true] {
        assert_whole(&open(read_only));
    }
}

/// With `DICTDB_STORE_SAMPLE` set, this also stores the sample if there is none yet.
#[test]
fn a_database_with_series_opens_whole() {
    let folder = tempfile::tempdir().unwrap();
    write(folder.path());
    assert_opens_whole(folder.path());
    if std::env::var_os("DICTDB_STORE_SAMPLE").is_some() && std::fs::create_dir(stored()).is_ok() {
        sample::copy(folder.path(), &stored());
    }
    assert_opens_whole(&stored());
}
