//! A forked child gets errors from what it inherited, and its parent notices nothing.
#![allow(unsafe_code)]

use std::fs;
use std::io::Read;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use dictdb::{Database, Error, LoadMode, Options, Rebuild, Result};

use crate::child::{self, Child};

/// Runs `test` in a process of its own, where no other test's thread can hold a lock at a fork.
fn alone(test: impl FnOnce(&Path)) {
    match child::role() {
        Some((_, folder)) => test(&folder),
        None => _ = Child::spawn("alone", tempfile::tempdir().unwrap().path()).finish(),
    }
}

/// Returns the child's id in the parent, and `None` in the child, which has a minute to live.
fn fork() -> Option<libc::pid_t> {
    // SAFETY: the only other threads are the idle test runner's and the database's.
    match unsafe { libc::fork() } {
        -1 => panic!("cannot fork"),
        // SAFETY: it takes no pointer.
        0 => Some(unsafe { libc::alarm(60) }).and(None),
        child => Some(child),
    }
}

fn exit_after(work: impl FnOnce()) -> ! {
    let failed = catch_unwind(AssertUnwindSafe(work)).is_err();
    // SAFETY: it ends the process.
    unsafe { libc::_exit(failed.into()) }
}

#[track_caller]
fn wait_for(child: libc::pid_t) {
    let mut status = 0;
    // SAFETY: the pointer is to a live integer.
    assert_eq!(unsafe { libc::waitpid(child, &raw mut status, 0) }, child);
    assert_eq!(status, 0, "the forked child failed");
}

/// Has a child `consume` its copy of `value`, and gives the parent's back.
#[track_caller]
fn in_a_child<T>(value: T, consume: impl FnOnce(T)) -> T {
    match fork() {
        Some(child) => wait_for(child),
        None => exit_after(|| consume(value)),
    }
    value
}

#[track_caller]
fn assert_inherited<T>(result: Result<T>) {
    let error = result.err();
    assert!(matches!(error, Some(Error::Inherited { .. })), "{error:?}");
}

fn put(db: &Database, key: &str) {
    let table = db.exact_table("t").unwrap();
    let mut tx = db.write().unwrap();
    tx.put(&table, key, "value").unwrap();
    tx.commit().unwrap();
}

fn fill(db: &Database, byte: u8) {
    let mut load = db.load_exact("t", LoadMode::Replace).unwrap();
    for key in 0..200u8 {
        load.put([key], [byte; 400]).unwrap();
    }
    load.commit().unwrap();
}

fn files(folder: &Path) -> [Vec<u8>; 3] {
    ["db", "db-log0", "db-log1"].map(|name| fs::read(folder.join(name)).unwrap())
}

#[test]
fn a_child_cannot_use_or_close_its_parents_writer() {
    alone(|folder| {
        for rebuild in [Rebuild::Manual, Rebuild::Background] {
            let options = Options::new().rebuild(rebuild);
            let db = options.open(folder.join("db")).unwrap();
            put(&db, "before");
            let (table, before) = (db.exact_table("t").unwrap(), files(folder));

            let db = in_a_child(db, drop);
            let db = in_a_child(db, |db| {
                assert_inherited(db.read());
                assert_inherited(db.write());
                assert_inherited(db.sync());
                assert_inherited(db.exact_table("new"));
                assert_inherited(db.drop_table("t"));
                assert_inherited(db.compact());
                assert_inherited(db.statistics());
                assert_inherited(db.backup(folder.join("backup")));
                assert_inherited(db.clone().close());
                assert_inherited(db.close());
            });
            let mut tx = db.write().unwrap();
            tx.put(&table, "after", "value").unwrap();
            let tx = in_a_child(tx, |mut tx| {
                assert_inherited(tx.get(&table, "before"));
                assert_inherited(tx.put(&table, "child", "value"));
                assert_inherited(tx.commit());
            });
            assert!(files(folder) == before);
            let second = Database::open(folder.join("db"));
            assert!(matches!(second, Err(Error::Locked { .. })));

            tx.commit().unwrap();
            let killed = tempfile::tempdir().unwrap();
            for name in ["db", "db-log0", "db-log1"] {
                fs::copy(folder.join(name), killed.path().join(name)).unwrap();
            }
            let recovered = Database::open(killed.path().join("db")).unwrap();
            assert_eq!(recovered.read().unwrap().iter(&table).unwrap().count(), 2);
            db.drop_table("t").unwrap();
        }
    });
}

#[test]
fn a_child_can_drop_a_load_whose_thread_it_does_not_have() {
    alone(|folder| {
        let options = Options::new().buffer_bytes(1024);
        let db = options.open(folder.join("db")).unwrap();
        let mut load = db.load_exact("t", LoadMode::Append).unwrap();
        for key in 0..200u8 {
            load.put([key], [key; 400]).unwrap();
        }
        let load = in_a_child(load, drop);
        let load = in_a_child(load, |mut load| {
            assert_inherited(load.put("child", "value"));
            assert_inherited(load.commit());
        });
        assert_eq!(load.commit().unwrap().records(), 200);
        assert!(db.check().unwrap().is_ok());
    });
}

#[test]
fn a_child_forked_during_a_backup_leaves_the_copy_alone() {
    alone(|folder| {
        let db = Database::open(folder.join("db")).unwrap();
        fill(&db, 1);
        let mut forked = None;
        let outcome = db.backup_with_progress(folder.join("backup"), |_| {
            forked.get_or_insert_with(|| fork().map(wait_for));
        });
        if forked == Some(None) {
            exit_after(|| assert!(outcome.is_err()));
        }
        outcome.unwrap();
        let copy = Database::open(folder.join("backup")).unwrap();
        assert_eq!(copy.check().unwrap().records_checked(), 200);
    });
}

#[test]
#[cfg(target_os = "linux")]
fn a_child_that_drops_a_snapshot_leaves_its_parents_pin() {
    alone(|folder| {
        let writer = Database::open(folder.join("db")).unwrap();
        fill(&writer, 1);
        let reader = Options::new().read_only(true).open(writer.path()).unwrap();
        let (table, snapshot) = (reader.exact_table("t").unwrap(), reader.read().unwrap());
        let (_reader, snapshot) = in_a_child((reader, snapshot), |(reader, snapshot)| {
            assert_inherited(reader.read());
            assert_inherited(snapshot.get(&table, [0]));
            assert_inherited(snapshot.iter(&table));

            let own = Options::new().read_only(true).open(reader.path()).unwrap();
            drop((reader, snapshot));
            let snapshot = own.read().unwrap();
            assert_eq!(snapshot.get(&table, [0]).unwrap(), Some(&[1; 400][..]));
        });
        let borrowed = snapshot.get(&table, [0]).unwrap().unwrap();
        (2..6).for_each(|byte| fill(&writer, byte));
        assert_eq!(borrowed, [1; 400]);
    });
}

#[test]
fn a_child_does_not_keep_the_lock_of_a_parent_that_closed_or_died() {
    alone(|folder| {
        for closes in [true, false] {
            let (mut until_released, release) = std::io::pipe().unwrap();
            let (mut until_started, started) = std::io::pipe().unwrap();
            let Some(parent) = fork() else {
                exit_after(|| {
                    drop(release);
                    let db = Database::open(folder.join("db")).unwrap();
                    fill(&db, 1);
                    put(&db, "logged");
                    if fork().is_none() {
                        drop(started);
                        exit_after(|| _ = until_released.read(&mut [0]));
                    }
                    if closes {
                        drop(db)
                    } else {
                        std::mem::forget(db)
                    }
                })
            };
            drop(started);
            assert_eq!(until_started.read(&mut [0]).unwrap(), 0);
            wait_for(parent);
            Database::open(folder.join("db")).unwrap().close().unwrap();
        }
    });
}

#[test]
fn children_of_one_parent_draw_their_own_ids_and_hash_functions() {
    alone(|folder| {
        drop(Database::open(folder.join("parent")).unwrap());
        let headers = ["a", "b"].map(|name| {
            in_a_child((), |()| drop(Database::open(folder.join(name)).unwrap()));
            fs::read(folder.join(name)).unwrap()
        });
        for field in [32..48, 48..64] {
            assert_ne!(headers[0][field.clone()], headers[1][field]);
        }
        // A seed fixes the hash functions, but not the id.
        let ids = ["c", "d"].map(|name| {
            let seeded = Options::new().seed(1);
            in_a_child((), |()| drop(seeded.open(folder.join(name)).unwrap()));
            fs::read(folder.join(name)).unwrap()[32..48].to_vec()
        });
        assert_ne!(ids[0], ids[1]);
    });
}

#[test]
fn a_child_gets_an_error_from_an_inspector_and_no_report_of_damage() {
    alone(|folder| {
        fill(&Database::open(folder.join("db")).unwrap(), 1);
        let inspector = Options::new().inspect(folder.join("db")).unwrap();
        let inspector = in_a_child(inspector, |inspector| {
            assert_inherited(inspector.summary());
            assert_inherited(inspector.page(1));
            assert_inherited(inspector.plot("t", None));
        });
        assert!(inspector.summary().unwrap().problems().is_empty());
    });
}

#[test]
#[cfg(target_os = "linux")]
fn a_child_that_commits_a_removal_reads_no_page() {
    alone(|folder| {
        let db = Database::open(folder.join("db")).unwrap();
        let table = db.near_table("t").unwrap();
        db.bulk_insert(&table, (0..1000u64).map(|key| (key, "value")))
            .unwrap();
        let mut tx = db.write().unwrap();
        tx.remove(&table, 500).unwrap();
        let tx = in_a_child(tx, |tx| {
            let maps = fs::read_to_string("/proc/self/maps").unwrap();
            for map in maps.lines().filter(|map| map.ends_with("/db")) {
                let mut ends = map
                    .split(['-', ' '])
                    .map(|end| usize::from_str_radix(end, 16));
                let [start, end] = [(); 2].map(|()| ends.next().unwrap().unwrap());
                // SAFETY: only the database reads this map, and if it does, the child is to die.
                let status = unsafe { libc::mprotect(start as _, end - start, libc::PROT_NONE) };
                assert_eq!(status, 0);
            }
            assert_inherited(tx.commit());
        });
        tx.commit().unwrap();
    });
}
