//! dictdb alone, at the usual size and at ten times it. Each size gets a new process that holds
//! no table in memory, so that the anonymous memory measured there is dictdb's.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result, ensure};

use super::latency::Stream;
use super::processes::time_gets;
use super::recovery::open_and_get;
use crate::bench::Bench;
use crate::child::Job;
use crate::engines::{Engine, Settings};
use crate::keys::Random;
use crate::records::{Answer, Load, Point, Query, mix};
use crate::report::Target::{AtMost, Within};
use crate::report::Unit::{Bytes, Nanoseconds};
use crate::report::{Scores, Unit, count, median};
use crate::system::{anonymous_memory, peak, timed};

const ROUNDS: u64 = 5;

/// What a figure may be at ten times the size.
enum Limit {
    Growth(f64),
    Absolute(f64),
}

/// In the order in which `measure` returns them.
const FIGURES: [(&str, Unit, Limit); 7] = [
    ("exact load, per record", Nanoseconds, Limit::Growth(1.5)),
    ("open and first get", Nanoseconds, Limit::Absolute(50e6)),
    ("get", Nanoseconds, Limit::Growth(1.5)),
    ("worst buffered commit", Nanoseconds, Limit::Growth(2.5)),
    ("near load, per record", Nanoseconds, Limit::Growth(1.5)),
    ("near, 10 results", Nanoseconds, Limit::Growth(1.5)),
    ("peak anonymous memory", Bytes, Limit::Absolute(600e6)),
];

pub fn run(bench: &Bench) -> Result<()> {
    let size = bench.options.size;
    let (mut usual, mut large) = (Vec::new(), Vec::new());
    for _ in 0..bench.options.long_rounds {
        for (records, rounds) in [(size, &mut usual), (10 * size, &mut large)] {
            let folder = bench.stores.temporary()?;
            rounds.push(Job::Scale.run::<{ FIGURES.len() }>(folder.path(), [records, size])?);
        }
    }
    for (index, (name, unit, limit)) in FIGURES.into_iter().enumerate() {
        let usual: Vec<_> = usual.iter().map(|round| round[index]).collect();
        let target = match limit {
            Limit::Growth(times) => {
                Within(times, "usual size", median(&usual).context("no rounds")?)
            }
            Limit::Absolute(most) => AtMost(most),
        };
        let label = |records| {
            format!(
                "scale, {} exact and {} near: {name}",
                count(records),
                count(2 * records)
            )
        };
        bench
            .table
            .row(&label(size), unit, &Scores::ours(usual), &[]);
        let large = Scores::ours(large.iter().map(|round| round[index]));
        bench.table.row(&label(10 * size), unit, &large, &[target]);
    }
    Ok(())
}

/// In the child. Operation counts follow `usual_size`, so they are the same at both sizes.
pub fn measure(folder: &Path, records: u64, usual_size: u64) -> Result<[f64; FIGURES.len()]> {
    let (memory, ([load, open, get, worst], [load_near, near])) = peak(anonymous_memory, || {
        let exact_figures = exact(&folder.join("exact"), records, usual_size)?;
        fs::remove_dir_all(folder.join("exact"))?;
        Ok((
            exact_figures,
            near(&folder.join("near"), 2 * records, usual_size)?,
        ))
    })?;
    Ok([load, open, get, worst, load_near, near, memory as f64])
}

fn exact(folder: &Path, records: u64, usual_size: u64) -> Result<[f64; 4]> {
    let load = Load::unsorted(records);
    let store = Engine::Dictdb.open(folder, Settings::default())?.store;
    let (loading, ()) = timed(|| store.load(load))?;
    drop(store);
    let opening = median_of_rounds(|_| Ok(open_and_get(Engine::Dictdb, folder)?.0))?;

    let store = Engine::Dictdb.open(folder, Settings::default())?.store;
    store.scan()?.must_be(load.answer()?)?;
    let get = median_of_rounds(|round| time_gets(&*store, records, usual_size / 10, round))?;
    let stream = Stream::closed_loop(records, 2 * usual_size);
    let worst = stream.write(&*store)?.histogram.max();
    stream.check(&*store, stream.puts)?;
    Ok([loading / records as f64, opening, get, worst as f64])
}

fn near(folder: &Path, records: u64, usual_size: u64) -> Result<[f64; 2]> {
    let points = || (0..records).map(|id| Point { key: mix(id), id });
    let store = Engine::Dictdb.open(folder, Settings::near())?.store;
    let (loading, ()) = timed(|| store.load_near(&mut points(), false))?;
    store
        .near(&[Query::EVERYTHING])?
        .must_be(Answer::of_points(points()))?;

    let distance = u64::MAX / records * 5;
    let query = median_of_rounds(|round| {
        let mut random = Random::new(round);
        let queries: Vec<_> = (0..usual_size / 10)
            .map(|_| Query {
                centre: random.word(),
                distance,
            })
            .collect();
        let (nanoseconds, answer) = timed(|| store.near(&queries))?;
        let results = answer.found as f64 / queries.len() as f64;
        ensure!(
            (9.0..11.0).contains(&results),
            "{results} results a query, where 10 were expected"
        );
        Ok(nanoseconds / queries.len() as f64)
    })?;
    Ok([loading / records as f64, query])
}

fn median_of_rounds(measure: impl FnMut(u64) -> Result<f64>) -> Result<f64> {
    median(&(0..ROUNDS).map(measure).collect::<Result<Vec<_>>>()?).context("no rounds")
}
