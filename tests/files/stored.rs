//! Databases written by released formats, in tests/stored. They must open, whole, for ever.

use std::path::{Path, PathBuf};

use dictdb::{Database, Options, Rebuild};

use crate::sample;

fn stored(version: u32) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/stored/v{version}"))
}

fn assert_opens_whole(source: &Path) {
    let folder = tempfile::tempdir().unwrap();
    let path = sample::copy(source, folder.path());
    for read_only in [true, false, true] {
        let db = Options::new().read_only(read_only).open(&path).unwrap();
        assert!(sample::read(&db).unwrap() == sample::expected());
        assert!(db.check().unwrap().is_ok());
    }
}

#[test]
fn a_database_of_format_1_opens_whole() {
    assert_opens_whole(&stored(1));
}

/// With `DICTDB_STORE_SAMPLE` set, this also stores the sample of a format that has none yet.
#[test]
fn the_current_format_has_a_stored_sample_with_levels_and_an_unflushed_log() {
    let folder = tempfile::tempdir().unwrap();
    let statistics = |path: &Path| {
        Options::new()
            .read_only(true)
            .open(path)
            .unwrap()
            .statistics()
            .unwrap()
    };
    let stored = stored(statistics(&sample::write(folder.path(), |_| {})).format_version());
    assert_opens_whole(folder.path());
    if std::env::var_os("DICTDB_STORE_SAMPLE").is_some() && std::fs::create_dir(&stored).is_ok() {
        sample::copy(folder.path(), &stored);
    }
    let statistics = statistics(&stored.join(sample::FILES[0]));
    assert!(statistics.log_bytes() > 0 && statistics.debt_bytes() > 0);
    assert!(
        statistics
            .tables()
            .iter()
            .all(|table| table.levels().len() >= 2)
    );
}

#[test]
fn salvage_reports_a_log_of_a_length_that_no_writer_leaves() {
    for len in [16384, 1044, 1536, 1556] {
        let folder = tempfile::tempdir().unwrap();
        let path = sample::copy(&stored(1), folder.path());
        let log = folder.path().join(sample::FILES[1]);
        let log = std::fs::File::options().write(true).open(log).unwrap();
        log.set_len(len).unwrap();
        let report = dictdb::salvage(path, folder.path().join("salvaged")).unwrap();
        assert_eq!(report.commits_lost(), len != 16384, "{len}: {report:?}");
    }
}

/// Leaves in `folder` what a crash at the end of closing would: a root that names the logs which it
/// took in, and those logs.
fn write_with_spent_logs(folder: &Path) {
    let scratch = tempfile::tempdir().unwrap();
    let options = Options::new().seed(1).rebuild(Rebuild::Manual);
    let db = options.open(scratch.path().join(sample::FILES[0])).unwrap();
    let (table, mut tx) = (db.exact_table("t").unwrap(), db.write().unwrap());
    tx.put(&table, "key", "value").unwrap();
    tx.commit().unwrap();
    let (live, closed) = (db.path().to_owned(), sample::copy(scratch.path(), folder));
    db.close().unwrap();
    std::fs::copy(live, closed).unwrap();
}

fn assert_spent_logs_are_replaced(source: &Path) {
    let folder = tempfile::tempdir().unwrap();
    let db = Database::open(sample::copy(source, folder.path())).unwrap();
    let (table, snapshot) = (db.exact_table("t").unwrap(), db.read().unwrap());
    assert_eq!(snapshot.get(&table, "key").unwrap(), Some(&b"value"[..]));
    db.close().unwrap();
    let files = std::fs::read_dir(&folder).unwrap().count();
    assert_eq!(files, 1, "the logs were set aside");
}

/// With `DICTDB_STORE_SAMPLE` set, this also stores the sample if there is none yet.
#[test]
fn logs_that_a_stored_root_took_in_are_known_to_be_spent() {
    let folder = tempfile::tempdir().unwrap();
    write_with_spent_logs(folder.path());
    assert_spent_logs_are_replaced(folder.path());
    let stored = stored(1).with_file_name("v1-spent-logs");
    if std::env::var_os("DICTDB_STORE_SAMPLE").is_some() && std::fs::create_dir(&stored).is_ok() {
        sample::copy(folder.path(), &stored);
    }
    assert_spent_logs_are_replaced(&stored);
}
