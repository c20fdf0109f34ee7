//! A small database with everything in it, on a simulated disk, and a judge of what is salvaged.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::LazyLock;

use dictdb::inspect::{Inspector, Key, Region, Role, SalvageReport};
use dictdb::simulation::{Geometry, SimulatedDisk};
use dictdb::{Database, Error, Options, Rebuild, TableKind};
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

pub const PAGE: usize = 4096;
pub const LOGS: [&str; 2] = ["db-log0", "db-log1"];

/// Each table's records: an exact table's in order of key, a near table's as a scan gives them.
pub type Records = BTreeMap<String, Vec<Record>>;
pub type Record = (i64, Vec<u8>);

/// Left as a crash leaves it: several levels, half-merged segments, and commits in the log.
pub static CRASHED: LazyLock<Fixture> = LazyLock::new(|| Fixture::new(1, false));
pub static CLOSED: LazyLock<Fixture> = LazyLock::new(|| Fixture::new(2, true));

#[derive(Clone)]
pub struct Fixture {
    pub files: BTreeMap<String, Vec<u8>>,
    pub records: Records,
    /// Everything that was ever written. No two writes have the same value.
    history: BTreeSet<Record>,
}

pub fn options(disk: &SimulatedDisk) -> Options {
    let geometry = Geometry::default()
        .segment_pages(6)
        .extent_bytes(3000)
        .crowded_records(24);
    let options = Options::new().simulated_disk(disk).geometry(geometry);
    options
        .buffer_bytes(12 << 10)
        .rebuild(Rebuild::Manual)
        .seed(7)
}

pub fn records_of(db: &Database) -> Records {
    let snapshot = db.read().unwrap();
    let read = |name: &str, kind| -> Vec<Record> {
        if kind != TableKind::Exact {
            let hits = snapshot
                .range(&db.near_table::<i64>(name).unwrap(), ..)
                .unwrap();
            return hits
                .map(|hit| hit.map(|(key, value)| (key, value.to_vec())).unwrap())
                .collect();
        }
        let pairs = snapshot
            .iter(&db.exact_table(name).unwrap())
            .unwrap()
            .map(Result::unwrap);
        let number = |key| str::from_utf8(key).unwrap().parse().unwrap();
        let sorted: BTreeSet<_> = pairs
            .map(|(key, value)| (number(key), value.to_vec()))
            .collect();
        sorted.into_iter().collect()
    };
    // A table that salvage had to make up a name for has lost its key type too.
    let named = snapshot
        .tables()
        .into_iter()
        .filter(|table| !table.name().starts_with("table-"));
    named
        .map(|table| (table.name().to_owned(), read(table.name(), table.kind())))
        .collect()
}

/// The records of a file that must pass the checker.
pub fn checked_records(disk: &SimulatedDisk, path: &str) -> Records {
    let db = options(disk).read_only(true).open(path).unwrap();
    let report = db.check().unwrap();
    assert!(report.is_ok(), "{report:?}");
    records_of(&db)
}

pub fn damaged_pages(problems: &[Error]) -> Vec<(u64, Option<&str>)> {
    let pages = problems.iter().filter_map(|problem| match problem {
        Error::Damaged { page, table, .. } => Some((*page, table.as_deref())),
        _ => None,
    });
    pages.collect()
}

impl Fixture {
    pub fn new(seed: u64, is_closed: bool) -> Self {
        let (disk, mut rng) = (SimulatedDisk::new(seed), StdRng::seed_from_u64(seed));
        let db = options(&disk).open("db").unwrap();
        let (exact, near) = (
            db.exact_table("exact").unwrap(),
            db.near_table("near").unwrap(),
        );
        db.set_metadata("exact", "columns").unwrap();
        let mut history = BTreeSet::new();
        for commit in 0..640 {
            let mut tx = db.write().unwrap();
            for _ in 0..8 {
                let len = [5000, 900, 900]
                    .get(rng.random_range(0..150))
                    .unwrap_or(&40);
                let value = format!("{:0len$}", history.len(), len = *len).into_bytes();
                let is_near = rng.random();
                let key = match rng.random_range(0..3) {
                    0 if is_near => rng.random_range(0..2000) * 1_000_000,
                    _ => rng.random_range(0..2000i64),
                };
                match (is_near, rng.random_ratio(1, 7)) {
                    (false, false) => tx.put(&exact, key.to_string(), &value).unwrap(),
                    (false, true) => tx.delete(&exact, key.to_string()).unwrap(),
                    (true, false) => tx.insert(&near, key, &value).unwrap(),
                    (true, true) => tx.remove(&near, key).unwrap(),
                }
                history.insert((key, value));
            }
            tx.commit().unwrap();
            if commit % 2 == 0 {
                db.rebuild_step().unwrap();
            }
        }
        let records = records_of(&db);
        if is_closed {
            db.close().unwrap();
        }
        let names = ["db", LOGS[0], LOGS[1]].into_iter();
        let files = names.filter_map(|name| Some((name.to_owned(), disk.read_file(name)?)));
        Self {
            files: files.collect(),
            records,
            history,
        }
    }

    pub fn disk(&self) -> SimulatedDisk {
        let disk = SimulatedDisk::new(0);
        self.files
            .iter()
            .for_each(|(name, bytes)| disk.write_file(name, bytes));
        disk
    }

    pub fn inspector(&self) -> Inspector {
        options(&self.disk()).inspect("db").unwrap()
    }

    pub fn regions(&self, role: Role) -> Vec<Region> {
        let mut regions = self.inspector().regions();
        regions.retain(|region| region.role() == role);
        assert!(!regions.is_empty(), "the fixture has no {role}");
        regions
    }

    pub fn with(&self, file: &str, change: impl FnOnce(&mut Vec<u8>)) -> Self {
        let mut changed = self.clone();
        change(changed.files.get_mut(file).unwrap());
        changed
    }

    pub fn zeroed(&self, pages: Range<u64>) -> Self {
        self.with("db", |bytes| {
            bytes[pages.start as usize * PAGE..pages.end as usize * PAGE].fill(0)
        })
    }

    pub fn flipped(&self, page: u64, offset: usize) -> Self {
        self.with("db", |bytes| bytes[page as usize * PAGE + offset] ^= 0x5a)
    }

    /// Salvages, and holds the result to everything that the report promises.
    pub fn salvage(&self) -> Salvaged {
        let disk = self.disk();
        let report = options(&disk).salvage("db", "new").unwrap();
        for (name, bytes) in &self.files {
            assert!(
                disk.read_file(name).as_ref() == Some(bytes),
                "{name} was changed"
            );
        }
        assert_eq!(disk.files().len(), self.files.len() + 1);
        self.judge(report, disk)
    }

    pub fn judge(&self, report: SalvageReport, disk: SimulatedDisk) -> Salvaged {
        let records = checked_records(&disk, "new");
        assert!(
            !report.is_complete() || records == self.records,
            "{report:?}"
        );
        assert!(report.is_complete() || !report.problems().is_empty());
        let is_counted = !report.directory_lost() && !report.commits_lost();
        let (mut missing, mut stale) = (0, 0);
        for (name, truth) in &self.records {
            let Some(table) = report.tables().iter().find(|table| table.name() == name) else {
                assert!(report.directory_lost());
                missing += truth.len();
                continue;
            };
            let truth: BTreeSet<_> = truth.iter().collect();
            let got: BTreeSet<_> = records[name].iter().collect();
            assert_eq!(got.len(), records[name].len(), "a record came out twice");
            assert_eq!(got.len() as u64, table.records());
            assert!(
                got.iter().all(|record| self.history.contains(record)),
                "a record is made up"
            );

            let (gone, back) = (truth.difference(&got), got.difference(&truth).count());
            assert!(
                back as u64 <= table.doubtful(),
                "{back} came back unannounced: {report:?}"
            );
            assert!(
                !is_counted || gone.clone().count() as u64 <= table.lost(),
                "{report:?}"
            );
            for (key, _) in gone.clone().filter(|_| is_counted && name == "near") {
                assert!(
                    table
                        .lost_keys()
                        .iter()
                        .any(|keys| keys.contains(&Key::Int(*key)))
                );
            }
            (missing, stale) = (missing + gone.count(), stale + back);
        }
        Salvaged {
            report,
            disk,
            missing,
            stale,
        }
    }

    pub fn len(&self) -> usize {
        self.records.values().map(Vec::len).sum()
    }
}

pub struct Salvaged {
    pub report: SalvageReport,
    pub disk: SimulatedDisk,
    /// By comparison with the truth, whatever the report says.
    pub missing: usize,
    pub stale: usize,
}

impl Salvaged {
    pub fn metadata(&self) -> Vec<u8> {
        let db = options(&self.disk).read_only(true).open("new").unwrap();
        db.tables().unwrap()[0].metadata().to_vec()
    }
}
