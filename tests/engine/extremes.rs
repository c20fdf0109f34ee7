//! Keys and values at the limits, and key sets that are hard on hashing.

use dictdb::simulation::Geometry;
use dictdb::{Database, Durability, MAX_KEY_BYTES, NearKey, Options};

use crate::{Fixture, key, keys_of, put_all, scramble, small, value};

/// Runs `verify` with the data in the buffer, after a reopening, and compacted.
fn in_every_place(f: Fixture, verify: impl Fn(&Database)) -> Fixture {
    verify(&f.db);
    let f = f.reopen();
    verify(&f.db);
    f.db.compact().unwrap();
    verify(&f.db);
    f.check();
    f
}

fn with_near_keys<K: NearKey>(options: Options, keys: impl IntoIterator<Item = K>) -> Fixture {
    let f = Fixture::with(options);
    let table = f.db.near_table::<K>("t").unwrap();
    let mut keys = keys.into_iter().zip(0u32..).peekable();
    while keys.peek().is_some() {
        let mut tx = f.db.write().unwrap();
        for (key, n) in keys.by_ref().take(1000) {
            tx.insert(&table, key, n.to_le_bytes()).unwrap();
        }
        tx.commit_with(Durability::Buffered).unwrap();
    }
    f
}

#[test]
fn keys_and_values_of_every_size_class() {
    let key_lens = [0, 1, 511, 512, 513, MAX_KEY_BYTES];
    let value_lens = [0, 1, 512, 513, 4096, 128 << 10, (128 << 10) + 1];
    let sized = |k| value_lens.map(|v| (value(v as u64, k), value(k as u64, v)));
    let mut pairs: Vec<_> = key_lens.into_iter().flat_map(sized).rev().collect();
    pairs.push((b"huge".to_vec(), value(1, 100_000_000)));

    let f = Fixture::new();
    let table = f.db.exact_table("t").unwrap();
    let mut tx = f.db.write().unwrap();
    pairs
        .iter()
        .for_each(|(key, value)| tx.put(&table, key, value).unwrap());
    tx.commit().unwrap();
    let expected: std::collections::HashMap<_, _> = pairs.into_iter().collect();
    assert_eq!(expected[&b""[..]], b"");
    in_every_place(f, |db| {
        let snapshot = db.read().unwrap();
        for (key, value) in &expected {
            assert!(snapshot.get(&table, key).unwrap() == Some(value));
        }
        assert_eq!(snapshot.iter(&table).unwrap().count(), expected.len());
    });
}

#[test]
fn keys_with_equal_fingerprints_are_kept_apart() {
    let f =
        Fixture::with(small().geometry(Geometry::default().segment_pages(8).fingerprint_bits(2)));
    let table = f.db.exact_table("t").unwrap();
    put_all(&f.db, &table, 0..4_000, 0);
    put_all(&f.db, &table, (0..4_000).step_by(2), 1);
    in_every_place(f, |db| {
        let numbers: Vec<u64> = (0..4_200).step_by(7).collect();
        let keys: Vec<_> = numbers.iter().map(|&n| key(n)).collect();
        let snapshot = db.read().unwrap();
        for (n, found) in numbers
            .into_iter()
            .zip(snapshot.get_many(&table, &keys).unwrap())
        {
            let expected = (n < 4_000).then(|| value(n + 1 - n % 2, 100));
            assert_eq!(found, expected.as_deref());
            assert_eq!(snapshot.get(&table, key(n)).unwrap(), found);
        }
    });
}

#[test]
fn a_million_records_at_one_key_keep_their_order() {
    let keys = [4]
        .into_iter()
        .chain(std::iter::repeat_n(5u64, 1_000_000))
        .chain([6]);
    let f = with_near_keys(Options::new().buffer_bytes(4 << 20), keys);
    let table = f.db.near_table::<u64>("t").unwrap();
    let f = in_every_place(f, |db| {
        let snapshot = db.read().unwrap();
        let values = snapshot
            .near(&table, 5, 0)
            .unwrap()
            .map(|hit| hit.unwrap().1);
        assert!(values.eq((1..=1_000_000u32).map(u32::to_le_bytes)));
        for neighbour in [4, 6] {
            let trace = snapshot.trace_range(&table, neighbour..=neighbour).unwrap();
            assert!(trace.records_returned() == 1 && trace.records_examined() < 5);
        }
    });

    let mut tx = f.db.write().unwrap();
    tx.remove(&table, 5).unwrap();
    tx.commit().unwrap();
    let f = in_every_place(f, |db| {
        assert_eq!(keys_of(db.read().unwrap().nearest(&table, 5)), [4, 6])
    });
    assert!(f.file_bytes() < 64 << 10);
}

#[test]
fn two_tight_clusters_far_apart_make_a_small_file() {
    let f = with_near_keys(
        Options::new(),
        (0..20_000u64).chain((1 << 60)..(1 << 60) + 20_000),
    );
    let table = f.db.near_table::<u64>("t").unwrap();
    let f = in_every_place(f, |db| {
        let snapshot = db.read().unwrap();
        assert_eq!(
            keys_of(snapshot.near(&table, 1 << 60, 1)),
            [1 << 60, (1 << 60) + 1]
        );
        assert_eq!(keys_of(snapshot.near(&table, 1 << 59, 1 << 58)), []);
        assert_eq!(keys_of(snapshot.near(&table, 0, 1 << 63)).len(), 40_000);
        assert!(
            snapshot
                .trace_range(&table, 500..510)
                .unwrap()
                .records_examined()
                < 100
        );
    });
    assert!(f.file_bytes() < 40_000 * 12 * 3 / 2);
}

/// A query enters a large bucket by interpolation, which lumps and repeats mislead.
#[test]
fn every_short_range_of_lumpy_keys_with_values_of_one_size_or_several() {
    let lumpy = |n: u64| (scramble(n % 90) >> 40) + (scramble(n) >> (52 + n % 12));
    let mut keys: Vec<u64> = (0..12_000).map(lumpy).collect();
    keys.sort_unstable();
    let sizes: [fn(usize) -> usize; 3] = [|_| 40, |n| 40 + n / 5000, |n| 40 + n % 2];
    for size in sizes {
        let f = Fixture::with(small());
        let table = f.db.near_table::<u64>("t").unwrap();
        let record = |n: usize| (keys[n], value(n as u64, size(n)));
        f.db.bulk_insert(&table, (0..keys.len()).map(record))
            .unwrap();
        let snapshot = f.db.read().unwrap();
        for (n, &key) in keys.iter().enumerate() {
            let (low, high) = (key + n as u64 % 2, key + 1 + n as u64 % 50);
            let expected = keys.partition_point(|&k| k < low)..keys.partition_point(|&k| k <= high);
            let found = snapshot.range(&table, low..=high).unwrap();
            let found = found.map(|hit| hit.map(|(key, value)| (key, value.to_vec())).unwrap());
            assert!(found.eq(expected.map(record)), "{low}..={high}");
        }
        f.check();
    }
}

#[test]
fn sequential_strided_and_negative_keys() {
    for stride in [1, -1, 4096, -(1 << 32), 1_000_003] {
        let mut keys: Vec<i64> = (-15_000..15_000).map(|n| n * stride).collect();
        let f = with_near_keys(small(), keys.iter().copied());
        let table = f.db.near_table::<i64>("t").unwrap();
        keys.sort_unstable();
        in_every_place(f, |db| {
            let snapshot = db.read().unwrap();
            assert!(keys_of(snapshot.range(&table, ..)) == keys);
            for window in keys.windows(5).step_by(97) {
                assert_eq!(
                    keys_of(snapshot.near(&table, window[2], 2 * stride.unsigned_abs())),
                    window
                );
            }
        });
    }
}

fn assert_all_are_near_each<K: NearKey>(keys: &[K], largest_distance: K::Distance) {
    let f = with_near_keys(Options::new(), keys.iter().copied());
    let table = f.db.near_table::<K>("t").unwrap();
    in_every_place(f, |db| {
        let snapshot = db.read().unwrap();
        for &key in keys {
            assert_eq!(keys_of(snapshot.near(&table, key, largest_distance)), keys);
            assert_eq!(keys_of(snapshot.range(&table, key..=key)), [key]);
            assert_eq!(keys_of(snapshot.range(&table, key..key)), []);
            let nearest = keys_of(snapshot.nearest(&table, key));
            assert_eq!((nearest[0], nearest.len()), (key, keys.len()));
        }
    });
}

#[test]
fn the_ends_of_each_key_type_with_the_largest_distance() {
    assert_all_are_near_each(&[i64::MIN, -1, 0, i64::MAX], u64::MAX);
    assert_all_are_near_each(&[0, 1, 1 << 63, u64::MAX], u64::MAX);
    let floats = [
        f64::NEG_INFINITY,
        f64::MIN,
        -1.5,
        0.0,
        f64::MIN_POSITIVE,
        f64::MAX,
        f64::INFINITY,
    ];
    assert_all_are_near_each(&floats, f64::INFINITY);
}

#[test]
fn the_two_zeros_are_one_key() {
    let f = with_near_keys(Options::new(), [-0.0, 0.0]);
    let (table, snapshot) = (f.db.near_table::<f64>("t").unwrap(), f.db.read().unwrap());
    assert_eq!(keys_of(snapshot.near(&table, -0.0, -0.0)).len(), 2);
    assert_eq!(keys_of(snapshot.range(&table, ..0.0)), []);
}

#[test]
fn deleting_while_iterating_over_a_snapshot() {
    let f = Fixture::with(small());
    let table = f.db.exact_table("t").unwrap();
    put_all(&f.db, &table, 0..20_000, 0);
    let (snapshot, mut seen) = (f.db.read().unwrap(), 0);
    for pair in snapshot.iter(&table).unwrap() {
        let mut tx = f.db.write().unwrap();
        tx.delete(&table, pair.unwrap().0).unwrap();
        tx.commit_with(Durability::Buffered).unwrap();
        seen += 1;
    }
    assert_eq!(seen, 20_000);
    assert_eq!(f.db.read().unwrap().iter(&table).unwrap().count(), 0);
}

#[test]
fn a_borrowed_value_survives_its_own_thread_growing_the_file() {
    let f = Fixture::new();
    let table = f.db.exact_table("t").unwrap();
    f.db.bulk_put(&table, [("k", "first")]).unwrap();
    let snapshot = f.db.read().unwrap();
    let borrowed = snapshot.get(&table, "k").unwrap();

    // Past the first mapping, and with values that straddle its end.
    let large = vec![7; 50 << 20];
    f.db.bulk_put(&table, ["k", "l", "m"].map(|key| (key, &large)))
        .unwrap();
    assert!(f.file_bytes() > 150 << 20);
    assert_eq!(borrowed, Some(&b"first"[..]));
    assert_eq!(snapshot.get(&table, "m").unwrap(), None);
    f.check();
}

#[test]
fn one_buffer_holds_changes_to_a_hundred_near_tables() {
    let f = Fixture::new();
    let tables = Vec::from_iter((0..100).map(|n| f.db.near_table::<u64>(&n.to_string()).unwrap()));
    for round in [0, 1000] {
        let mut tx = f.db.write().unwrap();
        for (table, n) in tables.iter().zip(0..) {
            tx.insert(table, round + n, "").unwrap();
        }
        tx.commit().unwrap();
    }
    in_every_place(f, |db| {
        let snapshot = db.read().unwrap();
        for (table, n) in tables.iter().zip(0..) {
            assert_eq!(keys_of(snapshot.range(table, ..)), [n, 1000 + n]);
        }
    });
}

#[test]
fn a_crowd_of_many_sizes_reads_the_same_after_every_step_that_trims_it() {
    let f = Fixture::with(small());
    let table = f.db.near_table::<u64>("t").unwrap();
    let record = |n: u64| (n / 9000, value(n, n as usize % 7));
    for start in (0..36_000).step_by(1500) {
        let mut tx = f.db.write().unwrap();
        for (key, value) in (start..start + 1500).map(|n| record(n % 4 * 9000 + n / 4)) {
            tx.insert(&table, key, value).unwrap();
        }
        tx.commit_with(Durability::Buffered).unwrap();
        while f.db.idle_step().unwrap().is_some() {
            let snapshot = f.db.read().unwrap();
            let found = snapshot
                .range(&table, 2..=2)
                .unwrap()
                .map(|hit| hit.unwrap().1);
            assert!(found.eq((18_000..18_375 + start / 4).map(|n| record(n).1)));
        }
    }
    f.check();
}
