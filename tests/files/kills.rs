//! A writer killed with SIGKILL, again and again.

use std::time::Duration;

use dictdb::{Database, Error};
use rand::{Rng, SeedableRng, rngs::StdRng};

use crate::bank::Bank;
use crate::child::{self, Child};

#[test]
fn two_hundred_kills_lose_no_acknowledged_commit() {
    if let Some((_, path)) = child::role() {
        Bank::run(&path);
    }
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("db");
    drop(Bank::open(&path));
    let (mut rng, mut known) = (StdRng::seed_from_u64(1), 0);
    for round in 0..200 {
        let mut writer = Child::spawn("writer", &path);
        // One kill in four may come during start-up or recovery.
        if round % 4 != 0 {
            known = writer.next_report().unwrap();
        }
        std::thread::sleep(Duration::from_micros(rng.random_range(0..20_000)));
        known = known.max(writer.kill().unwrap_or(0));

        let bank = if round % 5 == 0 {
            Bank::open(&path)
        } else {
            Bank::read_only(&path)
        };
        let moves = bank.audit_now();
        assert!(
            (known..=known + 1).contains(&moves),
            "{known} acknowledged, {moves} found"
        );
        bank.check();
        known = moves;
    }
    assert!(known > 1000);
}

#[test]
fn another_process_holds_the_lock_until_it_dies() {
    if let Some((_, path)) = child::role() {
        let _db = Database::open(path).unwrap();
        loop {
            child::report(0);
            std::thread::sleep(Duration::from_millis(100));
        }
    }
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("db");
    let mut holder = Child::spawn("holder", &path);
    holder.next_report().unwrap();
    assert!(matches!(Database::open(&path), Err(Error::Locked { .. })));
    holder.kill();
    assert!(Database::open(&path).is_ok());
}
