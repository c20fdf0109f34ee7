//! What queries and rebuild steps cost, in pages and bytes.

use dictdb::{Durability, NearKey};

use crate::{Fixture, key, put_all, scramble, small, value};

#[test]
fn a_get_reads_one_data_page() {
    let f = Fixture::with(small());
    let table = f.db.exact_table("t").unwrap();
    put_all(&f.db, &table, 0..100_000, 0);
    f.settle();
    assert_eq!(f.db.statistics().unwrap().tables()[0].levels().len(), 3);

    let pages = |n| {
        f.db.read()
            .unwrap()
            .trace_get(&table, key(n))
            .unwrap()
            .data_pages()
    };
    let false_positives = (0..10_000).filter(|&n| pages(n) != 1).count();
    assert!(false_positives < 150, "{false_positives} of 10,000");
    f.db.compact().unwrap();
    assert!((0..10_000).all(|n| pages(n) == 1));
    assert!((100_000..110_000).all(|n| pages(n) <= 1));
}

/// The mean of all pages read by queries that return `results` of `records` with keys `key_of`.
fn mean_pages(records: u64, key_of: impl Fn(u64) -> u64, results: [usize; 2]) -> [f64; 2] {
    let f = Fixture::new();
    let table = f.db.near_table::<u64>("t").unwrap();
    let mut keys: Vec<u64> = (0..records).map(key_of).collect();
    f.db.bulk_insert(&table, keys.iter().map(|&key| (key, [0; 16])))
        .unwrap();
    keys.sort_unstable();
    let snapshot = f.db.read().unwrap();
    results.map(|results| {
        let pages = (0..200).map(|query| {
            let start = scramble(query) as usize % (keys.len() - results);
            let trace = snapshot
                .trace_range(&table, keys[start]..=keys[start + results - 1])
                .unwrap();
            assert!(trace.records_returned() >= results as u64);
            trace.data_pages() + trace.index_pages()
        });
        pages.sum::<u64>() as f64 / 200.0
    })
}

#[test]
fn a_near_querys_pages_follow_its_results_and_not_the_table() {
    // A thousand records and their offsets touch 8.3 pages. Folded tables add other legs' records.
    let distributions: [fn(u64) -> u64; 4] = [
        scramble,
        |n| n,
        |n| scramble(n % 50) / 2 + scramble(n) % (1 << 30),
        |n| scramble(n) >> (n % 30),
    ];
    for key_of in distributions {
        for records in [20_000, 500_000] {
            let [few, many] = mean_pages(records, key_of, [10, 1000]);
            assert!(few < 2.6 && many < 2.0 * 8.3, "{few} and {many} pages");
        }
    }
}

#[test]
fn records_of_one_size_take_less_room_and_less_searching() {
    // Cells of about 200 records, which is not yet a crowd.
    let key_of = |n: u64| ((n / 200) << 36) + (scramble(n) >> 32);
    let [(even_bytes, even), (mixed_bytes, mixed)] = [0, 1].map(|odd| {
        let f = Fixture::new();
        let table = f.db.near_table::<u64>("t").unwrap();
        let records = (0..40_000).map(|n| (key_of(n), value(n, 16 - (n % 1000 < odd) as usize)));
        f.db.bulk_insert(&table, records).unwrap();
        let snapshot = f.db.read().unwrap();
        let trace = |n| snapshot.trace_range(&table, key_of(n)..=key_of(n)).unwrap();
        let examined: u64 = (0..1000).map(|n| trace(n * 37).records_examined()).sum();
        (f.db.statistics().unwrap().tables()[0].bytes(), examined)
    });
    assert!(even_bytes + 70_000 < mixed_bytes, "{even_bytes} bytes");
    assert!(even * 2 < mixed, "{even} and {mixed} records examined");
}

#[test]
fn a_huge_distance_over_empty_keys_costs_nothing_more() {
    let f = Fixture::new();
    let table = f.db.near_table::<u64>("t").unwrap();
    let keys = (0..300_000)
        .chain([1 << 62])
        .chain(u64::MAX - 300_000..u64::MAX);
    f.db.bulk_insert(&table, keys.map(|key| (key, [0; 16])))
        .unwrap();
    for distance in [0, 1 << 20, 1 << 61] {
        let trace =
            f.db.read()
                .unwrap()
                .trace_range(&table, (1 << 62).within(distance).unwrap())
                .unwrap();
        assert_eq!((trace.records_returned(), trace.data_pages()), (1, 1));
        assert!(trace.index_pages() <= 2);
    }
}

/// Adds 100,000 records to tables of `records`. Returns the most that one step read, the most
/// that one wrote, and the number of steps.
fn step_costs(records: u64, near_key: fn(u64) -> u64) -> [u64; 3] {
    let f = Fixture::with(small());
    let (exact, near) = (
        f.db.exact_table("e").unwrap(),
        f.db.near_table::<u64>("n").unwrap(),
    );
    f.db.bulk_put(&exact, (0..records).map(|n| (key(n), value(n, 40))))
        .unwrap();
    f.db.bulk_insert(&near, (0..records).map(|n| (near_key(n), value(n, 40))))
        .unwrap();
    let mut costs = [0; 3];
    for n in records..records + 100_000 {
        let mut tx = f.db.write().unwrap();
        tx.put(&exact, key(n), value(n, 40)).unwrap();
        tx.insert(&near, near_key(n), value(n, 40)).unwrap();
        if n % 30_000 == 0 {
            tx.remove(&near, near_key(n)).unwrap();
        }
        tx.commit_with(Durability::Buffered).unwrap();
        while let Some(step) = (n % 500 == 0)
            .then(|| f.db.rebuild_step().unwrap())
            .flatten()
        {
            costs = [
                costs[0].max(step.bytes_read()),
                costs[1].max(step.bytes_written()),
                costs[2] + 1,
            ];
        }
    }
    f.check();
    costs
}

#[test]
fn no_rebuild_steps_work_grows_with_the_table() {
    const SEGMENT: u64 = 64 << 10;
    for (records, near_key) in [
        (3_000, scramble as fn(u64) -> u64),
        (300_000, scramble),
        (300_000, |_| 5),
    ] {
        let [read, written, steps] = step_costs(records, near_key);
        assert!(steps > 500);
        // A buffer is four segments, and sorting it is one step.
        assert!(read <= 5 * SEGMENT, "a step read {read} bytes");
        assert!(written <= 5 * SEGMENT / 2, "a step wrote {written} bytes");
    }
}

#[test]
fn time_ordered_inserts_are_written_about_once() {
    let f = Fixture::with(small().buffer_bytes(1 << 20));
    let table = f.db.near_table::<u64>("t").unwrap();
    let mut written = 0;
    for batch in 0..600 {
        let mut tx = f.db.write().unwrap();
        (0..500).for_each(|n| tx.insert(&table, batch * 500 + n, [0; 100]).unwrap());
        tx.commit_with(Durability::Buffered).unwrap();
        while let Some(step) = f.db.rebuild_step().unwrap() {
            written += step.bytes_written();
        }
    }
    let stored = f.db.statistics().unwrap().tables()[0].bytes();
    assert!(
        written < stored * 5 / 4,
        "{written} bytes written for {stored}"
    );
}
