//! A read-only process beside an open writer, against a reader inside the writer's process.

use std::hint::black_box;
use std::path::Path;

use anyhow::{Context, Result};
use dictdb::Options;

use super::put_range;
use crate::bench::Bench;
use crate::child::Job;
use crate::engines::{Dictdb, Engine, Settings, Store};
use crate::keys::Random;
use crate::records::{Answer, Put, key};
use crate::report::Target::Within;
use crate::report::{Scores, median};
use crate::system::{settle, timed};

pub fn run(bench: &Bench) -> Result<()> {
    let records = bench.options.size;
    let folder = bench.stores.private(Engine::Dictdb, bench.load())?;
    let writer = Dictdb::open(folder.path(), Settings::default())?;
    // Commits that the other process can find only in the log.
    put_range(&writer, 0..records / 100, 0)?;
    settle()?;

    let (mut inside, mut outside) = (Vec::new(), Vec::new());
    for round in 0..bench.race.rounds {
        inside.push(measure(&writer, records, round)?);
        outside.push(Job::Read.run::<2>(folder.path(), [records, round])?);
    }
    let column = |rounds: &[[f64; 2]], index: usize| {
        rounds.iter().map(|round| round[index]).collect::<Vec<_>>()
    };
    let row = |name, times, targets: &[_]| bench.time_row(name, &Scores::ours(times), targets);
    let baseline = median(&column(&inside, 0)).context("no rounds")?;
    row("get, in the writer's process", column(&inside, 0), &[]);
    row(
        "get, in another process",
        column(&outside, 0),
        &[Within(1.2, "in-process", baseline)],
    );
    row(
        "taking a snapshot, in the writer's process",
        column(&inside, 1),
        &[],
    );
    row(
        "taking a snapshot, in another process",
        column(&outside, 1),
        &[],
    );
    Ok(())
}

/// In the child.
pub fn read(folder: &Path, records: u64, round: u64) -> Result<[f64; 2]> {
    let reader = Dictdb::open_with(Options::new().read_only(true), folder, Settings::default())?;
    measure(&reader, records, round)
}

/// Nanoseconds per get, and per snapshot taken and dropped.
fn measure(store: &Dictdb, records: u64, round: u64) -> Result<[f64; 2]> {
    store.scan()?;
    let get = time_gets(store, records, records / 10, round)?;
    let snapshots = records / 100;
    let (nanoseconds, ()) =
        timed(|| (0..snapshots).try_for_each(|_| Ok(black_box(store.db.read()).map(drop)?)))?;
    Ok([get, nanoseconds / snapshots as f64])
}

/// Nanoseconds per random get in a table as loaded, with the answers checked against the load.
pub fn time_gets(store: &dyn Store, records: u64, lookups: u64, round: u64) -> Result<f64> {
    let mut random = Random::new(round);
    let ids: Vec<_> = (0..lookups).map(|_| random.below(records)).collect();
    let keys: Vec<_> = ids.iter().map(|&id| key(id)).collect();
    let (nanoseconds, answer) = timed(|| store.get(&keys))?;
    answer.must_be(Answer::of_puts(ids.iter().map(|&id| Put::new(id, 0))))?;
    Ok(nanoseconds / lookups as f64)
}
