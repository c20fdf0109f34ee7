//! What the inspector shows agrees with what is in the database.

use std::collections::BTreeSet;

use dictdb::inspect::{Cell, Content, Key, Role};
use dictdb::simulation::{Geometry, SimulatedDisk};

use crate::fixture::{CLOSED, CRASHED, LOGS, PAGE, damaged_pages, options};

#[test]
fn the_regions_cover_the_file_and_agree_with_the_statistics() {
    let inspector = CRASHED.inspector();
    let (regions, summary) = (inspector.regions(), inspector.summary().unwrap());
    let pages = regions.iter().flat_map(|region| region.pages());
    assert!(pages.eq(0..(CRASHED.files["db"].len() / PAGE) as u64));
    assert!(summary.problems().is_empty() && !summary.is_estimate());

    let bytes = |table, role: Option<Role>| {
        let own = regions
            .iter()
            .filter(|r| r.table() == table && role.is_none_or(|role| role == r.role()));
        own.map(|region| (region.pages().count() * PAGE) as u64)
            .sum::<u64>()
    };
    let statistics = summary.statistics();
    assert_eq!(bytes(None, Some(Role::Free)), statistics.free_bytes());
    for table in statistics.tables() {
        assert!(table.levels().len() > 1);
        assert_eq!(bytes(Some(table.name()), None), table.bytes());
        assert_eq!(table.records(), CRASHED.records[table.name()].len() as u64);
    }
}

#[test]
fn the_pages_and_the_buckets_of_a_compact_file_hold_each_record_once() {
    let disk = CLOSED.disk();
    options(&disk).open("db").unwrap().backup("copy").unwrap();
    let inspector = options(&disk).inspect("copy").unwrap();
    let summary = inspector.summary().unwrap();
    for (name, truth) in &CLOSED.records {
        let regions = inspector
            .regions()
            .into_iter()
            .filter(|region| region.table() == Some(name));
        let mut shown = Vec::new();
        for number in regions.flat_map(|region| region.pages()) {
            let page = inspector.page(number).unwrap();
            shown.extend(page.records().iter().map(|record| {
                let key = match record.key() {
                    Key::Bytes(key) => str::from_utf8(key).unwrap().parse().unwrap(),
                    Key::Int(key) => *key,
                    other => panic!("{other:?}"),
                };
                (
                    key,
                    match record.content() {
                        Content::Value(value) => value.len() as u64,
                        Content::LargeValue(len) => *len,
                        other => panic!("{other:?}"),
                    },
                )
            }));
        }
        let mut truth: Vec<_> = truth
            .iter()
            .map(|(key, value)| (*key, value.len() as u64))
            .collect();
        truth.sort_unstable();
        shown.sort_unstable();
        assert_eq!(shown, truth);

        let shape = summary.shape(name).unwrap();
        let in_buckets: u64 = shape
            .bucket_sizes()
            .iter()
            .zip(0..)
            .map(|(count, size)| count * size)
            .sum();
        assert_eq!(in_buckets + shape.heap_entries(), truth.len() as u64);
        let in_tables: u64 = shape.hash_table_entries().iter().sum();
        assert_eq!(in_tables, if name == "near" { in_buckets } else { 0 });
        let pages: u64 = shape.page_fill().iter().sum();
        assert!(shape.page_fill()[85..].iter().sum::<u64>() > pages * 2 / 3);
    }
}

#[test]
fn a_file_that_does_not_open_still_shows_its_tables_and_all_its_damage() {
    let segment = &CRASHED.regions(Role::Segment)[2];
    let page = segment.pages().start;
    let mut damaged = CRASHED.zeroed(0..1).flipped(page, 77);
    damaged
        .files
        .retain(|name, _| !LOGS.contains(&name.as_str()));
    assert!(options(&damaged.disk()).read_only(true).open("db").is_err());

    let inspector = damaged.inspector();
    let summary = inspector.summary().unwrap();
    assert!(summary.is_estimate());
    assert_eq!(
        damaged_pages(summary.problems()),
        [(0, None), (page, segment.table())]
    );
    assert!(
        summary
            .problems()
            .iter()
            .any(|problem| problem.to_string().contains("log is missing"))
    );
    assert_eq!(inspector.regions(), CRASHED.inspector().regions());
    assert!(inspector.page(page).unwrap().damage().is_some());
    assert!(inspector.page(page).unwrap().records().is_empty());
    assert!(inspector.page(page + 1).unwrap().damage().is_none());
}

#[test]
fn it_sees_a_writer_and_the_space_that_a_reader_holds_back() {
    let disk = CLOSED.disk();
    let look = || {
        let summary = options(&disk.new_process())
            .inspect("db")
            .unwrap()
            .summary()
            .unwrap();
        (
            summary.statistics().writer_running(),
            summary.statistics().held_bytes(),
        )
    };
    assert_eq!(look(), (false, 0));
    let db = options(&disk).open("db").unwrap();
    let bytes = db.statistics().unwrap().tables()[0].bytes();
    let snapshot = options(&disk.new_process())
        .read_only(true)
        .open("db")
        .unwrap()
        .read()
        .unwrap();
    db.drop_table("exact").unwrap();
    while db.rebuild_step().unwrap().is_some() {}
    assert!(look().0 && look().1 >= bytes);
    drop(snapshot);
    while db.rebuild_step().unwrap().is_some() {}
    assert_eq!(look(), (true, 0));
}

#[test]
fn a_plot_follows_the_real_query_along_the_real_hash_function() {
    let disk = SimulatedDisk::new(0);
    let db = options(&disk)
        .geometry(Geometry::default())
        .open("db")
        .unwrap();
    let table = db.near_table::<i64>("near").unwrap();
    let bursts = (0..20_000).map(|n| (((n / 1000) << 40) + n % 1000 * 3, "value"));
    db.bulk_insert(&table, bursts).unwrap();
    let inspector = options(&disk).inspect("db").unwrap();

    let (low, high) = ((7 << 40) + 300, (7 << 40) + 900);
    let plot = inspector
        .plot("near", Some(Key::Int(low)..=Key::Int(high)))
        .unwrap()
        .unwrap();
    let trace = db.read().unwrap().trace_range(&table, low..=high).unwrap();
    assert_eq!(
        (plot.trace().data_runs(), plot.trace().records_returned()),
        (trace.data_runs(), 201)
    );
    assert_eq!(plot.cells().iter().map(Cell::entries).sum::<u64>(), 20_000);

    let (hash_table, turns) = plot.walk().unwrap();
    assert!(turns.len() > 4);
    let read: BTreeSet<u64> = trace.data_runs().into_iter().flatten().collect();
    let queried: Vec<_> = plot
        .cells()
        .iter()
        .filter(|cell| cell.is_queried())
        .collect();
    assert!(queried.len() > 5);
    for cell in queried {
        assert_eq!(cell.hash_table(), Some(hash_table));
        assert!(read.contains(&(cell.bytes().start() / PAGE as u64)));
        let (number, bucket) = cell.hashed().unwrap();
        let &(turn, at) = turns.iter().rfind(|(turn, _)| *turn <= number).unwrap();
        assert_eq!(bucket.abs_diff(at), number - turn);
    }
    assert!(
        inspector
            .plot("near", Some(Key::Int(-9)..=Key::Int(-1)))
            .unwrap()
            .is_none()
    );
    assert!(
        inspector
            .plot("near", Some(Key::Uint(1)..=Key::Uint(2)))
            .is_err()
    );
}
