//! Counts the steps of queries in awkward places: each must cost about what a plain one does.

use std::cell::Cell;

use tempfile::TempDir;

use super::NearSource;
use crate::engine::read::near::{Backward, Descent, Forward, NearView};
use crate::segment::Tracer;
use crate::{Database, Durability, NearTable, Options, Rebuild, Snapshot, Transaction};

/// A plain query passes over the rest of a bucket or two in each level.
const PLAIN_STEPS: usize = 150;
const MANY: u64 = 20_000;

#[derive(Clone, Copy)]
struct Steps<'a>(&'a Cell<usize>);

impl Tracer for Steps<'_> {
    fn examine_record(self) {
        self.0.set(self.0.get() + 1);
    }
}

struct Case {
    db: Database,
    table: NearTable<u64>,
    _folder: TempDir,
}

/// With a buffer that holds all changes, and with one that is flushed many times.
fn cases() -> impl Iterator<Item = Case> {
    [32 << 20, 100 << 10].into_iter().map(|buffer_bytes| {
        let folder = tempfile::tempdir().unwrap();
        let options = Options::new()
            .buffer_bytes(buffer_bytes)
            .rebuild(Rebuild::Manual);
        let db = options.open(folder.path().join("db")).unwrap();
        Case {
            table: db.near_table("t").unwrap(),
            db,
            _folder: folder,
        }
    })
}

impl Case {
    fn load(&self, keys: impl Iterator<Item = u64>) {
        // Values of several sizes are the harder kind to read backwards.
        let records = keys.zip(0..).map(|(key, n)| (key, vec![0; n % 3]));
        self.db.bulk_insert(&self.table, records).unwrap();
    }

    fn change(&self, keys: impl Iterator<Item = u64>, change: impl Fn(&mut Transaction<'_>, u64)) {
        for keys in keys.collect::<Vec<_>>().chunks(100) {
            let mut tx = self.db.write().unwrap();
            keys.iter().for_each(|&key| change(&mut tx, key));
            tx.commit_with(Durability::Buffered).unwrap();
        }
    }

    fn view<'a>(&self, snapshot: &'a Snapshot) -> NearView<'a> {
        NearSource::new(&snapshot.0, &self.table.0, None)
            .unwrap()
            .view
    }

    /// Asserts the first keys from `key` upwards and downwards, and that they were cheap to find.
    #[track_caller]
    fn assert_neighbours(&self, snapshot: &Snapshot, key: u64, expected: [Option<u64>; 2]) {
        let (view, count) = (self.view(snapshot), Cell::new(0));
        let within_bound = |found: Option<(u64, &[u8])>| {
            assert!(count.get() <= PLAIN_STEPS, "{} steps", count.get());
            count.set(0);
            found.map(|(key, _)| key)
        };
        let mut up = Forward::over(view, key..=u64::MAX, Steps(&count)).unwrap();
        let above = within_bound(up.next().unwrap());
        let mut down = Backward::over(view, 0..=key - 1, Steps(&count)).unwrap();
        let below = within_bound(down.next().unwrap());
        let mut nearest = Descent::new(view, Steps(&count));
        nearest.start(key).and_then(|()| nearest.peek()).unwrap();
        assert_eq!(within_bound(nearest.take().unwrap()), below);
        assert_eq!([below, above], expected);
    }
}

#[test]
fn keys_removed_one_by_one_are_not_stepped_over() {
    let orders: [fn(u64) -> u64; 3] = [|n| n, |n| MANY - 1 - n, |n| n * 7919 % MANY];
    for order in orders {
        for case in cases() {
            case.load((0..40 * MANY).map(|n| n * 10));
            let keys = (0..MANY).map(|n| (order(n) + 1) * 10);
            case.change(keys, |tx, key| tx.remove(&case.table, key).unwrap());
            let expected = [Some(0), Some((MANY + 1) * 10)];
            for key in [1, MANY * 5, MANY * 10] {
                case.assert_neighbours(&case.db.read().unwrap(), key, expected);
            }
        }
    }
}

#[test]
fn a_crowded_key_is_entered_from_either_side_at_once() {
    for case in cases() {
        case.load((0..MANY).map(|_| 50));
        case.change(0..MANY, |tx, _| tx.insert(&case.table, 50, "new").unwrap());
        let snapshot = case.db.read().unwrap();
        case.assert_neighbours(&snapshot, 49, [None, Some(50)]);
        case.assert_neighbours(&snapshot, 51, [Some(50), None]);
    }
}

#[test]
fn a_removed_crowd_is_passed_at_once() {
    for case in cases() {
        case.load((0..MANY).map(|_| 50).chain(100..40 * MANY));
        case.change(50..51, |tx, key| tx.remove(&case.table, key).unwrap());
        case.change(0..2000, |tx, n| {
            tx.insert(&case.table, 1000 + n, "").unwrap()
        });
        let snapshot = case.db.read().unwrap();
        case.assert_neighbours(&snapshot, 1, [None, Some(100)]);
        case.assert_neighbours(&snapshot, 100, [None, Some(100)]);
    }
}

#[test]
fn a_buffer_keeps_only_the_entries_that_a_snapshot_sees() {
    let case = cases().next().unwrap();
    let entries = |snapshot: &Snapshot| {
        let changes = case.view(snapshot).overlays[0].unwrap().changes;
        changes.records.len() + changes.tombstones.len()
    };
    let churn = |tx: &mut Transaction<'_>, _| {
        tx.remove(&case.table, 7).unwrap();
        tx.insert(&case.table, 7, "again").unwrap();
    };
    case.change(0..MANY, churn);
    let old = case.db.read().unwrap();
    case.change(0..MANY, |tx, key| {
        tx.insert(&case.table, key, "later").unwrap()
    });
    assert_eq!(entries(&old), 2);
}
