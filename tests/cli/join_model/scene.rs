//! Random tables and files that are full of duplicates, ties and extreme keys.

use bigdecimal::BigDecimal;
use dictdb::rows::{Load, ReadOptions, RowTable, TimeUnit};
use dictdb::simulation::Geometry;
use dictdb::{Database, KeyType, Options};
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use tempfile::TempDir;

/// Pairs that would run together if they were joined carelessly, and some with an empty value.
/// Only the file has the last.
const SERIES: [[&str; 2]; 9] = [
    ["a", "bc"],
    ["ab", "c"],
    ["a\tb", "c"],
    ["a", "b\tc"],
    ["a\\", "tb\tc"],
    ["NA", "c"],
    ["", "c"],
    ["b", ""],
    ["absent", "c"],
];

/// A row of either side.
#[derive(Clone)]
pub struct Line {
    pub id: usize,
    pub series: [&'static str; 2],
    pub key: String,
    /// The two further columns, in tenths.
    pub further: [Option<i64>; 2],
}

pub struct Scene {
    pub kind: KeyType,
    /// The series columns.
    pub by: &'static [&'static str],
    /// In the order of loading, without those that a load skips.
    pub stored: Vec<Line>,
    pub file: Vec<Line>,
    pub db: Database,
    _folder: TempDir,
}

impl Line {
    /// The infinities stand beyond every float.
    pub fn number(&self) -> BigDecimal {
        self.key.replace("inf", "1e400").parse().unwrap()
    }

    fn csv(&self) -> String {
        let Self { id, key, .. } = self;
        let [a, b] = self.series;
        let [x, y] = self
            .further
            .map(|n| n.map_or("".into(), |n| format!("{n}e-1")));
        format!("{id},\"{a}\",\"{b}\",{key},{x},{y}")
    }
}

impl Scene {
    pub fn new(seed: u64, kind: KeyType, by: &'static [&'static str]) -> Self {
        let random = &mut StdRng::seed_from_u64(seed);
        let folder = TempDir::new().unwrap();
        // With one bit, most names share their fingerprint.
        let options = Options::new().geometry(Geometry::default().fingerprint_bits(1));
        let mut scene = Self {
            kind,
            by,
            stored: Vec::new(),
            file: Vec::new(),
            db: options.open(folder.path().join("db")).unwrap(),
            _folder: folder,
        };
        let count = if by.is_empty() { 24 } else { 90 };
        let stored = scene.lines(random, count, true);
        scene.file = scene.lines(random, 24, false);
        // Most rows are in segments, and the last few in the write buffer.
        let (loaded, put) = stored.split_at(count - 6);
        for lines in loaded.chunks(count / 2) {
            let load = Load::near("key").by(by.iter().copied()).key_type(kind);
            let pending = load
                .options(scene.options())
                .read(csv("id,a,b,key,x,y", lines));
            pending.unwrap().commit(&scene.db, "t").unwrap();
        }
        for line in put {
            let outcome = scene.table().put(&line.key, line.csv());
            assert_eq!(outcome.is_ok(), scene.has_series(line), "{outcome:?}");
        }
        scene.stored = stored
            .into_iter()
            .filter(|line| scene.has_series(line))
            .collect();
        scene
    }

    pub fn table(&self) -> RowTable<'_> {
        RowTable::open(&self.db, "t").unwrap()
    }

    pub fn is_time(&self) -> bool {
        matches!(self.kind, KeyType::Time | KeyType::TimeNanos)
    }

    pub fn options(&self) -> ReadOptions {
        let mut options = ReadOptions::default();
        options.time_unit = self.is_time().then_some(TimeUnit::Seconds);
        options
    }

    pub fn series<'a>(&self, line: &'a Line) -> &'a [&'static str] {
        &line.series[..self.by.len()]
    }

    pub fn has_series(&self, line: &Line) -> bool {
        !self.series(line).contains(&"")
    }

    /// So many steps between neighbouring keys, as text.
    pub fn steps(&self, steps: f64) -> String {
        let exponent = match self.kind {
            KeyType::Float => -1,
            KeyType::Time => -6,
            KeyType::TimeNanos => -9,
            _ => 0,
        };
        let number: BigDecimal = format!("{steps}e{exponent}").parse().unwrap();
        number.to_plain_string()
    }

    fn lines(&self, random: &mut StdRng, count: usize, is_stored: bool) -> Vec<Line> {
        let mut lines: Vec<Line> = Vec::new();
        for id in 0..count {
            let line = match lines.choose(random) {
                Some(twin) if is_stored && random.random_ratio(1, 6) => twin.clone(),
                _ => Line {
                    id,
                    series: *SERIES[..SERIES.len() - usize::from(is_stored)]
                        .choose(random)
                        .unwrap(),
                    key: self.key(random, is_stored),
                    further: [(); 2].map(|()| {
                        random
                            .random_ratio(9, 10)
                            .then(|| random.random_range(9..14))
                    }),
                },
            };
            lines.push(line);
        }
        lines
    }

    /// A query may lie between keys, or just beyond the type's ends.
    fn key(&self, random: &mut StdRng, is_stored: bool) -> String {
        let number = |text: &str| text.parse::<BigDecimal>().unwrap();
        if random.random_ratio(3, 4) {
            let is_between = !is_stored && self.kind != KeyType::TimeNanos && random.random();
            let least = if self.kind == KeyType::Uint { 0 } else { -3 };
            let steps = f64::from(random.random_range(least..least + 9));
            return self.steps(steps + if is_between { 0.5 } else { 0.0 });
        }
        let is_top = random.random();
        let inwards = random.random_range(if is_stored { 0 } else { -1 }..3);
        let end: i128 = match (self.kind, is_top) {
            (KeyType::Float, _) => {
                let ends = ["1.7976931348623157e308", "1.7976931348623155e308", "inf"];
                let end = ends[..2 + usize::from(is_stored)].choose(random).unwrap();
                return format!("{}{end}", if is_top { "" } else { "-" });
            }
            // The type goes further than a file can write.
            (KeyType::Time, true) => 253_370_764_800_000_000,
            (KeyType::Time, false) => -62_135_596_800_000_000,
            (KeyType::Uint, true) => u64::MAX.into(),
            (KeyType::Uint, false) => 0,
            (_, true) => i64::MAX.into(),
            (_, false) => i64::MIN.into(),
        };
        let rank = if is_top { end - inwards } else { end + inwards };
        (BigDecimal::from(rank) * number(&self.steps(1.0))).to_plain_string()
    }
}

pub fn csv(header: &str, lines: &[Line]) -> std::io::Cursor<String> {
    let text = lines.iter().fold(format!("{header}\n"), |text, line| {
        text + &line.csv() + "\n"
    });
    std::io::Cursor::new(text)
}
