//! Four public data sets, from the folder that `DICTDB_DATA` names. docs/cli.md gives their sources.
//!
//! The oracle scans every row in fixed-point integers, and shares no code with the program.

use std::path::PathBuf;

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

use crate::sandbox::{Sandbox, parse_csv};

/// Keys are multiples of 10^-PLACES; for times, of seconds.
const PLACES: usize = 18;
const ONE: i128 = 10i128.pow(PLACES as u32);
const QUERIES: usize = 1000;

type Row = Vec<String>;

struct DataSet {
    sandbox: Sandbox,
    is_time: bool,
    /// In the file's order, without the rows that have no key.
    rows: Vec<(i128, Row)>,
    random: StdRng,
}

impl DataSet {
    fn load(file: &str, column: &str) -> Self {
        let folder =
            std::env::var_os("DICTDB_DATA").expect("DICTDB_DATA must name the data's folder");
        let content = std::fs::read(PathBuf::from(folder).join(file)).unwrap();
        let sandbox = Sandbox::new();
        sandbox.write(file, &content);
        sandbox
            .run(&format!("load db {file} --near {column} --keep-spaces"))
            .ok();
        let mut rows = parse_csv(&content, if file.ends_with(".tsv") { b'\t' } else { b',' });
        let index = rows
            .remove(0)
            .iter()
            .position(|name| name == column)
            .unwrap();
        let is_time = column == "time";
        let key = |text: &str| match is_time {
            true => {
                text.parse::<jiff::Timestamp>().unwrap().as_nanosecond() * (ONE / 1_000_000_000)
            }
            false => fixed(text),
        };
        rows.retain(|row| !row[index].is_empty());
        let rows = rows
            .into_iter()
            .map(|row| (key(&row[index]), row))
            .collect();
        Self {
            sandbox,
            is_time,
            rows,
            random: StdRng::seed_from_u64(5),
        }
    }

    fn count(&self, centre: &str, within: &str) -> String {
        self.sandbox
            .run(&format!("near db {centre} --within {within} --count"))
            .ok()
    }

    fn text(&self, key: i128) -> String {
        match self.is_time {
            true => jiff::Timestamp::from_nanosecond(key / (ONE / 1_000_000_000))
                .unwrap()
                .to_string(),
            false => decimal(key),
        }
    }

    /// In turn: a bound falls exactly on a key, just short of one, or anywhere near.
    fn centre(&mut self, query: usize, within: i128) -> i128 {
        let step = ONE / 1_000_000;
        let key = self.rows.choose(&mut self.random).unwrap().0;
        let offset = match query % 3 {
            0 => within,
            1 => within + step,
            _ => self.random.random_range(0..=2 * within / step) * step,
        };
        if self.random.random() {
            key + offset
        } else {
            key - offset
        }
    }

    fn scan(&self, keep: impl Fn(i128) -> bool) -> Vec<&(i128, Row)> {
        let mut found: Vec<_> = self.rows.iter().filter(|(key, _)| keep(*key)).collect();
        found.sort_by_key(|(key, _)| *key);
        found
    }

    fn check(mut self, within: i128) {
        self.sandbox.run("check db").ok();
        self.check_near(within);
        let centres: Vec<i128> = (0..QUERIES)
            .map(|query| self.centre(query, within))
            .collect();
        let flag = format!("--within {}", decimal(within));
        let close = |centre: i128| self.scan(move |key| (key - centre).abs() <= within);
        self.check_join(&centres, &flag, close);
        self.check_join(&centres, &format!("{flag} --nearest 3"), |centre| {
            let mut found = close(centre);
            found.sort_by_key(|(key, _)| (key - centre).abs());
            found.into_iter().take(3).collect()
        });
        self.check_join(&centres, "--nearest 1 --direction backward", |centre| {
            let before = self.rows.iter().filter(|(key, _)| *key <= centre);
            before
                .min_by_key(|(key, _)| centre - key)
                .into_iter()
                .collect()
        });
        if !self.is_time {
            self.check_join(&centres, "--within 50ppm", |centre| {
                self.scan(|key| (key - centre).abs() * 1_000_000 <= 50 * centre.abs())
            });
        }
    }

    fn check_near(&mut self, widest: i128) {
        for query in 0..QUERIES {
            let within = widest * self.random.random_range(0..=100) / 100;
            let centre = self.centre(query, within);
            let line = format!("near db {} --within {}", self.text(centre), decimal(within));
            let expected = self.scan(|key| (key - centre).abs() <= within);
            assert!(query % 3 != 0 || !expected.is_empty());
            let found = self.sandbox.run(&line).rows();
            assert!(
                found[1..].iter().eq(expected.iter().map(|(_, row)| row)),
                "{line}"
            );
        }
    }

    fn check_join<'a>(
        &self,
        centres: &[i128],
        flags: &str,
        matches: impl Fn(i128) -> Vec<&'a (i128, Row)>,
    ) {
        let file: String = centres
            .iter()
            .map(|&centre| self.text(centre) + "\n")
            .collect();
        let found = self
            .sandbox
            .pipe(&format!("join db - --on x {flags}"), format!("x\n{file}"))
            .rows();
        let mut found = found[1..].iter();
        for &centre in centres {
            for (key, row) in matches(centre) {
                let expected = [&[self.text(centre)], &row[..], &[decimal(key - centre)]].concat();
                assert_eq!(found.next(), Some(&expected), "{flags}");
            }
        }
        assert_eq!(found.next(), None, "{flags}");
    }
}

fn fixed(text: &str) -> i128 {
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let zeros = PLACES as i32 + exponent.parse::<i32>().unwrap() - fraction.len() as i32;
    format!("{whole}{fraction}").parse::<i128>().unwrap() * 10i128.pow(zeros.try_into().unwrap())
}

fn decimal(number: i128) -> String {
    let sign = if number < 0 { "-" } else { "" };
    let text = format!(
        "{sign}{}.{:0PLACES$}",
        number.abs() / ONE,
        number.abs() % ONE
    );
    text.trim_end_matches('0').trim_end_matches('.').to_owned()
}

#[test]
#[ignore = "needs DICTDB_DATA"]
fn quakes() {
    let by_latitude = DataSet::load("quakes.csv", "latitude");
    assert_eq!(by_latitude.count("-5.9857", "0.5"), "692\n");
    by_latitude
        .sandbox
        .run("load db quakes.csv --table by_id --key id")
        .exits(0, &["18334 rows"]);
    let quake = by_latitude
        .sandbox
        .run("get db usp000jxpn --table by_id")
        .rows();
    assert_eq!(quake[1], by_latitude.rows[0].1);

    let by_time = DataSet::load("quakes.csv", "time");
    assert_eq!(by_time.count("2021-03-05T13:00:45.817Z", "1d"), "143\n");
    by_time.check(fixed("86400"));
}

#[test]
#[ignore = "needs DICTDB_DATA"]
fn the_previous_quake_in_the_same_network() {
    const NET: usize = 10;
    let DataSet { sandbox, rows, .. } = DataSet::load("quakes.csv", "time");
    sandbox
        .run("load nets quakes.csv --near time --by net")
        .ok();
    let joined = sandbox.run("join nets quakes.csv --on time --asof backward --no-exact");
    let joined = joined.rows();
    assert_eq!(joined.len(), 1 + rows.len());
    for ((time, row), found) in rows.iter().zip(&joined[1..]).step_by(7) {
        let earlier = rows
            .iter()
            .filter(|other| other.0 < *time && other.1[NET] == row[NET]);
        let previous = earlier.max_by_key(|other| other.0);
        let difference = previous.map(|other| decimal(other.0 - time));
        assert_eq!(found[2 * row.len()], difference.unwrap_or_default());
        let id = previous.map_or("", |other| &other.1[NET + 1]);
        assert_eq!(found[row.len() + NET + 1], id);
    }
}

#[test]
#[ignore = "needs DICTDB_DATA"]
fn lipids() {
    let lipids = DataSet::load("lipids.tsv", "exactmass");
    assert_eq!(lipids.count("581.371639", "0.005"), "9\n");
    lipids.check(fixed("0.005"));
}

#[test]
#[ignore = "needs DICTDB_DATA"]
fn airport_frequencies() {
    let frequencies = DataSet::load("airport-frequencies.csv", "frequency_mhz");
    assert_eq!(frequencies.count("122.825", "0.025"), "1696\n");
    frequencies.check(fixed("0.025"));
}

#[test]
#[ignore = "needs DICTDB_DATA"]
fn exoplanets() {
    let planets = DataSet::load("exoplanets.csv", "period");
    assert_eq!(planets.count("4.168090820", "0.01"), "18\n");
    planets.check(fixed("0.01"));
}
