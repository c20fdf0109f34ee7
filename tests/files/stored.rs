//! Databases written by released formats, in tests/stored. They must open, whole, for ever.

use std::path::{Path, PathBuf};

use dictdb::Options;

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
