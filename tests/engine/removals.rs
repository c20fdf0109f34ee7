//! What removals and idle work read and write.

use std::time::{Duration, Instant};

use dictdb::{Database, Durability, NearTable, Options, Rebuild};

use crate::{Fixture, keys_of, scramble, small};

fn insert_all(db: &Database, table: &NearTable<u64>, keys: impl Iterator<Item = u64>) {
    for keys in keys.collect::<Vec<_>>().chunks(500) {
        let mut tx = db.write().unwrap();
        keys.iter()
            .for_each(|&key| tx.insert(table, key, [7; 16]).unwrap());
        tx.commit_with(Durability::Buffered).unwrap();
    }
}

/// The bytes that idle work reads and writes, until it falls silent.
fn idle(db: &Database) -> (u64, u64) {
    let steps = std::iter::from_fn(|| db.idle_step().unwrap());
    steps.fold((0, 0), |(read, written), step| {
        (read + step.bytes_read(), written + step.bytes_written())
    })
}

fn features(db: &Database) -> Vec<&'static str> {
    db.statistics().unwrap().features()
}

/// Page 0's required features, by which a version that lacks one refuses the file.
fn required_features(path: &std::path::Path) -> u8 {
    std::fs::read(path).unwrap()[16]
}

#[test]
fn a_range_is_removed_without_reading_the_segments_within_it() {
    let f = Fixture::with(small());
    let table = f.db.near_table::<u64>("t").unwrap();
    f.db.bulk_insert(&table, (0..500_000).map(|key| (key, [7; 16])))
        .unwrap();
    let before = f.file_bytes();
    let mut tx = f.db.write().unwrap();
    tx.remove_range(&table, 1000..499_000).unwrap();
    tx.commit().unwrap();
    insert_all(&f.db, &table, 600_000..601_000);

    let (read, written) = idle(&f.db);
    assert!(read.max(written) < 8 * (64 << 10), "{read}, {written}");
    assert!(f.file_bytes() < before / 10);
    assert_eq!(f.db.read().unwrap().len(&table).unwrap(), 3000);
    f.check();
}

#[test]
fn a_file_names_a_feature_only_while_it_needs_it() {
    let f = Fixture::with(small());
    let table = f.db.near_table::<u64>("t").unwrap();
    f.db.bulk_insert(&table, (0..100_000).map(|key| (key, [7; 16])))
        .unwrap();
    let remove = |db: &Database, starts: &[u64]| {
        let mut tx = db.write().unwrap();
        starts
            .iter()
            .for_each(|&key| tx.remove_range(&table, key..key + 5).unwrap());
        tx.commit().unwrap();
    };
    let mut tx = f.db.write().unwrap();
    (0..10).for_each(|key| tx.remove(&table, key).unwrap());
    tx.commit().unwrap();
    assert_eq!(
        (features(&f.db).len(), required_features(f.db.path())),
        (0, 0)
    );

    remove(&f.db, &[5000]);
    assert_eq!(features(&f.db), ["range tombstones"]);
    assert_eq!(required_features(f.db.path()), 1);
    let f = f.reopen();
    assert_eq!(required_features(f.db.path()), 0);

    // Too many segments for closing to rewrite.
    remove(&f.db, &Vec::from_iter((1..30).map(|n| n * 3001)));
    let f = f.reopen();
    assert_eq!(required_features(f.db.path()), 1);
    let statistics = f.db.statistics().unwrap();
    let levels = statistics.tables()[0].levels().iter();
    assert_eq!(
        levels.map(|level| level.range_tombstones()).sum::<u64>(),
        29
    );
    f.db.compact().unwrap();
    let f = f.reopen();
    assert_eq!(required_features(f.db.path()), 0);
    assert_eq!(
        f.db.read().unwrap().len(&table).unwrap(),
        100_000 - 10 - 150
    );

    f.db.near_table::<dictdb::TimestampNanos>("ticks").unwrap();
    assert_eq!(features(&f.reopen().db), ["nanosecond keys"]);
}

#[test]
fn removing_one_record_of_a_crowd_neither_rewrites_nor_searches_the_rest() {
    let f = Fixture::with(Options::new().rebuild(Rebuild::Manual));
    let table = f.db.near_table::<u64>("t").unwrap();
    f.db.bulk_insert(&table, (0..20_000u32).map(|n| (5, n.to_le_bytes())))
        .unwrap();
    let remove = |n: u32| {
        let mut tx = f.db.write().unwrap();
        assert!(
            tx.remove_record(&table, 5, (n * 7919 % 20_000).to_le_bytes())
                .unwrap()
        );
        tx.commit_with(Durability::Buffered).unwrap();
    };
    (0..1000).for_each(remove);
    assert!(f.db.statistics().unwrap().debt_bytes() <= 1000 * 64);
    // A search would gather the key's thousand tombstones first.
    let memory = allocation_counter::measure(|| remove(1000));
    assert!(memory.bytes_total < 8000, "{memory:?}");
    assert_eq!(f.reopen().db.read().unwrap().len(&table).unwrap(), 18_999);
}

#[test]
fn near_queries_allocate_nothing() {
    let f = Fixture::with(small());
    let table = f.db.near_table::<u64>("t").unwrap();
    insert_all(&f.db, &table, (0..100_100).map(scramble));
    let snapshot = f.db.read().unwrap();
    assert!(f.db.statistics().unwrap().tables()[0].levels().len() > 1);
    // A segment's trailer is parsed when it is first read.
    assert_eq!(snapshot.range(&table, ..).unwrap().count(), 100_100);
    let memory = allocation_counter::measure(|| {
        let near = || snapshot.near(&table, 1 << 60, 1 << 56).unwrap();
        assert!(near().count() > 500 && near().rev().count() > 500);
        assert_eq!(
            snapshot.nearest(&table, 1 << 60).unwrap().take(500).count(),
            500
        );
        snapshot
            .near_many(&table, &[1 << 60; 50], 1 << 50, |_, _, _| {})
            .unwrap();
    });
    assert_eq!(memory.count_total, 0);
}

#[test]
fn an_idle_database_merges_within_its_budget_and_falls_silent() {
    let f = Fixture::with(small());
    let table = f.db.near_table::<u64>("t").unwrap();
    insert_all(&f.db, &table, (0..100_000).map(scramble));
    idle(&f.db);
    let statistics = f.db.statistics().unwrap();
    assert_eq!((statistics.debt_bytes(), statistics.log_bytes()), (0, 2048));
    let trace = f.db.read().unwrap().trace_range(&table, ..1 << 63).unwrap();
    assert_eq!(trace.levels(), [2]);

    // A trickle, with a pause after each commit, must not rewrite the table each time.
    let mut written = 0;
    for commit in 0..200 {
        let first = 100_000 + commit * 20;
        insert_all(&f.db, &table, (first..first + 20).map(scramble));
        written += idle(&f.db).1;
        assert_eq!(f.db.idle_step().unwrap(), None);
    }
    // A record has 48 bytes in the buffer, and 26 in each of two upper levels.
    assert!(written <= 16 * (48 + 2 * 26) * 4000, "{written}");
    assert_eq!(
        keys_of(f.db.read().unwrap().range(&table, ..)).len(),
        104_000
    );
}

#[test]
fn the_background_thread_does_the_idle_work_after_each_pause() {
    let f = Fixture::new();
    let table = f.db.near_table::<u64>("t").unwrap();
    for round in 0..2 {
        insert_all(&f.db, &table, (round * 10_000..).take(10_000).map(scramble));
        let started = Instant::now();
        while f.db.statistics().unwrap().debt_bytes() > 0 {
            assert!(
                started.elapsed() < Duration::from_secs(120),
                "it never flushed"
            );
            std::thread::sleep(Duration::from_millis(100));
        }
        std::thread::sleep(Duration::from_millis(300));
    }
}

#[test]
fn inserts_of_one_size_are_logged_in_little_more_than_their_bytes() {
    let f = Fixture::with(
        Options::new()
            .buffer_bytes(4 << 20)
            .rebuild(Rebuild::Manual),
    );
    let table = f.db.near_table::<u64>("t").unwrap();
    insert_all(&f.db, &table, 0..65_500);
    let before = f.db.statistics().unwrap().log_bytes();
    assert!(features(&f.db).is_empty());
    insert_all(&f.db, &table, 65_500..125_500);
    assert!(f.db.statistics().unwrap().log_bytes() - before < 60_000 * 29);
    assert_eq!(features(&f.db), ["packed inserts"]);
}

#[test]
fn an_idle_database_frees_a_removed_range_but_does_not_rewrite_a_crowd_for_one_removal() {
    let f = Fixture::with(small());
    let table = f.db.near_table::<u64>("t").unwrap();
    let records = (0..200_000u64).map(|n| (n.max(100_000), n.to_le_bytes()));
    f.db.bulk_insert(&table, records).unwrap();
    let stored = || f.db.statistics().unwrap().tables()[0].bytes();
    let before = stored();
    let mut tx = f.db.write().unwrap();
    tx.remove_range(&table, 100_001..).unwrap();
    tx.commit().unwrap();
    idle(&f.db);
    assert!(stored() < before * 2 / 3);

    let mut tx = f.db.write().unwrap();
    assert!(
        tx.remove_record(&table, 100_000, 7u64.to_le_bytes())
            .unwrap()
    );
    tx.commit().unwrap();
    insert_all(&f.db, &table, 0..500);
    assert_eq!(idle(&f.db).1, 0);
    let snapshot = f.db.read().unwrap();
    let last = || assert!(snapshot.range(&table, ..).unwrap().next_back().is_some());
    last();
    assert!(allocation_counter::measure(last).bytes_total < 1000);
}

#[test]
fn damage_does_not_stop_the_removal_of_its_keys_nor_of_their_neighbours() {
    for removed in [50_000..51_000, 48_000..48_100] {
        let Fixture { db, folder } = Fixture::new();
        let (table, path) = (db.near_table::<u64>("t").unwrap(), db.path().to_owned());
        db.bulk_insert(&table, (0..70_000).map(|key| (key, [7; 16])))
            .unwrap();
        let trace = db
            .read()
            .unwrap()
            .trace_range(&table, 50_500..=50_500)
            .unwrap();
        db.close().unwrap();
        let mut bytes = std::fs::read(&path).unwrap();
        bytes[trace.data_runs()[0].start as usize * 4096] ^= 1;
        std::fs::write(&path, bytes).unwrap();

        let db = Database::open(&path).unwrap();
        let mut tx = db.write().unwrap();
        tx.remove_range(&table, removed.clone()).unwrap();
        tx.commit().unwrap();
        let f = Fixture { db, folder }.reopen();
        let snapshot = f.db.read().unwrap();
        assert_eq!(keys_of(snapshot.range(&table, removed.clone())), []);
        assert_eq!(
            snapshot.len(&table).unwrap(),
            70_000 - removed.count() as u64
        );
        assert!(!f.db.check().unwrap().is_ok());
        f.db.close().unwrap();
    }
}

#[test]
fn a_range_is_not_forgotten_among_many_keys_whose_values_are_counted() {
    let f = Fixture::new();
    let table = f.db.near_table::<u64>("t").unwrap();
    f.db.bulk_insert(&table, (0..4000).map(|n| (n / 40, "same")))
        .unwrap();
    let mut tx = f.db.write().unwrap();
    for key in (0..100).chain(0..100) {
        assert!(tx.remove_record(&table, key, "same").unwrap());
    }
    tx.remove_range(&table, 10..20).unwrap();
    assert!(!tx.remove_record(&table, 15, "same").unwrap());
    assert!(tx.remove_record(&table, 20, "same").unwrap());
    assert_eq!(tx.len(&table).unwrap(), 90 * 38 - 1);
}
