//! Full disks, read-only volumes and a tight address space.
#![cfg(target_os = "linux")]

use std::fs;
use std::path::Path;

use dictdb::{Database, Durability, Error, Options};

use crate::bank::Bank;
use crate::child::{self, Child};
use crate::sample;

/// Runs the current test again where `mount` has been done, out of all other processes' sight.
fn run_with_mount(mount: &str, folder: &Path) -> Option<u64> {
    let script = format!("mount {mount} \"$DICTDB_TEST_PATH\" && exec \"$@\"");
    let wrapper = [
        "unshare",
        "--map-root-user",
        "--mount",
        "sh",
        "-c",
        &script,
        "sh",
    ];
    Child::spawn_under(&wrapper, "mounted", folder).finish()
}

#[test]
#[ignore = "needs user namespaces, to mount a small file system"]
fn a_full_disk_is_an_error_and_loses_nothing() {
    let Some((_, folder)) = child::role() else {
        let folder = tempfile::tempdir().unwrap();
        return assert!(run_with_mount("-t tmpfs -o size=4m tmpfs", folder.path()) > Some(0));
    };
    let ballast = folder.join("ballast");
    for (round, room) in [0, 4096, 20_000, 50_000, 100_000].into_iter().enumerate() {
        let path = folder.join(format!("db{round}"));
        let bank = Bank::open(&path);
        let mut acknowledged = (0..100)
            .map(|_| bank.transfer(Durability::Durable).unwrap())
            .max()
            .unwrap();
        // The rebuild may be the first to find the disk full.
        fs::write(&ballast, vec![1; 5 << 20]).unwrap_err();
        let filler = fs::File::options().write(true).open(&ballast).unwrap();
        filler
            .set_len(filler.metadata().unwrap().len() - room)
            .unwrap();
        let failure = loop {
            match bank.transfer(Durability::Durable) {
                Ok(number) => acknowledged = number,
                Err(error) => break error,
            }
            assert!(acknowledged < 100_000, "the disk never filled");
        };
        assert!(
            format!("{failure:#}").contains("No space left"),
            "{failure:#}"
        );
        assert!(matches!(bank.db.write(), Err(Error::Poisoned { .. })));
        assert_eq!(bank.audit_now(), acknowledged);
        assert!(bank.db.close().is_err());
        assert!(Bank::read_only(&path).audit_now() >= acknowledged);

        filler.set_len(0).unwrap();
        let bank = Bank::open(&path);
        assert!(bank.transfer(Durability::Durable).unwrap() > acknowledged);
        bank.check();
        child::report(bank.audit_now());
    }
}

#[test]
#[ignore = "needs user namespaces, to mount a folder read-only"]
fn a_crashed_database_opens_on_a_read_only_volume() {
    let Some((_, folder)) = child::role() else {
        let folder = tempfile::tempdir().unwrap();
        sample::write(folder.path(), |_| {});
        return assert_eq!(
            run_with_mount("--bind -o ro \"$DICTDB_TEST_PATH\"", folder.path()),
            Some(1)
        );
    };
    let path = folder.join(sample::FILES[0]);
    let refusal = format!("{:#}", Database::open(&path).unwrap_err());
    assert!(refusal.contains("Read-only file system"), "{refusal}");
    let db = Options::new().read_only(true).open(path).unwrap();
    child::report((sample::read(&db).unwrap() == sample::expected()).into());
}

#[test]
fn the_address_space_needed_is_the_file_and_a_gibibyte() {
    const MEBIBYTES: u32 = 400;
    let Some((_, folder)) = child::role() else {
        let folder = tempfile::tempdir().unwrap();
        let script = format!("ulimit -v {} && exec \"$@\"", (MEBIBYTES + 1024) << 10);
        let child = Child::spawn_under(&["sh", "-c", &script, "sh"], "limited", folder.path());
        return assert_eq!(child.finish(), Some(MEBIBYTES.into()));
    };
    let db = Database::open(folder.join("db")).unwrap();
    let (table, value) = (db.exact_table("t").unwrap(), vec![1; 1 << 20]);
    for n in 0..MEBIBYTES {
        let mut tx = db.write().unwrap();
        tx.put(&table, n.to_le_bytes(), &value).unwrap();
        tx.commit_with(Durability::Buffered).unwrap();
    }
    db.close().unwrap();
    let db = Options::new()
        .read_only(true)
        .open(folder.join("db"))
        .unwrap();
    child::report(
        db.read()
            .unwrap()
            .iter(&table)
            .unwrap()
            .filter(|pair| pair.as_ref().unwrap().1 == value)
            .count() as u64,
    );
}
