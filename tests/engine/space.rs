//! How large the file is, and that space comes back.

use dictdb::{Durability, Options};

use crate::{Fixture, key, put_all, scramble, small, value};

fn ratio(f: &Fixture, data_bytes: u64) -> f64 {
    f.file_bytes() as f64 / data_bytes as f64
}

#[test]
fn an_empty_database_is_tiny() {
    let f = Fixture::new();
    f.db.exact_table("e").unwrap();
    f.db.near_table::<i64>("n").unwrap();
    let statistics = f.db.statistics().unwrap();
    assert!(statistics.file_bytes() + statistics.log_bytes() < 64 << 10);
}

#[test]
fn a_compacted_exact_table_is_little_more_than_its_data() {
    for (records, len) in [
        (150_000, 100),
        (20_000, 497),
        (20_000, 1_000),
        (4_000, 5_000),
        (100, 200_000),
    ] {
        let f = Fixture::with(Options::new().buffer_bytes(2 << 20));
        let table = f.db.exact_table("t").unwrap();
        for part in 0..4 {
            let numbers = (0..records).filter(|n| n % 4 == part || n % 3 == 0);
            f.db.bulk_put(&table, numbers.map(|n| (key(n), value(n, len))))
                .unwrap();
        }
        f.db.compact().unwrap();
        let ratio = ratio(&f, records * (16 + len as u64));
        assert!(ratio <= 1.15, "{ratio} with values of {len} bytes");
        assert_eq!(f.db.statistics().unwrap().tables()[0].levels().len(), 1);
        f.check();
    }
}

#[test]
fn a_compacted_near_table_is_little_more_than_its_data() {
    for key_of in [scramble, |n| scramble(n % 500) / 2 + scramble(n) % 100_000] {
        let f = Fixture::new();
        let table = f.db.near_table::<u64>("t").unwrap();
        for part in [0..400_000, 400_000..500_000] {
            f.db.bulk_insert(&table, part.map(|n| (key_of(n), [0; 16])))
                .unwrap();
        }
        f.db.compact().unwrap();
        assert!(
            ratio(&f, 500_000 * 24) <= 1.3,
            "{}",
            ratio(&f, 500_000 * 24)
        );
    }
}

#[test]
fn overwriting_reuses_pages_and_compaction_needs_no_second_copy() {
    const RECORDS: u64 = 100_000;
    let f =
        Fixture::with(small().geometry(dictdb::simulation::Geometry::default().segment_pages(32)));
    let table = f.db.exact_table("t").unwrap();
    for version in 0..4 {
        put_all(&f.db, &table, 0..RECORDS, version);
        assert!(
            ratio(&f, RECORDS * 116) < 2.0,
            "{}",
            ratio(&f, RECORDS * 116)
        );
    }
    let (before, mut largest) = (f.file_bytes(), 0);
    f.db.compact_with_progress(|_| largest = largest.max(f.file_bytes()))
        .unwrap();
    assert!(largest < before + (2 << 20));
    let statistics = f.db.statistics().unwrap();
    assert!(
        statistics.free_bytes() < f.file_bytes() / 40,
        "{statistics:?}"
    );
}

#[test]
fn a_table_that_is_mostly_deleted_shrinks_by_itself() {
    let f = Fixture::with(small());
    let table = f.db.exact_table("t").unwrap();
    f.db.bulk_put(&table, (0..50_000).map(|n| (key(n), value(n, 400))))
        .unwrap();
    let full = f.file_bytes();
    for n in 0..47_500 {
        let mut tx = f.db.write().unwrap();
        tx.delete(&table, key(n)).unwrap();
        tx.commit_with(Durability::Buffered).unwrap();
    }
    f.settle();
    assert!(f.file_bytes() < full / 3, "{} of {full}", f.file_bytes());
}

#[test]
fn a_held_snapshot_keeps_only_its_own_pages_and_then_gives_them_back() {
    let f = Fixture::with(small());
    let table = f.db.exact_table("t").unwrap();
    put_all(&f.db, &table, 0..20_000, 0);
    f.db.compact().unwrap();
    let (snapshot, size) = (f.db.read().unwrap(), f.file_bytes());
    for version in 1..=10 {
        put_all(&f.db, &table, 0..20_000, version);
        f.db.compact().unwrap();
    }
    assert!((0..20_000).all(|n| snapshot.get(&table, key(n)).unwrap() == Some(&value(n, 100))));
    assert!((size * 9 / 10..=size).contains(&f.db.statistics().unwrap().held_bytes()));
    assert!(f.file_bytes() < size * 3);

    drop(snapshot);
    f.db.compact().unwrap();
    assert_eq!(f.db.statistics().unwrap().held_bytes(), 0);
    assert!(f.file_bytes() < size * 21 / 20);
}
