//! Every operation and query of a series table, against a sorted list for each series.

use dictdb::simulation::Geometry;
use dictdb::{Database, Direction, Durability, Options, Rebuild, SeriesTable, Snapshot};
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use crate::Fixture;
use crate::near_model::{self, Draws, Record, within};

/// The first few series get most of the records.
const LONG_SERIES: usize = 3;

/// Each series' records, by its number.
type Model = Vec<Vec<Record>>;

fn name(series: usize) -> Vec<u8> {
    match series {
        0 => Vec::new(),
        1 => vec![b'n'; 700],
        _ => series.to_string().into_bytes(),
    }
}

fn add(records: &mut Vec<Record>, record: Record) {
    records.insert(records.partition_point(|other| other.0 <= record.0), record);
}

/// Changes many series at once, in a transaction or by a load.
fn change_many(db: &Database, table: &SeriesTable<u64>, model: &mut Model, draws: &mut Draws) {
    let mut rows = Vec::new();
    for _ in 0..draws.rng.random_range(1..40) {
        rows.push((
            draws.rng.random_range(0..model.len()),
            draws.key(),
            draws.value(),
        ));
    }
    if draws.rng.random_ratio(1, 15) {
        let named = rows
            .iter()
            .map(|(series, key, value)| (name(*series), *key, value));
        db.bulk_insert_series(table, named).unwrap();
        return rows
            .into_iter()
            .for_each(|(series, key, value)| add(&mut model[series], (key, value)));
    }
    let mut tx = db.write().unwrap();
    for (series, key, value) in rows {
        let keys = draws.keys(&model[series % LONG_SERIES], 20);
        match draws.rng.random_range(0..150) {
            0 => {
                tx.remove_range_in_all(table, keys.clone()).unwrap();
                for records in &mut *model {
                    records.retain(|record| !keys.contains(&record.0));
                }
                let len: usize = model.iter().map(Vec::len).sum();
                assert_eq!(tx.len(table).unwrap(), len as u64);
            }
            1..4 if series >= LONG_SERIES => {
                tx.remove_range(&table.series(name(series)), ..).unwrap();
                model[series].clear();
            }
            _ => {
                tx.insert(&table.series(name(series)), key, &value).unwrap();
                add(&mut model[series], (key, value));
            }
        }
    }
    tx.commit_with(Durability::Buffered).unwrap();
}

fn compare(snapshot: &Snapshot, table: &SeriesTable<u64>, model: &Model, draws: &mut Draws) {
    for among in [LONG_SERIES, model.len()] {
        let series = draws.rng.random_range(0..among);
        near_model::compare(snapshot, &table.series(name(series)), &model[series], draws);
    }
    let len: usize = model.iter().map(Vec::len).sum();
    assert_eq!(snapshot.len(table).unwrap(), len as u64);
    assert_eq!(snapshot.is_empty(table).unwrap(), len == 0);
    let mut names = Vec::from_iter(snapshot.series_names(table).unwrap().map(Result::unwrap));
    let mut existing = Vec::from_iter((0..model.len()).filter(|&n| !model[n].is_empty()).map(name));
    names.sort();
    existing.sort();
    assert_eq!(names, existing);

    // A run of queries of one series shares the search for it.
    let asked = Vec::from_iter((0..model.len()).flat_map(|n| vec![n; 1 + n % 3]));
    let ranges = Vec::from_iter(asked.iter().map(|&n| (name(n), draws.keys(&model[n], 8))));
    let points = Vec::from_iter(ranges.iter().map(|(name, keys)| (name, *keys.start())));
    let mut found = vec![<[Vec<Record>; 3]>::default(); asked.len()];
    let mut keep = |kind: usize, query: usize, key, value: &[u8]| {
        found[query][kind].push((key, value.to_vec()))
    };
    snapshot
        .series_range_many(table, &ranges, |query, key, value| {
            keep(0, query, key, value)
        })
        .unwrap();
    for (kind, direction) in [(1, Direction::Backward), (2, Direction::Forward)] {
        let each = |query, key, value| keep(kind, query, key, value);
        snapshot
            .series_asof_many(table, &points, direction, each)
            .unwrap();
    }
    for ((series, (_, keys)), [all, before, after]) in asked.into_iter().zip(&ranges).zip(found) {
        let records = &model[series];
        assert!(all == within(records, keys));
        assert_eq!(before.first(), within(records, &(0..=*keys.start())).last());
        assert_eq!(
            after.first(),
            within(records, &(*keys.start()..=u64::MAX)).first()
        );
    }
}

fn compare_all(db: &Database, model: &Model, draws: &mut Draws) {
    let (snapshot, table) = (db.read().unwrap(), db.existing_series_table("t").unwrap());
    compare(&snapshot, &table, model, draws);
    for (series, records) in model.iter().enumerate() {
        near_model::compare(&snapshot, &table.series(name(series)), records, draws);
    }
    let report = db.check().unwrap();
    assert!(report.is_ok(), "{:?}", report.problems());
}

#[test]
fn every_query_agrees_with_a_sorted_list_for_each_series() {
    for seed in [0, 1, 2, 7, 8, 9] {
        let geometry = Geometry::default().segment_pages(2).extent_bytes(1000);
        let geometry = geometry
            .cell_records(3)
            .crowded_records([6, 300][seed as usize / 6]);
        let geometry = geometry.fingerprint_bits([64, 1, 3, 64, 64][seed as usize % 5]);
        let options = Options::new().seed(seed).geometry(geometry);
        let f = Fixture::with(options.buffer_bytes(16 << 10).rebuild(Rebuild::Manual));
        let table = f.db.series_table::<u64>("t").unwrap();
        let rng = StdRng::seed_from_u64(seed);
        let (mut draws, mut model) = (Draws { rng, seed }, vec![Vec::new(); 60]);
        let mut old = (f.db.read().unwrap(), model.clone());
        for round in 0..200 {
            let series = draws.rng.random_range(0..LONG_SERIES);
            near_model::transact(
                &f,
                &table.series(name(series)),
                &mut model[series],
                &mut draws,
            );
            change_many(&f.db, &table, &mut model, &mut draws);
            for _ in 0..draws.rng.random_range(0..6) {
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
                compare_all(&reader.open(f.db.path()).unwrap(), &model, &mut draws);
            }
        }
        let [salvaged, copy] = ["salvaged", "copy"].map(|name| f.folder.path().join(name));
        assert!(
            dictdb::salvage(f.db.path(), &salvaged)
                .unwrap()
                .is_complete()
        );
        f.db.backup(&copy).unwrap();
        for path in [salvaged, copy] {
            compare_all(&Database::open(path).unwrap(), &model, &mut draws);
        }
        let f = f.reopen();
        compare_all(&f.db, &model, &mut draws);
        f.db.compact().unwrap();
        compare_all(&f.db, &model, &mut draws);
    }
}
