//! A backup is one whole snapshot under its name, or nothing.

use std::io::ErrorKind;
use std::os::unix::fs::FileExt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use dictdb::inspect::Role;
use dictdb::simulation::{Fault, SimulatedDisk, Survival};
use dictdb::{Database, Durability, Error, Options};

use crate::fixture::{CLOSED, CRASHED, PAGE, checked_records, damaged_pages, options, records_of};

fn is_taken(error: &Error) -> bool {
    matches!(error, Error::Io { source, .. } if source.kind() == ErrorKind::AlreadyExists)
}

/// Two tables of two segments each: few enough I/O calls to go through them all.
fn small(disk: &SimulatedDisk) -> Database {
    let db = options(disk).open("db").unwrap();
    let records = || (0..300i64).map(|key| (key, [key as u8; 100]));
    db.bulk_insert(&db.near_table("near").unwrap(), records())
        .unwrap();
    let pairs = records().map(|(key, value)| (key.to_string(), value));
    db.bulk_put(&db.exact_table("exact").unwrap(), pairs)
        .unwrap();
    db
}

#[test]
fn a_backup_is_one_durable_compact_file_with_everything_in_it() {
    let (disk, mut progress) = (CRASHED.disk(), Vec::new());
    let db = options(&disk).read_only(true).open("db").unwrap();
    db.backup_with_progress("copy", |step| progress.push((step.done(), step.total())))
        .unwrap();
    assert!(progress.len() > 10 && progress.is_sorted());
    assert!(progress.last().is_some_and(|(done, total)| done == total));

    let disk = disk.after_power_cut(Survival::Nothing);
    assert_eq!(disk.files().len(), CRASHED.files.len() + 1);
    assert_eq!(checked_records(&disk, "copy"), CRASHED.records);
    let copy = options(&disk).open("copy").unwrap();
    assert_eq!(copy.tables().unwrap(), db.tables().unwrap());
    assert!(
        copy.statistics()
            .unwrap()
            .tables()
            .iter()
            .all(|table| table.levels().len() == 1)
    );
}

#[test]
fn nothing_is_replaced_even_if_it_appears_meanwhile() {
    let folder = tempfile::tempdir().unwrap();
    let (path, copy) = (folder.path().join("db"), folder.path().join("copy"));
    std::fs::write(&path, &CLOSED.files["db"]).unwrap();
    let db = Options::new().read_only(true).open(&path).unwrap();

    let late = db.backup_with_progress(&copy, |_| std::fs::write(&copy, "precious").unwrap());
    assert!(is_taken(&late.unwrap_err()));
    for taken in [&copy, &path, folder.path()] {
        assert!(is_taken(&db.backup(taken).unwrap_err()));
        assert!(is_taken(&dictdb::salvage(&path, taken).unwrap_err()));
    }
    assert_eq!(std::fs::read(&copy).unwrap(), b"precious");
    assert_eq!(folder.path().read_dir().unwrap().count(), 2);
}

#[test]
fn a_failure_of_any_call_leaves_no_partial_file_and_the_source_writable() {
    let (disk, mut failures) = (SimulatedDisk::new(0), 0);
    let db = small(&disk);
    let truth = records_of(&db);
    loop {
        let name = format!("copy{failures}");
        disk.schedule(failures, Fault::Io);
        if db.backup(&name).is_ok() {
            break;
        }
        // A rename that fails may have happened all the same.
        if disk.read_file(&name).is_some() {
            assert_eq!(checked_records(&disk, &name), truth);
        }
        assert!(
            disk.read_file(format!("{name}-partial0"))
                .is_none_or(|bytes| bytes.is_empty())
        );
        failures += 1;
    }
    assert!(failures > 30);
    disk.set_hook(|_, _| None);
    db.close().unwrap();
}

#[test]
fn a_power_cut_at_any_call_leaves_the_whole_copy_or_none() {
    let (disk, absent) = (SimulatedDisk::new(0), Arc::new(AtomicUsize::new(0)));
    let db = small(&disk);
    let (truth, counter) = (records_of(&db), absent.clone());
    disk.set_hook(move |disk, _| {
        for survival in [Survival::Random, Survival::Everything] {
            let disk = disk.after_power_cut(survival);
            match disk.read_file("copy") {
                Some(_) => assert_eq!(checked_records(&disk, "copy"), truth),
                None => drop(counter.fetch_add(1, Relaxed)),
            }
        }
        None
    });
    db.backup("copy").unwrap();
    assert!(absent.load(Relaxed) > 60);
}

#[test]
fn damage_is_an_error_even_in_a_page_that_was_read_before() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("db");
    for region in [
        CLOSED.regions(Role::Segment),
        CLOSED.regions(Role::LargeValue),
    ]
    .concat()
    {
        std::fs::write(&path, &CLOSED.files["db"]).unwrap();
        let db = Options::new().read_only(true).open(&path).unwrap();
        assert_eq!(records_of(&db), CLOSED.records);

        let (page, file) = (
            region.pages().start,
            std::fs::File::options().write(true).open(&path),
        );
        file.unwrap()
            .write_all_at(b"rot", page * PAGE as u64 + 3000)
            .unwrap();
        let failure = db.backup(folder.path().join("copy")).unwrap_err();
        assert_eq!(damaged_pages(&[failure]), [(page, region.table())]);
        assert_eq!(folder.path().read_dir().unwrap().count(), 1);
    }
}

#[test]
fn copies_taken_beside_a_busy_writer_hold_whole_commits() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("db");
    let db = Options::new().buffer_bytes(16 << 10).open(&path).unwrap();
    let (exact, near) = (
        db.exact_table("exact").unwrap(),
        db.near_table("near").unwrap(),
    );
    let reader = Options::new().read_only(true).open(&path).unwrap();
    let (commits, is_over) = (AtomicUsize::new(0), AtomicBool::new(false));
    let write = || {
        for key in (0..100_000i64).take_while(|_| !is_over.load(Relaxed)) {
            let mut tx = db.write().unwrap();
            tx.put(&exact, key.to_string(), [7; 50]).unwrap();
            tx.insert(&near, key, [7; 50]).unwrap();
            tx.commit_with(Durability::Buffered).unwrap();
            commits.fetch_add(1, Relaxed);
        }
    };
    std::thread::scope(|scope| {
        scope.spawn(write);
        for round in 0..12 {
            let (copy, before) = (folder.path().join(round.to_string()), commits.load(Relaxed));
            match round % 3 {
                0 => db.backup(&copy).unwrap(),
                1 => reader.backup(&copy).unwrap(),
                _ => assert!(dictdb::salvage(&path, &copy).unwrap().is_complete()),
            }
            let records = records_of(&Options::new().read_only(true).open(copy).unwrap());
            assert_eq!(records["exact"], records["near"]);
            assert!(records["near"].len() >= before);
            assert!(
                records["near"]
                    .iter()
                    .map(|(key, _)| *key)
                    .eq(0..records["near"].len() as i64)
            );
            let summary = Options::new().inspect(&path).unwrap().summary().unwrap();
            assert!(summary.problems().is_empty(), "{:?}", summary.problems());
        }
        is_over.store(true, Relaxed);
    });
}

#[test]
fn a_copy_does_not_take_the_name_of_a_database_whose_logs_were_left_behind() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name);
    let db = Options::new().open(path("db")).unwrap();
    let table = db.exact_table("t").unwrap();
    let mut tx = db.write().unwrap();
    tx.put(&table, "only", "here").unwrap();
    tx.commit().unwrap();
    std::fs::copy(path("db-log0"), path("moved-log0")).unwrap();

    let salvaged = dictdb::salvage(path("db"), path("moved")).map(drop);
    for refusal in [db.backup(path("moved")), salvaged] {
        let message = refusal.unwrap_err().to_string();
        assert!(message.contains("no longer here"), "{message}");
    }
    assert!(!path("moved").exists());
}
