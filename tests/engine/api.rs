//! What the API promises at its edges.

use std::fs;
use std::time::{Duration, SystemTime};

use dictdb::{
    Database, Error, ExactTable, KeyType, LoadMode, MAX_KEY_BYTES, MAX_VALUE_BYTES, NearTable,
    Options, Snapshot, TableKind, Timestamp,
};

use crate::{Fixture, key, keys_of, put_all, small, value};

#[test]
fn the_main_types_cross_threads() {
    fn shareable<T: Send + Sync + 'static>() -> bool {
        size_of::<T>() > 0
    }
    assert!(shareable::<Database>() && shareable::<Snapshot>() && shareable::<Error>());
    assert!(shareable::<ExactTable>() && shareable::<NearTable<f64>>() && shareable::<Options>());
}

#[test]
fn a_refused_call_leaves_the_transaction_usable() {
    let f = Fixture::new();
    let (exact, near) = (
        f.db.exact_table("e").unwrap(),
        f.db.near_table::<f64>("n").unwrap(),
    );
    let mut tx = f.db.write().unwrap();
    tx.put(&exact, "before", "1").unwrap();

    let long_key = tx.put(&exact, vec![0; MAX_KEY_BYTES + 1], "").unwrap_err();
    assert_eq!(
        long_key.to_string(),
        "a key of 65536 bytes is over the limit of 65535"
    );
    let long_value = vec![0; MAX_VALUE_BYTES + 1];
    assert!(matches!(
        tx.put(&exact, "k", &long_value),
        Err(Error::TooLarge { .. })
    ));
    assert!(matches!(
        tx.insert(&near, 1.0, &long_value),
        Err(Error::TooLarge { .. })
    ));
    assert!(matches!(
        tx.insert(&near, f64::NAN, ""),
        Err(Error::InvalidArgument { .. })
    ));
    for (key, distance) in [
        (f64::NAN, 1.0),
        (0.0, -1.0),
        (0.0, f64::NAN),
        (f64::NAN, f64::INFINITY),
    ] {
        assert!(matches!(
            tx.near(&near, key, distance),
            Err(Error::InvalidArgument { .. })
        ));
    }

    tx.put(&exact, "after", "2").unwrap();
    tx.commit().unwrap();
    assert_eq!(f.db.read().unwrap().iter(&exact).unwrap().count(), 2);
}

#[test]
fn table_names_have_1_to_255_bytes() {
    let f = Fixture::new();
    assert!(matches!(
        f.db.exact_table(""),
        Err(Error::InvalidArgument { .. })
    ));
    assert!(matches!(
        f.db.exact_table(&"x".repeat(256)),
        Err(Error::TooLarge { .. })
    ));
    let longest = "é".repeat(127) + "x";
    f.db.bulk_put(&f.db.exact_table(&longest).unwrap(), [("k", "v")])
        .unwrap();
    assert_eq!(f.reopen().db.tables().unwrap()[0].name(), longest);
}

#[test]
fn a_table_keeps_its_kind() {
    let f = Fixture::new();
    f.db.near_table::<i64>("t").unwrap();
    let wrong = f.db.near_table::<f64>("t").unwrap_err();
    assert_eq!(
        wrong.to_string(),
        "table \"t\" is near (int), not near (float)"
    );
    assert!(matches!(
        f.db.load_exact("t", LoadMode::Append),
        Err(Error::WrongTableKind { .. })
    ));
    assert_eq!(
        f.db.tables().unwrap()[0].kind(),
        TableKind::Near(KeyType::Int)
    );
}

#[test]
fn a_handle_is_refused_by_another_database_even_of_the_same_seed() {
    let (a, b) = (Fixture::with(small()), Fixture::with(small()));
    let (table, _) = (
        a.db.exact_table("t").unwrap(),
        b.db.exact_table("t").unwrap(),
    );
    assert!(matches!(
        b.db.read().unwrap().get(&table, "k"),
        Err(Error::ForeignTable { .. })
    ));
    assert!(matches!(
        b.db.write().unwrap().put(&table, "k", ""),
        Err(Error::ForeignTable { .. })
    ));
    assert!(matches!(
        b.db.bulk_put(&table, [("k", "")]),
        Err(Error::ForeignTable { .. })
    ));
}

#[test]
fn a_dropped_table_stays_in_earlier_snapshots_only() {
    let f = Fixture::new();
    let table = f.db.exact_table("t").unwrap();
    f.db.bulk_put(&table, [("k", "v")]).unwrap();
    let before = f.db.read().unwrap();
    f.db.drop_table("t").unwrap();
    let namesake = f.db.exact_table("t").unwrap();

    assert_eq!(before.get(&table, "k").unwrap(), Some(&b"v"[..]));
    assert_eq!(before.get(&namesake, "k").unwrap(), None);
    assert!(matches!(
        f.db.read().unwrap().get(&table, "k"),
        Err(Error::NoSuchTable { .. })
    ));
}

#[test]
fn a_table_can_be_created_inside_a_transaction() {
    let f = Fixture::new();
    let mut tx = f.db.write().unwrap();
    let table = f.db.near_table::<u64>("late").unwrap();
    tx.insert(&table, 7, "v").unwrap();
    assert_eq!(keys_of(tx.range(&table, ..)), [7]);
    tx.commit().unwrap();
    assert_eq!(keys_of(f.db.read().unwrap().range(&table, ..)), [7]);
}

#[test]
fn waiting_for_ones_own_transaction_is_an_error() {
    let f = Fixture::new();
    let table = f.db.exact_table("t").unwrap();
    let _tx = f.db.write().unwrap();
    assert!(matches!(f.db.write(), Err(Error::WouldDeadlock { .. })));
    assert!(matches!(f.db.compact(), Err(Error::WouldDeadlock { .. })));
    assert!(matches!(
        f.db.bulk_put(&table, [("k", "v")]),
        Err(Error::WouldDeadlock { .. })
    ));
}

#[test]
fn a_loads_progress_callback_can_look_at_the_database_but_not_wait_for_the_load() {
    let f = Fixture::new();
    let mut load = f.db.load_exact("t", LoadMode::Append).unwrap();
    load.put("k", "v").unwrap();
    let mut refusal = None;
    let report = |_| {
        assert!(f.db.read().is_ok());
        assert!(f.db.check().unwrap().is_ok());
        assert!(f.db.statistics().is_ok());
        refusal = f.db.rebuild_step().err();
    };
    load.commit_with_progress(report).unwrap();
    assert!(matches!(refusal, Some(Error::WouldDeadlock { .. })));
    f.check();
}

#[test]
fn a_load_counts_what_it_replaces_and_a_dropped_one_changes_nothing() {
    let f = Fixture::with(small());
    let table = f.db.exact_table("t").unwrap();
    put_all(&f.db, &table, 0..10_000, 0);
    for commit in [false, true] {
        let mut load = f.db.load_exact("t", LoadMode::Append).unwrap();
        // Over four buffers' worth, so that duplicates meet across sorted runs.
        for n in (5_000..25_000).chain(20_000..30_000) {
            load.put(key(n), value(n + 1, 100)).unwrap();
        }
        if commit {
            let report = load.commit().unwrap();
            assert_eq!((report.records(), report.replaced()), (30_000, 10_000));
        }
        let expected = if commit { 30_000 } else { 10_000 };
        assert_eq!(f.db.read().unwrap().iter(&table).unwrap().count(), expected);
    }
    f.check();
}

#[test]
fn a_second_writer_is_refused_or_waits() {
    let Fixture { db, folder } = Fixture::new();
    let path = folder.path().join("db");
    let refusal = Database::open(&path).unwrap_err();
    assert!(
        refusal
            .to_string()
            .ends_with("the database is locked by another writer")
    );
    let impatient = Options::new()
        .lock_timeout(Duration::from_millis(20))
        .open(&path);
    assert!(matches!(impatient, Err(Error::Locked { .. })));

    let patient = std::thread::spawn(|| Options::new().lock_timeout(Duration::MAX).open(path));
    drop(db);
    assert!(patient.join().unwrap().is_ok());
}

#[test]
fn closing_a_deleted_database_spares_its_successors_logs() {
    let Fixture { db, folder } = Fixture::new();
    for file in fs::read_dir(folder.path()).unwrap() {
        fs::remove_file(file.unwrap().path()).unwrap();
    }
    let _successor = Database::open(db.path()).unwrap();
    db.close().unwrap();
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 3);
}

#[test]
fn racing_creators_agree_on_one_database() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("db");
    std::thread::scope(|scope| {
        for n in 0..4 {
            let path = &path;
            scope.spawn(move || {
                let db = Options::new()
                    .lock_timeout(Duration::MAX)
                    .open(path)
                    .unwrap();
                db.bulk_put(&db.exact_table("t").unwrap(), [(key(n), "")])
                    .unwrap();
            });
        }
    });
    assert_eq!(
        Database::open(path).unwrap().statistics().unwrap().tables()[0].records(),
        4
    );
}

#[test]
fn a_dropped_database_is_one_file_that_reopens_at_once() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("db");
    for n in 0..20 {
        let db = Database::open(&path).unwrap();
        put_all(&db, &db.exact_table("t").unwrap(), n..=n, 0);
        drop(db);
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }
    let before = fs::read(&path).unwrap();
    let readers = [(); 3].map(|()| Options::new().read_only(true).open(&path).unwrap());
    for db in &readers {
        let table = db.exact_table("t").unwrap();
        assert_eq!(db.read().unwrap().iter(&table).unwrap().count(), 20);
        assert!(matches!(
            db.exact_table("new"),
            Err(Error::NoSuchTable { .. })
        ));
        assert!(matches!(db.write(), Err(Error::ReadOnly { .. })));
    }
    drop(readers);
    assert!(fs::read(&path).unwrap() == before);
}

#[test]
fn a_snapshot_outlives_its_database_and_the_next_writer() {
    let f = Fixture::with(small());
    let table = f.db.exact_table("t").unwrap();
    put_all(&f.db, &table, 0..10_000, 0);
    let snapshot = f.db.read().unwrap();
    let f = f.reopen();
    for version in 1..4 {
        put_all(&f.db, &table, 0..10_000, version);
        f.db.compact().unwrap();
    }
    for n in 0..10_000 {
        assert_eq!(
            snapshot.get(&table, key(n)).unwrap(),
            Some(&value(n, 100)[..])
        );
    }
}

#[test]
fn a_panic_in_the_rebuild_poisons_writing_and_not_reading() {
    let f = Fixture::new();
    let table = f.db.exact_table("t").unwrap();
    put_all(&f.db, &table, 0..10, 0);
    f.db.health().unwrap();
    let panicked = std::thread::scope(|scope| {
        let load = || {
            let mut load = f.db.load_exact("t", LoadMode::Replace).unwrap();
            load.put("k", "v").unwrap();
            load.commit_with_progress(|_| panic!("in the middle of a build"))
        };
        scope.spawn(load).join().is_err()
    });
    assert!(panicked && matches!(f.db.write(), Err(Error::Poisoned { .. })));
    assert!(f.db.health().is_err_and(|error| !error.is_damage()));
    assert_eq!(f.db.read().unwrap().iter(&table).unwrap().count(), 10);

    let path = f.db.path().to_owned();
    assert!(matches!(f.db.close(), Err(Error::Poisoned { .. })));
    assert_eq!(
        Database::open(path)
            .unwrap()
            .read()
            .unwrap()
            .iter(&table)
            .unwrap()
            .count(),
        10
    );
}

#[test]
fn times_round_down_and_their_distances_saturate() {
    let just_before = SystemTime::UNIX_EPOCH - Duration::from_nanos(1);
    assert_eq!(Timestamp::from(just_before).as_micros(), -1);

    let f = Fixture::new();
    let table = f.db.near_table::<Timestamp>("t").unwrap();
    let times = [i64::MIN, -1, 0, 2, i64::MAX].map(Timestamp::from_micros);
    f.db.bulk_insert(&table, times.map(|time| (time, "")))
        .unwrap();
    let snapshot = f.db.read().unwrap();
    assert_eq!(
        keys_of(snapshot.near(&table, times[2], Duration::from_nanos(1999))),
        times[1..3]
    );
    assert_eq!(
        keys_of(snapshot.near(&table, times[0], Duration::MAX)),
        times
    );
}

#[test]
fn a_renamed_table_keeps_its_records_and_its_handles() {
    let f = Fixture::new();
    let (table, _) = (f.db.exact_table("old").unwrap(), f.db.exact_table("taken"));
    put_all(&f.db, &table, 0..10, 0);
    let refused = f.db.rename_table("old", "taken");
    assert!(matches!(refused, Err(Error::TableExists { .. })));
    f.db.rename_table("old", "new").unwrap();
    f.db.bulk_put(&table, [("late", "")]).unwrap();

    let f = f.reopen();
    let missing = f.db.existing_exact_table("old");
    assert!(matches!(missing, Err(Error::NoSuchTable { .. })));
    let wrong = f.db.existing_near_table::<u64>("new");
    assert!(matches!(wrong, Err(Error::WrongTableKind { .. })));
    let renamed = f.db.existing_exact_table("new").unwrap();
    assert_eq!(f.db.read().unwrap().len(&renamed).unwrap(), 11);
    assert_eq!(f.db.tables().unwrap().len(), 2);
    f.check();
}

#[test]
fn a_transaction_counts_and_finds_its_own_writes() {
    let f = Fixture::new();
    let (table, near) = (
        f.db.exact_table("t").unwrap(),
        f.db.near_table::<f64>("n").unwrap(),
    );
    f.db.bulk_put(&table, [("a", "1"), ("b", "2")]).unwrap();
    let before = f.db.read().unwrap().clone();

    let mut tx = f.db.try_write().unwrap().unwrap();
    let is_refused = || f.db.try_write().unwrap().is_none();
    assert!(is_refused() && std::thread::scope(|scope| scope.spawn(is_refused).join().unwrap()));
    tx.delete(&table, "a").unwrap();
    tx.put(&table, "c", "3").unwrap();
    tx.insert(&near, 1.5, "").unwrap();
    let values = tx.get_many(&table, &["a", "b", "c"]).unwrap();
    assert_eq!(values, [None, Some(&b"2"[..]), Some(b"3")]);
    let found = ["a", "b", "c"].map(|key| tx.contains_key(&table, key).unwrap());
    assert_eq!(found, [false, true, true]);
    assert!(tx.contains_key(&near, 1.5).unwrap() && !tx.is_empty(&near).unwrap());
    assert_eq!((tx.len(&table).unwrap(), tx.len(&near).unwrap()), (2, 1));
    for key in ["b", "c"] {
        tx.delete(&table, key).unwrap();
    }
    assert!(tx.is_empty(&table).unwrap());
    tx.rollback();

    for snapshot in [before, f.db.read().unwrap()] {
        assert!(
            snapshot.contains_key(&table, b"a").unwrap() && !snapshot.is_empty(&table).unwrap()
        );
        assert!(snapshot.is_empty(&near).unwrap());
        assert!(snapshot.contains_key(&near, f64::NAN).is_err());
    }
}
