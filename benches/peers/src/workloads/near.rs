//! Near queries on generated keys, and time-ordered appends.

use std::path::PathBuf;

use anyhow::{Context, Result};
use tempfile::TempDir;

use crate::bench::Bench;
use crate::engines::Engine::{self, Dictdb, Lmdb, Redb};
use crate::engines::{Entrant, Settings, Store};
use crate::keys::{Random, Spread};
use crate::race::{Referee, rotated};
use crate::records::{Answer, NEAR_RECORD_BYTES, Point, Query};
use crate::report::Target::{AtMost, Beat};
use crate::report::{Scores, Unit};
use crate::system::{bytes_written, evict, settle, timed};

/// The contents of a near table.
pub struct Dataset {
    pub name: String,
    /// Sorted.
    pub points: Vec<Point>,
    pub settings: Settings,
}

impl Dataset {
    fn generated(bench: &Bench, spread: Spread) -> Self {
        Self::of(spread, 2 * bench.options.size)
    }

    pub fn of(spread: Spread, records: u64) -> Self {
        Self {
            name: format!("{} keys", spread.name()),
            points: spread.points(records),
            settings: Settings::near(),
        }
    }

    /// Tables at their best: bulk loaded in key order.
    pub fn open_compacted(&self, bench: &Bench, engines: &[Engine]) -> Result<Vec<Entrant>> {
        let open = |engine: Engine| {
            self.checked(engine.open(&self.load(bench, engine, true)?, self.settings)?)
        };
        bench.engines(engines).into_iter().map(open).collect()
    }

    /// dictdb and LMDB after inserts in random order. dictdb's store, in `folder`, is filled last
    /// and by ordinary commits, and stays open, so its buffer and upper levels are in use.
    fn open_inserted(&self, bench: &Bench, folder: &TempDir) -> Result<Vec<Entrant>> {
        let open = |engine: Engine| {
            if engine == Lmdb {
                return self
                    .checked(engine.open(&self.load(bench, engine, false)?, self.settings)?);
            }
            let entrant = engine.open(folder.path(), self.settings)?;
            insert_all(
                &*entrant.store,
                &Random::new(0).shuffled(&self.points),
                false,
            )?;
            self.checked(entrant)
        };
        bench
            .engines(&[Lmdb, Dictdb])
            .into_iter()
            .map(open)
            .collect()
    }

    fn load(&self, bench: &Bench, engine: Engine, sorted: bool) -> Result<PathBuf> {
        let name = self.store_name(if sorted { "sorted" } else { "unsorted" });
        bench.stores.shared(engine, &name, self.settings, |store| {
            if sorted {
                store.load_near(&mut self.points.iter().copied(), true)?;
            } else {
                store.load_near(
                    &mut Random::new(0).shuffled(&self.points).into_iter(),
                    false,
                )?;
            }
            store.compact()
        })
    }

    /// The name of a shared store that was written in this `way`.
    pub fn store_name(&self, way: &str) -> String {
        let name = self.name.replace(' ', "-");
        format!("near-{name}-{}-{way}", self.points.len())
    }

    fn checked(&self, entrant: Entrant) -> Result<Entrant> {
        self.check(&entrant).map(|()| entrant)
    }

    /// Reads the whole table, which checks it and warms the caches.
    pub fn check(&self, entrant: &Entrant) -> Result<()> {
        let expected = Answer::of_points(self.points.iter().copied());
        let answer = entrant.store.near(&[Query::EVERYTHING])?;
        answer
            .must_be(expected)
            .with_context(|| format!("scanning {}", entrant.engine))
    }

    pub fn queries(&self, results: usize, count: u64, round: u64) -> Vec<Query> {
        let mut random = Random::new(round << 32 | results as u64);
        (0..count)
            .map(|_| random.query(&self.points, results))
            .collect()
    }

    fn race(&self, bench: &Bench, entrants: &[Entrant], results: usize) -> Result<Scores> {
        let count = bench.lookups() * 20 / (results as u64 + 20);
        let queries = |round| self.queries(results, count, round);
        bench
            .race
            .run(entrants, queries, |store, queries| store.near(queries))
    }

    fn data_bytes(&self) -> u64 {
        self.points.len() as u64 * NEAR_RECORD_BYTES
    }
}

pub fn compacted(bench: &Bench) -> Result<()> {
    for spread in Spread::ALL {
        let data = Dataset::generated(bench, spread);
        let entrants = data.open_compacted(bench, Engine::ORDERED)?;
        let few = if spread == Spread::Uniform { 4.0 } else { 2.0 };
        for (results, times) in [(10, few), (1000, 3.0)] {
            let name = format!("near, {results} results, {}", data.name);
            bench.time_row(
                &name,
                &data.race(bench, &entrants, results)?,
                &[Beat(times, &[Lmdb])],
            );
            trace_rows(
                bench,
                &name,
                &entrants,
                &data.queries(results, 1000, 0),
                true,
            )?;
        }
        bench.size_row(
            &format!("near, {}", data.name),
            &entrants,
            data.data_bytes(),
            &[AtMost(1.3)],
        )?;
    }
    Ok(())
}

pub fn many(bench: &Bench) -> Result<()> {
    let data = Dataset::generated(bench, Spread::Uniform);
    let entrants = data.open_compacted(bench, &[Dictdb, Lmdb])?;
    // Five gaps on each side hold ten records on average.
    let distance = u64::MAX / data.points.len() as u64 * 5;
    let centres = |round| {
        let mut random = Random::new(round);
        (0..bench.lookups()).map(|_| random.word()).collect()
    };
    let ask = |store: &dyn Store, centres: &[u64]| store.near_many(centres, distance);
    bench.time_row(
        "near_many, 10 results each, per query (LMDB: a cursor)",
        &bench.race.run(&entrants, centres, ask)?,
        &[Beat(8.0, &[Lmdb])],
    );
    Ok(())
}

pub fn inserted(bench: &Bench) -> Result<()> {
    for spread in Spread::ALL {
        let (data, folder) = (Dataset::generated(bench, spread), bench.stores.temporary()?);
        let entrants = data.open_inserted(bench, &folder)?;
        for results in [10, 1000] {
            let name = format!(
                "near, {results} results, {}, after random inserts",
                data.name
            );
            bench.time_row(&name, &data.race(bench, &entrants, results)?, &[]);
            trace_rows(
                bench,
                &name,
                &entrants,
                &data.queries(results, 1000, 0),
                false,
            )?;
        }
    }
    Ok(())
}

pub fn cold(bench: &Bench) -> Result<()> {
    let data = Dataset::generated(bench, Spread::Uniform);
    let (engines, mut scores) = (bench.engines(Engine::ORDERED), Scores::default());
    for round in 0..bench.race.rounds {
        // These cover 2% of the table, so few of them find a page that another has read.
        let queries = data.queries(1000, (data.points.len() as u64).div_ceil(50_000), round);
        let mut referee = Referee::default();
        for &engine in rotated(&engines, round) {
            let folder = data.load(bench, engine, true)?;
            evict(&folder)?;
            let store = engine
                .open(
                    &folder,
                    Settings {
                        cold: true,
                        ..data.settings
                    },
                )?
                .store;
            let (nanoseconds, answer) = timed(|| store.near(&queries))?;
            referee.compare(engine, &[answer])?;
            scores.push(engine, nanoseconds / queries.len() as f64);
        }
    }
    bench.time_row(
        "near, 1000 results, uniform keys, cold cache",
        &scores,
        &[Beat(3.0, &[Lmdb])],
    );
    Ok(())
}

pub fn append(bench: &Bench) -> Result<()> {
    let data = Dataset::generated(bench, Spread::Bursty);
    let engines = bench.engines(Engine::ORDERED);
    let (mut times, mut written) = (Scores::default(), Scores::default());
    for round in 0..bench.options.long_rounds {
        for &engine in rotated(&engines, round) {
            let folder = bench.stores.temporary()?;
            let entrant = engine.open(folder.path(), data.settings)?;
            let [before, _] = bytes_written()?;
            let store = &*entrant.store;
            let (nanoseconds, ()) =
                timed(|| insert_all(store, &data.points, true).and_then(|()| store.sync()))?;
            settle()?;
            times.push(engine, nanoseconds / data.points.len() as f64);
            // LMDB writes through its map, which no write call sees.
            if engine != Lmdb {
                written.push(
                    engine,
                    (bytes_written()?[0] - before) as f64 / data.data_bytes() as f64,
                );
            }
            data.check(&entrant)?;
        }
    }
    bench.time_row(
        "time-ordered appends in batches of 1,000, per record",
        &times,
        &[Beat(1.5, &[Redb])],
    );
    bench.table.row(
        "bytes written per byte appended, by write calls",
        Unit::Number,
        &written,
        &[AtMost(2.2)],
    );
    Ok(())
}

fn insert_all(store: &dyn Store, points: &[Point], ascending: bool) -> Result<()> {
    points
        .chunks(1000)
        .try_for_each(|batch| store.insert(&mut batch.iter().copied(), ascending))
}

/// How many pages dictdb reads for these queries, and in how many runs.
pub fn trace_rows(
    bench: &Bench,
    name: &str,
    entrants: &[Entrant],
    queries: &[Query],
    compacted: bool,
) -> Result<()> {
    const PAGE_BYTES: u64 = 4096;
    /// A 4-byte offset for each cell of 12 records.
    const RECORDS_PER_OFFSET_PAGE: u64 = PAGE_BYTES / 4 * 12;

    let Some(store) = entrants.iter().find_map(Entrant::as_dictdb) else {
        return Ok(());
    };
    let snapshot = store.db.read()?;
    let (mut pages, mut fewest, mut runs) = (0, 0, 0);
    for query in queries {
        let trace = snapshot.trace_range(&store.near, query.low()..=query.high())?;
        let results = trace.records_returned();
        pages += trace.data_pages() + trace.index_pages();
        fewest += (results * NEAR_RECORD_BYTES).div_ceil(PAGE_BYTES)
            + results.div_ceil(RECORDS_PER_OFFSET_PAGE);
        runs += trace.data_runs().len();
    }
    for (what, value, most) in [
        ("pages read / fewest", pages as f64 / fewest as f64, 1.3),
        (
            "runs of record pages",
            runs as f64 / queries.len() as f64,
            1.5,
        ),
    ] {
        let target = compacted.then_some(AtMost(most));
        bench.table.row(
            &format!("{name}: {what}"),
            Unit::Number,
            &Scores::ours([value]),
            target.as_slice(),
        );
    }
    Ok(())
}
