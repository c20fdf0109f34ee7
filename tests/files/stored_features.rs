//! A database that uses every stored feature, in tests/stored. It must open, whole, for ever.

use std::path::{Path, PathBuf};

use dictdb::simulation::Geometry;
use dictdb::{Database, Options, Rebuild, TimestampNanos};

use crate::sample;

const FEATURES: [&str; 4] = [
    "range tombstones",
    "record tombstones",
    "nanosecond keys",
    "packed inserts",
];

fn stored() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/stored/v1-features")
}

/// Leaves in `folder` what a killed writer would: range tombstones in the directory, and each new
/// kind of operation in the log.
fn write(folder: &Path) {
    let scratch = tempfile::tempdir().unwrap();
    let options = Options::new()
        .seed(1)
        .buffer_bytes(8 << 10)
        .rebuild(Rebuild::Manual);
    let options = options.geometry(Geometry::default().segment_pages(2));
    let db = options.open(scratch.path().join(sample::FILES[0])).unwrap();
    let table = db.near_table::<TimestampNanos>("ticks").unwrap();
    let at = TimestampNanos::from_nanos;
    let crowd = (0..40).map(|n| (at(-1), [n]));
    db.bulk_insert(&table, crowd.chain((0..2000).map(|n| (at(n), [1]))))
        .unwrap();

    let mut tx = db.write().unwrap();
    tx.remove_range(&table, at(100)..at(200)).unwrap();
    (2000..2120).for_each(|n| tx.insert(&table, at(n), [1]).unwrap());
    tx.commit().unwrap();
    let mut tx = db.write().unwrap();
    (2120..2140).for_each(|n| tx.insert(&table, at(n), [1]).unwrap());
    tx.remove_range(&table, at(300)..at(400)).unwrap();
    assert!(tx.remove_record(&table, at(-1), [20]).unwrap());
    tx.commit().unwrap();
    while db.rebuild_step().unwrap().is_some() {}
    sample::copy(scratch.path(), folder);
}

fn assert_whole(db: &Database) {
    let crowd = (0..40).filter(|&n| n != 20).map(|n| (-1, vec![n]));
    let kept = (0..100).chain(200..300).chain(400..2140);
    let (snapshot, table) = (db.read().unwrap(), db.existing_near_table("ticks").unwrap());
    let records = snapshot
        .range::<TimestampNanos>(&table, ..)
        .unwrap()
        .map(Result::unwrap);
    let records = records.map(|(time, value)| (time.as_nanos(), value.to_vec()));
    assert!(records.eq(crowd.chain(kept.map(|n| (n, vec![1])))));
    assert!(db.check().unwrap().is_ok());
}

fn assert_opens_whole(source: &Path) {
    let folder = tempfile::tempdir().unwrap();
    let path = sample::copy(source, folder.path());
    let open = |read_only| Options::new().read_only(read_only).open(&path).unwrap();
    let statistics = open(true).statistics().unwrap();
    assert_eq!(statistics.features(), FEATURES);
    let mut levels = statistics.tables()[0].levels().iter();
    assert!(levels.any(|level| level.range_tombstones() > 0));

    let salvaged = folder.path().join("salvaged");
    assert!(
        dictdb::salvage(&path, &salvaged)
            .unwrap()
            .problems()
            .is_empty()
    );
    assert_whole(&Database::open(salvaged).unwrap());
    for read_only in [true, false, true] {
        assert_whole(&open(read_only));
    }
}

/// With `DICTDB_STORE_SAMPLE` set, this also stores the sample if there is none yet.
#[test]
fn a_database_with_every_feature_opens_whole() {
    let folder = tempfile::tempdir().unwrap();
    write(folder.path());
    assert_opens_whole(folder.path());
    if std::env::var_os("DICTDB_STORE_SAMPLE").is_some() && std::fs::create_dir(stored()).is_ok() {
        sample::copy(folder.path(), &stored());
    }
    assert_opens_whole(&stored());
}
