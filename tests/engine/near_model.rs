//! Every near operation and query, against a sorted list.

use std::ops::RangeInclusive;

use dictdb::simulation::Geometry;
use dictdb::{Direction, Durability, NearTable, Options, Rebuild, Result, Snapshot};
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use crate::Fixture;

pub type Record = (u64, Vec<u8>);

/// The kinds of keys and values that one run draws.
pub struct Draws {
    pub rng: StdRng,
    pub seed: u64,
}

impl Draws {
    pub fn key(&mut self) -> u64 {
        let rng = &mut self.rng;
        match (self.seed % 4, rng.random_range(0..10)) {
            (_, 0) => [0, 500, u64::MAX][rng.random_range(0..3)],
            (0, _) => rng.random_range(0..1000),
            (1, _) => rng.random(),
            (2, _) => (rng.random_range(0..6) << 58) + rng.random_range(0..4000),
            _ => rng.random::<u64>() >> rng.random_range(0..64),
        }
    }

    pub fn keys(&mut self, model: &[Record], most: usize) -> RangeInclusive<u64> {
        let (low, records) = (self.key(), self.rng.random_range(0..most));
        let from = model.partition_point(|record| record.0 < low);
        low..=model
            .get(from + records)
            .map_or(u64::MAX, |record| record.0)
    }

    pub fn value(&mut self) -> Vec<u8> {
        let len = match self.seed % 3 {
            0 => 16,
            1 => self.rng.random_range(0..40),
            _ => [0, 3, 3, 3, 3, 30, 600, 1100][self.rng.random_range(0..8)],
        };
        vec![self.rng.random_range(0..6); len]
    }
}

fn owned<'a>(records: impl Iterator<Item = Result<(u64, &'a [u8])>>) -> Vec<Record> {
    let owned = records.map(|record| record.map(|(key, value)| (key, value.to_vec())));
    owned.collect::<Result<_>>().unwrap()
}

pub fn within<'a>(model: &'a [Record], keys: &RangeInclusive<u64>) -> &'a [Record] {
    let from = &model[model.partition_point(|record| record.0 < *keys.start())..];
    &from[..from.partition_point(|record| record.0 <= *keys.end())]
}

fn by_distance(model: &[Record], point: u64, count: usize) -> Vec<Record> {
    let mut sorted: Vec<&Record> = model.iter().collect();
    sorted.sort_by_key(|record| (record.0.abs_diff(point), record.0));
    sorted.into_iter().take(count).cloned().collect()
}

pub fn compare(snapshot: &Snapshot, table: &NearTable<u64>, model: &[Record], draws: &mut Draws) {
    assert_eq!(snapshot.len(table).unwrap(), model.len() as u64);
    let ranges = [0..=u64::MAX, draws.keys(model, 5), draws.keys(model, 200)];
    let mut batched = vec![Vec::new(); ranges.len()];
    let each = |query: usize, key, value: &[u8]| batched[query].push((key, value.to_vec()));
    snapshot.range_many(table, &ranges, each).unwrap();
    for (keys, batched) in ranges.into_iter().zip(batched) {
        let (expected, range) = (within(model, &keys), || snapshot.range(table, keys.clone()));
        assert!(owned(range().unwrap()) == expected && batched == expected);
        assert!(
            owned(range().unwrap().rev())
                .iter()
                .eq(expected.iter().rev())
        );

        let (mut range, mut rest) = (range().unwrap(), expected.iter());
        for _ in 0..expected.len().min(300) + 2 {
            let (found, wanted) = match draws.rng.random() {
                true => (range.next(), rest.next()),
                false => (range.next_back(), rest.next_back()),
            };
            assert_eq!(owned(found.into_iter()).first(), wanted);
        }
    }

    let point = draws.key();
    let nearest = owned(snapshot.nearest(table, point).unwrap().take(90));
    assert!(nearest == by_distance(model, point, 90));
    let is_stored = !within(model, &(point..=point)).is_empty();
    assert_eq!(snapshot.contains_key(table, point).unwrap(), is_stored);
    let before = within(model, &(0..=point)).last();
    let after = within(model, &(point..=u64::MAX)).first();
    let closer = before
        .into_iter()
        .chain(after)
        .min_by_key(|record| record.0.abs_diff(point));
    for (direction, wanted) in [
        (Direction::Backward, before),
        (Direction::Forward, after),
        (Direction::Nearest, closer),
    ] {
        let mut found = Vec::new();
        let each = |_, key, value: &[u8]| found.push((key, value.to_vec()));
        snapshot
            .asof_many(table, &[point], direction, each)
            .unwrap();
        assert_eq!(found, Vec::from_iter(wanted.cloned()));
    }
}

pub fn transact(f: &Fixture, table: &NearTable<u64>, model: &mut Vec<Record>, draws: &mut Draws) {
    let (mut tx, mut next) = (f.db.write().unwrap(), model.clone());
    for _ in 0..draws.rng.random_range(1..80) {
        let key = draws.key();
        let start = next.partition_point(|record| record.0 < key);
        match draws.rng.random_range(0..300) {
            0 => {
                let keys = draws.keys(&next, 300);
                next.retain(|record| !keys.contains(&record.0));
                tx.remove_range(table, keys).unwrap();
            }
            1 => {
                for _ in 0..30 {
                    let Some(&(key, _)) = next.get(start) else {
                        break;
                    };
                    next.retain(|record| record.0 != key);
                    tx.remove(table, key).unwrap();
                }
            }
            2..5 if draws.rng.random_ratio(1, 4) || !next.is_empty() && key != 500 => {
                next.retain(|record| record.0 != key);
                tx.remove(table, key).unwrap();
            }
            5..40 => {
                let record = (
                    next.get(start).map_or(key, |record| record.0),
                    draws.value(),
                );
                let index = next.iter().position(|other| *other == record);
                let removed = tx.remove_record(table, record.0, &record.1).unwrap();
                assert_eq!(removed, index.map(|index| next.remove(index)).is_some());
            }
            40..43 => {
                let keys = draws.keys(&next, 40);
                let reversed = owned(tx.range(table, keys.clone()).unwrap().rev());
                assert!(reversed.iter().eq(within(&next, &keys).iter().rev()));
                let nearest = owned(tx.nearest(table, key).unwrap().take(9));
                assert!(nearest == by_distance(&next, key, 9));
                assert_eq!(tx.len(table).unwrap(), next.len() as u64);
            }
            _ => {
                let value = draws.value();
                tx.insert(table, key, &value).unwrap();
                next.insert(next.partition_point(|record| record.0 <= key), (key, value));
            }
        }
    }
    if draws.rng.random_ratio(1, 10) {
        tx.rollback();
    } else {
        tx.commit_with(Durability::Buffered).unwrap();
        *model = next;
    }
}

#[test]
fn every_query_agrees_with_a_sorted_list() {
    for seed in 0..12 {
        let geometry = Geometry::default().segment_pages(2).extent_bytes(1000);
        let geometry = geometry
            .cell_records(3)
            .crowded_records([6, 300][seed as usize / 6]);
        let options = Options::new().seed(seed).geometry(geometry);
        let f = Fixture::with(options.buffer_bytes(16 << 10).rebuild(Rebuild::Manual));
        let table = f.db.near_table::<u64>("t").unwrap();
        let rng = StdRng::seed_from_u64(seed);
        let (mut draws, mut model) = (Draws { rng, seed }, Vec::new());
        let mut old = (f.db.read().unwrap(), model.clone());
        for round in 0..200 {
            transact(&f, &table, &mut model, &mut draws);
            for _ in 0..draws.rng.random_range(0..4) {
                match round % 40 {
                    0..35 => f.db.rebuild_step().unwrap(),
                    _ => f.db.idle_step().unwrap(),
                };
            }
            compare(&f.db.read().unwrap(), &table, &model, &mut draws);
            if round % 20 == 19 {
                compare(&old.0, &table, &old.1, &mut draws);
                old = (f.db.read().unwrap(), model.clone());
                let reader = Options::new().read_only(true).buffer_bytes(4096);
                let reader = reader.open(f.db.path()).unwrap();
                compare(&reader.read().unwrap(), &table, &model, &mut draws);
                f.check();
            }
        }
        let copy = f.folder.path().join("salvaged");
        let report = dictdb::salvage(f.db.path(), &copy).unwrap();
        assert!(report.problems().is_empty());
        let copy = dictdb::Database::open(copy).unwrap();
        let copied = copy.existing_near_table("t").unwrap();
        compare(&copy.read().unwrap(), &copied, &model, &mut draws);

        let f = f.reopen();
        compare(&f.db.read().unwrap(), &table, &model, &mut draws);
        f.db.compact().unwrap();
        compare(&f.db.read().unwrap(), &table, &model, &mut draws);
        f.check();
    }
}

#[test]
fn a_large_batch_gives_each_query_its_own_records() {
    let f = Fixture::with(crate::small());
    let table = f.db.near_table::<u64>("t").unwrap();
    let records = (0..40_000).map(|n| (crate::scramble(n / 2) >> (n % 3 * 20), n.to_le_bytes()));
    f.db.bulk_insert(&table, records).unwrap();
    let points = Vec::from_iter((0..9000).map(|n| crate::scramble(n) >> (n % 2 * 20)));
    let (snapshot, mut found) = (f.db.read().unwrap(), vec![[Vec::new(), Vec::new()]; 9000]);
    let near = |query: usize, key, value| found[query][0].push((key, value));
    snapshot.near_many(&table, &points, 1 << 31, near).unwrap();
    let latest = |query: usize, key, value| found[query][1].push((key, value));
    snapshot
        .asof_many(&table, &points, Direction::Backward, latest)
        .unwrap();
    for (point, [near, latest]) in points.into_iter().zip(found) {
        assert!(
            snapshot
                .near(&table, point, 1 << 31)
                .unwrap()
                .map(Result::unwrap)
                .eq(near)
        );
        let before = snapshot.range(&table, ..=point).unwrap().rev().take(1);
        assert!(before.map(Result::unwrap).eq(latest));
    }
}
