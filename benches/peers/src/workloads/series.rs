//! Series tables, against LMDB with a series' name and a big-endian key as its key.

use std::path::Path;
use std::time::Instant;

use anyhow::{Context, Result};

use super::live::{COMMIT, PAUSE};
use crate::bench::Bench;
use crate::child::Job;
use crate::engines::Engine::{self, Dictdb, Lmdb};
use crate::engines::{Entrant, Settings, Store};
use crate::records::{Answer, Query};
use crate::report::Target::{AtMost, Beat, Within};
use crate::report::Unit::{Bytes, Nanoseconds};
use crate::report::{Scores, median};
use crate::series::{Name, Population};
use crate::system::{anonymous_memory, peak, sleep_until, timed};

type Ask = fn(&dyn Store, &[(Name, Query)]) -> Result<Answer>;

const QUESTIONS: [(&str, Ask); 2] = [
    ("latest", |store, queries| store.latest_in_series(queries)),
    ("10 results", |store, queries| store.near_in_series(queries)),
];

pub fn compacted(bench: &Bench) -> Result<()> {
    for population in populations(bench) {
        let open = |engine: Engine| {
            let fill = |store: &mut dyn Store| {
                store.load_series(&mut population.points())?;
                store.compact()
            };
            let name = format!("compacted {population}");
            let folder = bench.stores.shared(engine, &name, Settings::near(), fill)?;
            engine.open(&folder, Settings::near())
        };
        let entrants = bench.engines(&[Lmdb, Dictdb]).into_iter().map(open);
        let entrants: Vec<_> = entrants.collect::<Result<_>>()?;
        check_all(&entrants, population)?;
        race(bench, "compacted", population, &entrants, 2.0)?;
        let bytes = population.data_bytes();
        bench.size_row(&population.to_string(), &entrants, bytes, &[AtMost(1.3)])?;
    }
    Ok(())
}

/// dictdb's table is written last, and stays open. LMDB's may be one that an earlier run kept.
pub fn live(bench: &Bench) -> Result<()> {
    for population in populations(bench) {
        let fill = |store: &dyn Store| {
            let mut points = population.points();
            let mut commits = (0..population.records).step_by(COMMIT);
            commits.try_for_each(|_| store.insert_in_series(&mut points.by_ref().take(COMMIT)))
        };
        let own = bench.stores.temporary()?;
        let open = |engine: Engine| {
            if engine == Dictdb {
                let entrant = engine.open(own.path(), Settings::near())?;
                return fill(&*entrant.store).map(|()| entrant);
            }
            let name = format!("live {population}");
            let folder = (bench.stores).shared(engine, &name, Settings::near(), |new| fill(new))?;
            engine.open(&folder, Settings::near())
        };
        let entrants = bench.engines(&[Lmdb, Dictdb]).into_iter().map(open);
        let entrants: Vec<_> = entrants.collect::<Result<_>>()?;
        let rested = Instant::now() + PAUSE.min(8 * bench.race.turn_limit);
        check_all(&entrants, population)?;
        sleep_until(rested);
        race(bench, "live", population, &entrants, 1.2)?;
    }
    Ok(())
}

/// dictdb alone, at the usual size and at ten times it, each in a new process.
pub fn scale(bench: &Bench) -> Result<()> {
    for usual in populations(bench).filter(|population| !population.is_zipfian) {
        let large = Population {
            records: 10 * usual.records,
            series: 10 * usual.series,
            ..usual
        };
        let [before, after] = [usual, large].map(
            |Population {
                 records, series, ..
             }| {
                Job::SeriesScale.run::<3>(bench.stores.temporary()?.path(), [records, series])
            },
        );
        let (before, after) = (before?, after?);
        let row = |name, unit, figure, target| {
            let name = format!("scale, {large}: {name}");
            bench
                .table
                .row(&name, unit, &Scores::ours([figure]), &[target]);
        };
        for (index, (name, _)) in QUESTIONS.into_iter().enumerate() {
            row(
                name,
                Nanoseconds,
                after[index],
                Within(1.5, "usual size", before[index]),
            );
        }
        row("peak anonymous memory", Bytes, after[2], AtMost(600e6));
    }
    Ok(())
}

/// In the child: the time of each question, and the peak memory.
pub fn measure(folder: &Path, records: u64, series: u64) -> Result<[f64; 3]> {
    let population = Population {
        records,
        series,
        is_zipfian: false,
    };
    let (memory, [latest, near]) = peak(anonymous_memory, || {
        let store = Dictdb.open(folder, Settings::near())?.store;
        store.load_series(&mut population.points())?;
        check(&*store, population)?;
        Ok(QUESTIONS.map(|(_, ask)| {
            let time = |round| {
                let queries = population.queries((records / 50).min(200_000), round, false);
                Ok(timed(|| ask(&*store, &queries))?.0 / queries.len() as f64)
            };
            median(&(0..5).map(time).collect::<Result<Vec<_>>>()?).context("no rounds")
        }))
    })?;
    Ok([latest?, near?, memory as f64])
}

fn populations(bench: &Bench) -> impl Iterator<Item = Population> {
    let records = 2 * bench.options.size;
    let counts = [10, records / 1000, records / 10].into_iter();
    let chosen = bench.options.series.clone();
    counts
        .filter(move |series| chosen.is_empty() || chosen.contains(series))
        .flat_map(move |series| {
            [false, true].map(|is_zipfian| Population {
                records,
                series,
                is_zipfian,
            })
        })
}

/// Reads the table through, which also warms the caches.
fn check(store: &dyn Store, population: Population) -> Result<()> {
    let expected = Answer::of_points(population.points().map(|(_, point)| point));
    store.scan_series()?.must_be(expected)
}

fn check_all(entrants: &[Entrant], population: Population) -> Result<()> {
    let check = |entrant: &Entrant| check(&*entrant.store, population).context(entrant.engine);
    entrants.iter().try_for_each(check)
}

fn race(
    bench: &Bench,
    state: &str,
    population: Population,
    entrants: &[Entrant],
    times: f64,
) -> Result<()> {
    let run = |ask: Ask, is_absent| {
        let queries = |round| population.queries(bench.lookups().min(60_000), round, is_absent);
        bench.race.unsettled().run(entrants, queries, ask)
    };
    for (name, ask) in QUESTIONS {
        let (name, scores) = (format!("{state}, {population}: {name}"), run(ask, false)?);
        bench.time_row(&name, &scores, &[Beat(times, &[Lmdb])]);
        if let Some(present) = scores.median(Dictdb).filter(|_| name.ends_with("latest")) {
            let target = Within(1.0, "present", present);
            bench.time_row(
                &format!("{name}, of an absent series"),
                &run(ask, true)?,
                &[target],
            );
        }
    }
    Ok(())
}
