//! Readers and writers on several threads, beside the background rebuild.

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use dictdb::{BufferIndex, Durability, Error, LoadMode, Rebuild};

use crate::{Fixture, small};

const KEYS: u64 = 50;

fn number(bytes: Option<&[u8]>) -> u64 {
    bytes.map_or(0, |bytes| {
        u64::from_le_bytes(bytes[..8].try_into().unwrap())
    })
}

/// Commit `n` sets a counter and one of 50 keys to `n`, and adds a near record at `n`.
fn readers_see_whole_commits(index: BufferIndex, commits_each: u64) {
    let f = Fixture::with(
        small()
            .buffer_bytes(32 << 10)
            .buffer_index(index)
            .rebuild(Rebuild::Background),
    );
    let (exact, near) = (
        f.db.exact_table("e").unwrap(),
        f.db.near_table::<u64>("n").unwrap(),
    );
    let done = AtomicBool::new(false);

    let write = || {
        for round in 0..commits_each {
            let mut tx = f.db.write().unwrap();
            let n = number(tx.get(&exact, "counter").unwrap()) + 1;
            tx.insert(&near, n, [0; 60]).unwrap();
            tx.put(&exact, (n % KEYS).to_le_bytes(), n.to_le_bytes())
                .unwrap();
            tx.put(&exact, "counter", n.to_le_bytes()).unwrap();
            let durability = if round % 50 == 0 {
                Durability::Durable
            } else {
                Durability::Buffered
            };
            tx.commit_with(durability).unwrap();
            assert!(number(f.db.read().unwrap().get(&exact, "counter").unwrap()) >= n);
        }
    };
    let read = || {
        let mut seen = 0;
        while !done.load(Ordering::Relaxed) {
            let snapshot = f.db.read().unwrap();
            let n = number(snapshot.get(&exact, "counter").unwrap());
            assert!(n >= seen, "time went backwards");
            seen = n;
            let recent = n.saturating_sub(KEYS) + 1..=n;
            let records = snapshot.range(&near, recent.start()..).unwrap();
            assert!(records.map(|hit| hit.unwrap().0).eq(recent.clone()));
            for m in recent {
                assert_eq!(
                    number(snapshot.get(&exact, (m % KEYS).to_le_bytes()).unwrap()),
                    m
                );
            }
            thread::yield_now();
        }
    };
    let compact = || {
        while !done.load(Ordering::Relaxed) {
            f.db.compact().unwrap();
            f.check();
            thread::sleep(std::time::Duration::from_millis(50));
        }
    };

    thread::scope(|scope| {
        let writers = [scope.spawn(write), scope.spawn(write)];
        let _others = [scope.spawn(read), scope.spawn(read), scope.spawn(compact)];
        let results = writers.map(|writer| writer.join());
        done.store(true, Ordering::Relaxed);
        assert!(results.iter().all(Result::is_ok));
    });
    assert_eq!(
        f.db.read().unwrap().range(&near, ..).unwrap().count() as u64,
        2 * commits_each
    );
}

#[test]
fn readers_beside_writers_and_the_rebuild_see_whole_commits() {
    readers_see_whole_commits(BufferIndex::Probing, 10_000);
}

#[test]
fn the_other_buffer_indexes_show_whole_commits_too() {
    readers_see_whole_commits(BufferIndex::TwoWay, 1_000);
    readers_see_whole_commits(BufferIndex::Deterministic, 1_000);
}

#[test]
fn a_wait_for_the_write_lock_can_be_bounded() {
    let f = Fixture::new();
    let gets_a_turn = || {
        f.db.write_within(Duration::from_millis(1))
            .map(|tx| tx.is_some())
    };
    let elsewhere = || thread::scope(|scope| scope.spawn(gets_a_turn).join().unwrap());
    let tx = f.db.write().unwrap();
    assert!(matches!(gets_a_turn(), Err(Error::WouldDeadlock { .. })));
    assert!(!elsewhere().unwrap());
    tx.rollback();
    assert!(elsewhere().unwrap());
}

#[test]
fn an_interrupted_load_changes_nothing_and_leaves_no_pages() {
    let f = Fixture::with(small());
    let table = f.db.near_table::<u64>("n").unwrap();
    f.db.bulk_insert(&table, [(1, "kept")]).unwrap();
    let begin = || f.db.load_near::<u64>("n", LoadMode::Replace).unwrap();

    let mut load = begin();
    f.db.interrupt_load();
    assert!(matches!(load.insert(2, ""), Err(Error::Interrupted { .. })));
    assert!(matches!(load.commit(), Err(Error::Interrupted { .. })));

    let mut load = begin();
    (0..50_000).for_each(|key| load.insert(key, [7; 100]).unwrap());
    let outcome = load.commit_with_progress(|progress| {
        if progress.done() > 40_000 {
            f.db.interrupt_load();
        }
    });
    assert!(matches!(outcome, Err(Error::Interrupted { .. })));
    assert_eq!(f.db.read().unwrap().len(&table).unwrap(), 1);

    f.db.bulk_insert(&table, [(2, "added")]).unwrap();
    f.check();
    f.db.compact().unwrap();
    let f = f.reopen();
    assert_eq!(f.db.read().unwrap().len(&table).unwrap(), 2);
    assert!(f.file_bytes() < 200_000, "{}", f.file_bytes());
}
