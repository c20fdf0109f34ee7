//! A series table with each of its pages damaged in turn.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use dictdb::inspect::{Inspector, Key, Role};
use dictdb::simulation::Geometry;
use dictdb::{Database, Options, Rebuild, Result};

use crate::fixture::PAGE;

type Records = BTreeSet<(Vec<u8>, u64)>;

fn records_of(db: &Database) -> Result<Records> {
    let (snapshot, table) = (db.read()?, db.existing_series_table::<u64>("t")?);
    let mut records = Records::new();
    for name in snapshot.series_names(&table)? {
        let name = name?;
        for record in snapshot.range(&table.series(name), ..)? {
            let (key, value) = record?;
            assert_eq!(value, key.to_le_bytes());
            assert!(records.insert((name.to_vec(), key)));
        }
    }
    Ok(records)
}

/// A series over several segments, long ones and short ones, with both kinds of range tombstone.
fn create(path: &Path) -> Records {
    let options = Options::new().seed(1).rebuild(Rebuild::Manual);
    let db = options
        .geometry(Geometry::default().segment_pages(8))
        .open(path)
        .unwrap();
    let table = db.series_table("t").unwrap();
    let series = |n: u64| [0, 1 + n % 10, 100 + n % 1000][n as usize % 3].to_string();
    db.bulk_insert_series(&table, (0..15_000).map(|n| (series(n), n, n.to_le_bytes())))
        .unwrap();
    let mut tx = db.write().unwrap();
    tx.remove_range_in_all(&table, ..500).unwrap();
    tx.remove_range(&table.series("3"), 4000..6000).unwrap();
    tx.commit().unwrap();
    let records = records_of(&db).unwrap();
    db.close().unwrap();
    records
}

#[test]
fn damage_is_named_and_costs_only_what_salvage_reports() {
    let folder = tempfile::tempdir().unwrap();
    let [whole, damaged] = ["whole", "damaged"].map(|name| folder.path().join(name));
    let (records, bytes) = (create(&whole), fs::read(&whole).unwrap());
    let inspector = Inspector::open(&whole).unwrap();
    let (mut shown, mut pages, mut lost_in_all, mut named) = (Records::new(), 0, 0, 0);
    for number in 0..bytes.len() / PAGE {
        let page = inspector.page(number as u64).unwrap();
        if page.region().role() != Role::Segment {
            continue;
        }
        shown.extend(page.records().iter().map(|record| match record.key() {
            Key::Uint(key) => (record.series().unwrap().to_vec(), *key),
            other => panic!("{other:?}"),
        }));
        let mut copy = bytes.clone();
        copy[number * PAGE..][..PAGE]
            .iter_mut()
            .for_each(|byte| *byte = !*byte);
        fs::write(&damaged, copy).unwrap();
        let db = Options::new().read_only(true).open(&damaged).unwrap();
        assert!(!db.check().unwrap().is_ok());
        assert!(records_of(&db).map_or_else(|error| error.is_damage(), |read| read == records));

        let rescued = folder.path().join(number.to_string());
        let report = dictdb::salvage(&damaged, &rescued).unwrap();
        let kept = records_of(&Options::new().read_only(true).open(rescued).unwrap()).unwrap();
        let (table, lost) = (
            &report.tables()[0],
            Vec::from_iter(records.difference(&kept)),
        );
        assert!(kept.is_subset(&records));
        assert_eq!(
            (table.lost(), table.doubtful()),
            (lost.len() as u64, 0),
            "page {number}"
        );
        let is_reported = |key| {
            table
                .lost_keys()
                .iter()
                .any(|keys| keys.contains(&Key::Uint(key)))
        };
        assert!(lost.iter().all(|(_, key)| is_reported(*key)));
        named += lost
            .iter()
            .filter(|(name, _)| table.lost_series().contains(name))
            .count();
        (pages, lost_in_all) = (pages + 1, lost_in_all + lost.len());
    }
    assert!(shown.is_superset(&records));
    assert!(
        pages > 50 && lost_in_all < 4 * records.len(),
        "{lost_in_all} in {pages} pages"
    );
    assert!(named > records.len() / 2);
}
