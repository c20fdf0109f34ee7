//! Near queries on columns of real files, whose keys repeat and bunch.

use std::path::Path;
use std::time::UNIX_EPOCH;

use anyhow::{Context, Result, ensure};

use super::live::{Access, Arrival, LiveTables};
use super::near::{Dataset, trace_rows};
use crate::bench::Bench;
use crate::engines::Engine::{Dictdb, Lmdb};
use crate::engines::{Entrant, Settings};
use crate::keys::Random;
use crate::race::Race;
use crate::records::{Point, Query};
use crate::report::Scores;
use crate::report::Target::Beat;

struct Column {
    file: &'static str,
    name: &'static str,
    /// In the column's unit; seconds for a time.
    distance: f64,
}

const COLUMNS: [Column; 5] = [
    Column {
        file: "quakes.csv",
        name: "time",
        distance: 86_400.0,
    },
    Column {
        file: "quakes.csv",
        name: "latitude",
        distance: 0.5,
    },
    Column {
        file: "lipids.tsv",
        name: "exactmass",
        distance: 0.005,
    },
    Column {
        file: "airport-frequencies.csv",
        name: "frequency_mhz",
        distance: 0.025,
    },
    Column {
        file: "exoplanets.csv",
        name: "period",
        distance: 0.01,
    },
];

pub fn compacted(bench: &Bench) -> Result<()> {
    for table in FileTable::read_all(bench)? {
        let name = format!("near, {}", table.title());
        let entrants = table.data.open_compacted(bench, &[Dictdb, Lmdb])?;
        bench.time_row(&name, &table.race(bench, bench.race, &entrants)?, &[]);
        trace_rows(bench, &name, &entrants, &table.queries(bench, 0), true)?;
    }
    Ok(())
}

pub fn live(bench: &Bench) -> Result<()> {
    for table in FileTable::read_all(bench)? {
        let live = LiveTables::write(bench, &table.data, Arrival::Random, Access::Read)?;
        live.check_and_rest(&table.data)?;
        bench.time_row(
            &format!("live, {}", table.title()),
            &table.race(bench, bench.race.unsettled(), &live.entrants)?,
            &[Beat(1.0, &[Lmdb])],
        );
    }
    Ok(())
}

/// A column's values, and the table that they make.
struct FileTable {
    column: &'static Column,
    numbers: Vec<f64>,
    data: Dataset,
}

impl FileTable {
    /// None, if no folder was given.
    fn read_all(bench: &Bench) -> Result<Vec<Self>> {
        let Some(folder) = &bench.options.data else {
            eprintln!("the real files are left out: they need --data or DICTDB_DATA");
            return Ok(Vec::new());
        };
        COLUMNS
            .iter()
            .map(|column| Self::read(folder, column))
            .collect()
    }

    fn read(folder: &Path, column: &'static Column) -> Result<Self> {
        let path = folder.join(column.file);
        let numbers = column
            .read(&path)
            .with_context(|| format!("reading {}", path.display()))?;
        let keys = numbers.iter().map(|&number| column.key(number));
        let mut points: Vec<_> = keys.zip(0..).map(|(key, id)| Point { key, id }).collect();
        points.sort_unstable();
        let data = Dataset {
            name: format!("{} {}", column.file, column.name),
            points,
            settings: Settings {
                duplicates: true,
                ..Settings::near()
            },
        };
        Ok(Self {
            column,
            numbers,
            data,
        })
    }

    fn title(&self) -> String {
        format!("{} within {}", self.data.name, self.column.distance)
    }

    fn queries(&self, bench: &Bench, round: u64) -> Vec<Query> {
        self.column
            .queries(&self.numbers, bench.options.size / 500, round)
    }

    fn race(&self, bench: &Bench, race: Race, entrants: &[Entrant]) -> Result<Scores> {
        let queries = |round| self.queries(bench, round);
        race.run(entrants, queries, |store, queries| store.near(queries))
    }
}

impl Column {
    fn is_time(&self) -> bool {
        self.name == "time"
    }

    /// The column's values, without the empty ones.
    fn read(&self, path: &Path) -> Result<Vec<f64>> {
        let delimiter = if self.file.ends_with(".tsv") {
            b'\t'
        } else {
            b','
        };
        let mut reader = csv::ReaderBuilder::new()
            .delimiter(delimiter)
            .from_path(path)?;
        let index = reader.headers()?.iter().position(|name| name == self.name);
        let index = index.with_context(|| format!("no column {}", self.name))?;
        let mut numbers = Vec::new();
        for (row, line) in reader.records().zip(2..) {
            let text = &row?[index];
            if !text.is_empty() {
                numbers.push(
                    self.parse(text)
                        .with_context(|| format!("row {line}: {text:?}"))?,
                );
            }
        }
        ensure!(!numbers.is_empty(), "column {} is empty", self.name);
        Ok(numbers)
    }

    fn parse(&self, text: &str) -> Result<f64> {
        if self.is_time() {
            return Ok(humantime::parse_rfc3339(text)?
                .duration_since(UNIX_EPOCH)?
                .as_secs_f64());
        }
        Ok(text.parse()?)
    }

    /// An integer in the same order: microseconds for a time, and otherwise the float's bits.
    fn key(&self, number: f64) -> u64 {
        match number {
            _ if self.is_time() => (number * 1e6).round() as u64,
            _ if number < 0.0 => !number.to_bits(),
            _ => number.to_bits() | 1 << 63,
        }
    }

    /// Each is centred on a random row.
    fn queries(&self, numbers: &[f64], count: u64, round: u64) -> Vec<Query> {
        let mut random = Random::new(round);
        let centres = (0..count).map(|_| numbers[random.below(numbers.len() as u64) as usize]);
        centres
            .map(|x| Query::between(self.key(x - self.distance), self.key(x + self.distance)))
            .collect()
    }
}
