//! Series tables: their names, their limits, and what their calls cost.

use dictdb::{
    Database, Direction, Durability, Error, KeyType, LoadMode, MAX_KEY_BYTES, SeriesTable,
    TableKind,
};

use crate::{Fixture, keys_of, scramble, small, value};

/// `each` records in each of `series`, at the keys 0, 10, 20 and so on.
fn loaded(series: u64, each: u64) -> (Fixture, SeriesTable<u64>) {
    let f = Fixture::with(small());
    let table = f.db.series_table("t").unwrap();
    let rows =
        (0..series * each).map(|n| ((n % series).to_be_bytes(), n / series * 10, value(n, 16)));
    f.db.bulk_insert_series(&table, rows).unwrap();
    (f, table)
}

/// Flushes the buffer, and returns the bytes that the rebuild read and wrote.
fn flush(db: &Database) -> (u64, u64) {
    let filler = db.exact_table("filler").unwrap();
    for _ in 0..2 {
        let mut tx = db.write().unwrap();
        (0..2100).for_each(|_| tx.delete(&filler, "").unwrap());
        tx.commit_with(Durability::Buffered).unwrap();
    }
    let steps = std::iter::from_fn(|| db.rebuild_step().unwrap());
    steps.fold((0, 0), |sum, step| {
        (sum.0 + step.bytes_read(), sum.1 + step.bytes_written())
    })
}

#[test]
fn a_name_has_up_to_65535_bytes_and_naming_creates_nothing() {
    let f = Fixture::new();
    let table = f.db.series_table::<i64>("t").unwrap();
    let [empty, longest, too_long] =
        [0, MAX_KEY_BYTES, MAX_KEY_BYTES + 1].map(|len| table.series(vec![7; len]));
    assert!(f.db.read().unwrap().is_empty(&table).unwrap());
    let mut tx = f.db.write().unwrap();
    tx.insert(&empty, -1, "").unwrap();
    tx.insert(&longest, 1, "").unwrap();
    for refused in [
        tx.insert(&too_long, 2, ""),
        tx.remove(&too_long, 1),
        tx.remove_record(&too_long, 1, "").map(drop),
    ] {
        assert!(matches!(refused, Err(Error::TooLarge { .. })));
    }
    tx.commit().unwrap();
    assert!(matches!(
        f.db.bulk_insert(&too_long, [(2, "")]),
        Err(Error::TooLarge { .. })
    ));
    f.db.bulk_insert(&longest, [(3, "")]).unwrap();

    let f = f.reopen();
    let snapshot = f.db.read().unwrap();
    let keys = [empty, longest, too_long].map(|series| keys_of(snapshot.range(&series, ..)));
    assert_eq!(keys, [vec![-1], vec![1, 3], vec![]]);
    f.check();
}

#[test]
fn a_series_table_is_a_kind_of_its_own_and_a_stored_feature() {
    let f = Fixture::new();
    let mut load = f.db.load_series::<f64>("t", LoadMode::Append).unwrap();
    load.insert("a", 0.5, "x").unwrap();
    assert!(load.insert("a", f64::NAN, "y").is_err());
    assert_eq!(load.commit().unwrap().records(), 1);
    assert_eq!(
        f.db.tables().unwrap()[0].kind(),
        TableKind::Series(KeyType::Float)
    );
    assert!(matches!(
        f.db.near_table::<f64>("t"),
        Err(Error::WrongTableKind { .. })
    ));
    assert!(matches!(
        f.db.series_table::<u64>("t"),
        Err(Error::WrongTableKind { .. })
    ));
    assert_eq!(f.db.statistics().unwrap().features(), ["series tables"]);
    f.db.drop_table("t").unwrap();
    assert!(f.reopen().db.statistics().unwrap().features().is_empty());
}

#[test]
fn statistics_count_the_series_and_name_the_largest() {
    let (f, table) = loaded(500, 20);
    let mut tx = f.db.write().unwrap();
    tx.remove_range(&table.series(3u64.to_be_bytes()), ..)
        .unwrap();
    tx.insert(&table.series(7u64.to_be_bytes()), 5, "").unwrap();
    tx.commit().unwrap();
    let statistics = f.db.statistics().unwrap();
    let (table, series) = (
        &statistics.tables()[0],
        statistics.tables()[0].series().unwrap(),
    );
    assert_eq!((table.records(), series.count()), (9981, 499));
    assert_eq!(series.largest(), Some((&7u64.to_be_bytes()[..], 21)));
}

#[test]
fn a_query_reads_a_few_pages_however_many_series_there_are() {
    for (series, each) in [(1, 200_000), (200, 1000), (20_000, 10), (200_000, 1)] {
        let (f, table) = loaded(series, each);
        let snapshot = f.db.read().unwrap();
        let pages = |name: u64, key: u64| {
            let trace = snapshot
                .trace_range(&table.series(name.to_be_bytes()), key..key + 100)
                .unwrap();
            assert!(trace.records_examined() <= 50, "{trace:?}");
            (
                trace.records_returned(),
                trace.data_pages() + trace.index_pages(),
            )
        };
        let (mut present, mut absent) = (0, 0);
        for n in 0..300 {
            let key = scramble(n) % each.saturating_sub(9).max(1) * 10;
            let [there, missing] = [scramble(n) % series, series + n].map(|name| pages(name, key));
            assert_eq!((there.0, missing.0), (each.min(10), 0));
            (present, absent) = (present + there.1, absent + missing.1);
        }
        assert!(
            present <= 300 * 5 && absent <= present,
            "{series}: {present} and {absent} pages"
        );
    }
}

#[test]
fn a_name_is_stored_once() {
    for (series, each) in [(3, 100_000), (300, 1000), (4500, 66), (30_000, 10)] {
        let f = Fixture::new();
        let table = f.db.series_table("t").unwrap();
        let rows =
            (0..series * each).map(|n| (format!("{:040}", n % series), scramble(n), value(n, 16)));
        f.db.bulk_insert_series(&table, rows).unwrap();
        let bytes = f.db.statistics().unwrap().tables()[0].bytes();
        assert!(
            bytes * 10 <= 12 * series * (40 + each * 24),
            "{series} series: {bytes} bytes"
        );
    }
}

#[test]
fn expired_records_are_not_stepped_over_and_their_space_comes_back() {
    let (f, table) = loaded(100, 3000);
    let bytes = || f.db.statistics().unwrap().tables().last().unwrap().bytes();
    let (before, mut tx) = (bytes(), f.db.write().unwrap());
    tx.remove_range_in_all(&table, ..27_000).unwrap();
    tx.commit().unwrap();
    for _ in 0..2 {
        let snapshot = f.db.read().unwrap();
        let trace = snapshot
            .trace_range(&table.series(5u64.to_be_bytes()), ..27_100)
            .unwrap();
        assert!(
            trace.records_returned() == 10 && trace.records_examined() <= 50,
            "{trace:?}"
        );
        assert_eq!(snapshot.len(&table).unwrap(), 30_000);
        flush(&f.db);
    }
    assert!(
        bytes() < before / 6,
        "{} of {before} bytes are left",
        bytes()
    );
    f.check();
}

#[test]
fn removing_a_long_series_drops_its_segments_unread() {
    let (f, table) = loaded(3, 100_000);
    let mut tx = f.db.write().unwrap();
    tx.remove_range(&table.series(1u64.to_be_bytes()), ..)
        .unwrap();
    tx.commit().unwrap();
    let (read, written) = flush(&f.db);
    assert!(
        read < 600 << 10 && written < 200 << 10,
        "read {read}, wrote {written}"
    );
    let snapshot = f.db.read().unwrap();
    assert_eq!(snapshot.len(&table).unwrap(), 200_000);
    assert_eq!(snapshot.series_names(&table).unwrap().count(), 2);
}

#[test]
fn a_queue_in_a_series_is_not_stepped_over() {
    let (f, table) = loaded(3, 20_000);
    let queue = table.series(1u64.to_be_bytes());
    for key in (0..150_000).step_by(10) {
        let mut tx = f.db.write().unwrap();
        tx.remove(&queue, key).unwrap();
        tx.commit_with(Durability::Buffered).unwrap();
        f.db.rebuild_step().unwrap();
    }
    let trace =
        f.db.read()
            .unwrap()
            .trace_range(&queue, ..=150_000)
            .unwrap();
    assert!(
        trace.records_returned() == 1 && trace.records_examined() <= 80,
        "{trace:?}"
    );
}

#[test]
fn a_large_batch_gives_each_query_its_own_series() {
    let (f, table) = loaded(400, 100);
    let points = Vec::from_iter((0..9000).map(|n| ((scramble(n) % 450).to_be_bytes(), n % 1100)));
    let (snapshot, mut found) = (f.db.read().unwrap(), vec![[Vec::new(), Vec::new()]; 9000]);
    let near = |query: usize, key, value| found[query][0].push((key, value));
    snapshot
        .series_near_many(&table, &points, 25, near)
        .unwrap();
    let closest = |query: usize, key, value| found[query][1].push((key, value));
    snapshot
        .series_asof_many(&table, &points, Direction::Nearest, closest)
        .unwrap();
    for ((name, point), [near, closest]) in points.into_iter().zip(found) {
        let series = table.series(name);
        assert!(
            snapshot
                .near(&series, point, 25)
                .unwrap()
                .map(Result::unwrap)
                .eq(near)
        );
        assert!(
            snapshot
                .nearest(&series, point)
                .unwrap()
                .take(1)
                .map(Result::unwrap)
                .eq(closest)
        );
    }
}

#[test]
fn many_ranges_over_many_series_cost_what_the_series_have() {
    let (f, table) = loaded(5000, 2);
    let mut tx = f.db.write().unwrap();
    for start in 0..4 {
        tx.insert(&table.series(u64::to_be_bytes(start)), 9000, "")
            .unwrap();
    }
    tx.commit().unwrap();
    f.db.compact().unwrap();
    let mut tx = f.db.write().unwrap();
    for start in (5..8000).step_by(10) {
        tx.remove_range_in_all(&table, start..start + 7).unwrap();
    }
    tx.commit().unwrap();
    let (read, _) = flush(&f.db);
    assert!(read < 2 << 20, "{read} bytes were read");
    assert_eq!(f.db.read().unwrap().len(&table).unwrap(), 5004);
    f.check();
}
