//! Readers in other processes, beside a running writer.
#![cfg(target_os = "linux")]

use std::os::unix::fs::FileExt;
use std::path::Path;
use std::time::Duration;

use dictdb::{Database, Durability, LoadMode, Options};
use rand::{Rng, SeedableRng, rngs::StdRng};

use crate::bank::Bank;
use crate::child::{self, Child};

/// Audits until killed. Each snapshot is audited again some rounds later.
fn run_reader(path: &Path) -> ! {
    let bank = Bank::read_only(path);
    let mut old = (0, bank.db.read().unwrap());
    old.0 = bank.audit(&old.1);
    let mut seen = old.0;
    for round in 0.. {
        let snapshot = bank.db.read().unwrap();
        let moves = bank.audit(&snapshot);
        assert!(moves >= seen, "time went backwards");
        seen = moves;
        if round % 20 == 19 {
            assert_eq!(bank.audit(&old.1), old.0);
            old = (moves, snapshot);
            bank.check();
        }
        child::report(moves);
        std::thread::sleep(Duration::from_micros(500));
    }
    unreachable!()
}

#[test]
fn every_snapshot_balances_while_readers_and_the_writer_are_killed() {
    match child::role() {
        Some((role, path)) if role == "writer" => Bank::run(&path),
        Some((_, path)) => run_reader(&path),
        None => {}
    }
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("db");
    drop(Bank::open(&path));
    let observer = Bank::read_only(&path);
    let mut writer = Child::spawn("writer", &path);
    let mut readers = vec![Child::spawn("reader", &path), Child::spawn("reader", &path)];
    let mut rng = StdRng::seed_from_u64(2);
    for _ in 0..120 {
        for _ in 0..rng.random_range(1..200) {
            let acknowledged = writer.next_report().unwrap();
            assert!(rng.random_ratio(19, 20) || observer.audit_now() >= acknowledged);
        }
        if rng.random_ratio(1, 3) {
            let acknowledged = writer.kill().unwrap_or(0);
            assert!(observer.audit_now() >= acknowledged);
            writer = Child::spawn("writer", &path);
        } else if rng.random() {
            let mut reader = readers.swap_remove(rng.random_range(0..2));
            reader.next_report().unwrap();
            reader.kill();
            readers.push(Child::spawn("reader", &path));
        }
    }
    writer.kill();
    let last = observer.audit_now();
    for mut reader in readers {
        while reader.next_report().unwrap() < last {}
        reader.kill();
    }
}

fn rewrite_everything(bank: &Bank) {
    for _ in 0..600 {
        bank.transfer(Durability::Buffered).unwrap();
    }
    bank.db.compact().unwrap();
}

#[test]
fn a_snapshot_lasts_through_ten_rewrites_and_its_space_comes_back() {
    if let Some((role, path)) = child::role() {
        let bank = Bank::read_only(&path);
        let snapshot = bank.db.read().unwrap();
        let moves = bank.audit(&snapshot);
        child::report(moves);
        while bank.audit_now() < moves + 6000 {
            std::thread::sleep(Duration::from_millis(20));
        }
        bank.check();
        let moves = bank.audit(&snapshot);
        let _kept = (role == "keeper").then_some(snapshot);
        loop {
            child::report(moves);
            std::thread::sleep(Duration::from_millis(100));
        }
    }
    for role in ["keeper", "dropper"] {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("db");
        let bank = Bank::open(&path);
        let statistics = || bank.db.statistics().unwrap();
        rewrite_everything(&bank);
        let size = statistics().file_bytes();
        let mut reader = Child::spawn(role, &path);
        assert_eq!(reader.next_report(), Some(600));

        (0..9).for_each(|_| rewrite_everything(&bank));
        assert!(statistics().held_bytes() > size / 2);
        while bank.db.rebuild_step().unwrap().is_some() {}
        let from_outside = Bank::read_only(&path).db.statistics().unwrap();
        assert!(from_outside.writer_running() && from_outside.held_bytes() > size / 2);
        rewrite_everything(&bank);
        assert_eq!(reader.next_report(), Some(600));

        // The dropper lives on, with the database open.
        let _idle = if role == "keeper" {
            reader.kill().and(None)
        } else {
            Some(reader)
        };
        bank.db.compact().unwrap();
        assert_eq!(statistics().held_bytes(), 0);
        assert!(statistics().file_bytes() < size * 3 / 2);
    }
}

/// As when a root's sync fails, and the root then falls out of the system's cache.
#[test]
fn a_snapshot_of_a_root_that_was_lost_again_keeps_its_pages() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("db");
    let load = |name: &str, byte: u8| {
        let db = Database::open(&path).unwrap();
        let mut load = db.load_exact(name, LoadMode::Replace).unwrap();
        load.put("k", [byte; 100]).unwrap();
        load.commit().unwrap();
    };
    load("first", 1);
    let before = std::fs::read(&path).unwrap();
    load("lost", 2);
    let reader = Options::new().read_only(true).open(&path).unwrap();
    let (table, snapshot) = (reader.exact_table("lost").unwrap(), reader.read().unwrap());
    let value = snapshot.get(&table, "k").unwrap().unwrap();

    let file = std::fs::File::options().write(true).open(&path).unwrap();
    file.write_all_at(&before[4096..3 * 4096], 4096).unwrap();
    load("later", 3);
    assert_eq!(value, [2; 100]);
    assert_eq!(reader.tables().unwrap()[1].name(), "later");
}
