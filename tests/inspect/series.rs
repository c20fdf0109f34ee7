//! A series table with each of its pages damaged in turn.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use dictdb::inspect::{Key, Role};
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
    let inspector = Options::new().inspect(&whole).unwrap();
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

#[test]
fn a_range_of_a_series_that_damage_hides_is_refused_and_writing_goes_on() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("db");
    let db = Database::open(&path).unwrap();
    let table = db.series_table("t").unwrap();
    db.bulk_insert_series(&table, (0..9u64).map(|n| (n.to_string(), n, "")))
        .unwrap();
    db.close().unwrap();
    let regions = Options::new().inspect(&path).unwrap().regions();
    let segment = regions.iter().find(|region| region.role() == Role::Segment);
    let mut bytes = fs::read(&path).unwrap();
    bytes[segment.unwrap().pages().start as usize * PAGE] ^= 1;
    fs::write(&path, bytes).unwrap();

    let db = Database::open(&path).unwrap();
    let mut tx = db.write().unwrap();
    let refused = (0..9).filter_map(|n| tx.remove_range(&table.series(n.to_string()), ..4).err());
    // The directory alone finds the first series and the last.
    assert_eq!(refused.filter(dictdb::Error::is_damage).count(), 7);
    tx.remove_range_in_all(&table, ..2).unwrap();
    tx.commit().unwrap();
    db.close().unwrap();
    Database::open(&path).unwrap().health().unwrap();
}

#[test]
fn removed_records_of_a_long_series_do_not_come_back_without_a_directory() {
    let folder = tempfile::tempdir().unwrap();
    let [path, rescued] = ["db", "rescued"].map(|name| folder.path().join(name));
    let db = Options::new().rebuild(Rebuild::Manual).open(&path).unwrap();
    let series = db.series_table("t").unwrap().series("only");
    db.bulk_insert(&series, (0..1000u64).map(|n| (n, n.to_le_bytes())))
        .unwrap();
    // This keeps the old segment in the file.
    let (old, mut tx) = (db.read().unwrap(), db.write().unwrap());
    tx.remove_range(&series, 100..900).unwrap();
    tx.commit().unwrap();
    db.compact().unwrap();
    let (records, mut bytes) = (records_of(&db).unwrap(), fs::read(&path).unwrap());
    drop(old);
    let stale = bytes
        .chunks_mut(PAGE)
        .enumerate()
        .skip(1)
        .filter(|(number, page)| *number < 3 || page[..8] == [1, 0, 0, 0, 1, 0, 0, 0]);
    assert!(stale.map(|(_, page)| page.fill(0)).count() > 2);
    let damaged = folder.path().join("damaged");
    fs::write(&damaged, bytes).unwrap();
    assert!(
        dictdb::salvage(&damaged, &rescued)
            .unwrap()
            .directory_lost()
    );
    assert_eq!(
        records_of(&Database::open(rescued).unwrap()).unwrap(),
        records
    );
}
