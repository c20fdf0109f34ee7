//! Near queries on columns of real files, whose keys repeat and bunch.

use std::path::Path;
use std::time::UNIX_EPOCH;

use anyhow::{Context, Result, ensure};

use super::near::{Dataset, trace_rows};
use crate::bench::Bench;
use crate::engines::Engine::{Dictdb, Lmdb};
use crate::engines::{Entrant, Settings};
use crate::keys::Random;
use crate::records::{Point, Query};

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

pub fn run(bench: &Bench) -> Result<()> {
    let Some(folder) = &bench.options.data else {
        eprintln!("near-files is left out: it needs --data or DICTDB_DATA");
        return Ok(());
    };
    for column in &COLUMNS {
        let path = folder.join(column.file);
        let numbers = column
            .read(&path)
            .with_context(|| format!("reading {}", path.display()))?;
        let mut points: Vec<_> = numbers
            .iter()
            .zip(0..)
            .map(|(&x, id)| Point {
                key: column.key(x),
                id,
            })
            .collect();
        points.sort_unstable();
        let settings = Settings {
            duplicates: true,
            ..Settings::near()
        };
        let data = Dataset {
            name: format!("{} {}", column.file, column.name),
            points,
            settings,
        };

        let queries = |round| column.queries(&numbers, bench.options.size / 500, round);
        let race = |name: &str, entrants: &[Entrant]| {
            let scores = bench
                .race
                .run(entrants, queries, |store, queries| store.near(queries))?;
            bench.time_row(name, &scores, &[]);
            anyhow::Ok(())
        };
        let name = format!("near, {} within {}", data.name, column.distance);
        let compacted = data.open_compacted(bench, &[Dictdb, Lmdb])?;
        race(&name, &compacted)?;
        trace_rows(bench, &name, &compacted, &queries(0), true)?;
        let scratch = bench.stores.temporary()?;
        race(
            &format!("{name}, after random inserts"),
            &data.open_inserted(bench, &scratch)?,
        )?;
    }
    Ok(())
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
