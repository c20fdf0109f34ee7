//! A tight address space. What does not fit is an error, and costs nothing else.
#![cfg(target_os = "linux")]

use std::fs;
use std::path::Path;

use dictdb::{Database, Error, LoadMode, Options, Rebuild, Result};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use crate::child::{self, Child};

const MIB: usize = 1 << 20;
/// So large that the allocator cannot serve it from what it has reserved.
const LARGE: usize = 80 * MIB;

fn in_a_child(test: impl FnOnce(&Path)) {
    let Some((_, folder)) = child::role() else {
        let folder = tempfile::tempdir().unwrap();
        let child = Child::spawn("limited", folder.path());
        return assert_eq!(child.finish(), Some(1));
    };
    test(&folder.join("db"));
    child::report(1);
}

/// Runs `work` with `spare` bytes of address space more than are in use.
fn with_spare<T>(spare: usize, work: impl FnOnce() -> T) -> T {
    let status = fs::read_to_string("/proc/self/status").unwrap();
    let used = status
        .split_once("VmSize:")
        .unwrap()
        .1
        .split_whitespace()
        .next();
    let current = Some(used.unwrap().parse::<u64>().unwrap() * 1024 + spare as u64);
    let before = getrlimit(Resource::As);
    setrlimit(Resource::As, Rlimit { current, ..before }).unwrap();
    let outcome = work();
    setrlimit(Resource::As, before).unwrap();
    outcome
}

#[track_caller]
fn assert_out_of_memory<T>(of: &str, work: impl FnOnce() -> Result<T>) {
    match with_spare(16 * MIB, work).err() {
        Some(Error::OutOfMemory { what, .. }) => assert!(what.contains(of), "{what}"),
        other => panic!("{other:?}"),
    }
}

fn put(db: &Database, key: &str, value: &[u8]) -> Result<()> {
    let (table, mut tx) = (db.exact_table("t")?, db.write()?);
    tx.put(&table, key, value)?;
    tx.commit()
}

fn records(db: &Database) -> u64 {
    db.read()
        .unwrap()
        .len(&db.exact_table("t").unwrap())
        .unwrap()
}

#[track_caller]
fn assert_no_logs(path: &Path) {
    assert_eq!(fs::read_dir(path.parent().unwrap()).unwrap().count(), 1);
}

#[test]
fn a_small_database_works_in_200_megabytes() {
    // The rest is for the program itself.
    const SPARE: usize = 180_000_000;
    let work = |path: &Path| {
        let db = Database::open(path).unwrap();
        put(&db, "first", b"value").unwrap();
        let pairs = (0..50_000u32).map(|key| (key.to_le_bytes(), [0; 100]));
        db.bulk_put(&db.exact_table("t").unwrap(), pairs).unwrap();
        put(&db, "last", b"value").unwrap();
        db.compact().unwrap();
        db.close().unwrap();
        assert_no_logs(path);
        assert_eq!(records(&Database::open(path).unwrap()), 50_002);
    };
    in_a_child(|path| with_spare(SPARE, || work(path)));
}

#[test]
fn a_file_is_mapped_in_pieces_where_a_whole_window_does_not_fit() {
    in_a_child(|path| {
        let db = Options::new().rebuild(Rebuild::Manual).open(path).unwrap();
        put(&db, "key", b"value").unwrap();
        db.close().unwrap();
        let reading = Options::new().read_only(true).buffer_bytes(4096);
        // The smallest window has 4 MiB.
        let records = with_spare(3 * MIB, || records(&reading.open(path).unwrap()));
        assert_eq!(records, 1);
    });
}

#[test]
fn a_buffer_that_does_not_fit_fails_the_open_and_closing_needs_none() {
    in_a_child(|path| {
        let options = Options::new().buffer_bytes(4 * LARGE);
        assert_out_of_memory("write buffer", || options.open(path));
        assert_no_logs(path);

        let db = options.open(path).unwrap();
        put(&db, "key", b"value").unwrap();
        with_spare(16 * MIB, || db.close()).unwrap();
        assert_no_logs(path);
    });
}

#[test]
fn a_write_that_does_not_fit_changes_nothing_and_others_go_on() {
    in_a_child(|path| {
        let db = Options::new().rebuild(Rebuild::Manual).open(path).unwrap();
        let (table, large) = (db.exact_table("t").unwrap(), vec![0; LARGE]);
        let mut tx = db.write().unwrap();
        assert_out_of_memory("transaction", || tx.put(&table, "large", &large));
        tx.put(&table, "first", "value").unwrap();
        tx.commit().unwrap();

        let mut tx = db.write().unwrap();
        tx.put(&table, "large", &large).unwrap();
        assert_out_of_memory("write buffer", || tx.commit());
        put(&db, "second", b"value").unwrap();
        let reader = Options::new().read_only(true).open(path).unwrap();
        assert_eq!(records(&reader), 2);

        let mut load = db.load_exact("t", LoadMode::Append).unwrap();
        assert_out_of_memory("bulk load", || load.put("large", &large));
        load.put("third", "value").unwrap();
        assert_eq!(load.commit().unwrap().records(), 1);

        let mut load = db.load_exact("t", LoadMode::Append).unwrap();
        load.put("large", &large).unwrap();
        assert_out_of_memory("map", || load.commit());
        assert!(db.check().unwrap().is_ok());
        assert_eq!(records(&db), 3);
        db.close().unwrap();
        assert_no_logs(path);
    });
}

#[test]
fn a_file_that_does_not_fit_is_not_taken_for_a_damaged_one() {
    in_a_child(|path| {
        let options = Options::new().rebuild(Rebuild::Manual);
        let (db, reading) = (options.open(path).unwrap(), options.read_only(true));
        let salvaged = path.with_file_name("salvaged");
        put(&db, "large", &vec![0; LARGE]).unwrap();
        assert_out_of_memory("read", || reading.open(path));
        assert_out_of_memory("log", || dictdb::salvage(path, &salvaged));

        db.close().unwrap();
        assert_out_of_memory("map", || reading.open(path));
        assert_out_of_memory("read", || dictdb::salvage(path, &salvaged));
        assert_no_logs(path);
        assert_eq!(records(&reading.open(path).unwrap()), 1);
    });
}
