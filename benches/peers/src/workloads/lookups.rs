//! Lookups in exact tables that nobody is writing to.

use std::hint::black_box;
use std::{slice, thread};

use anyhow::{Result, anyhow};

use super::put_range;
use crate::bench::Bench;
use crate::engines::Engine::{self, Dictdb, Lmdb, Tkrzw};
use crate::engines::{Entrant, Settings, Store};
use crate::keys::Random;
use crate::plot::{Across, Plot};
use crate::records::{Answer, Key, Load};
use crate::report::Target::Beat;
use crate::report::{Scores, count};
use crate::system::timed;

/// The floor under a lookup: one read of memory whose address depends on the read before.
pub fn memory(bench: &Bench) -> Result<()> {
    #[derive(Clone)]
    #[repr(align(64))]
    struct CacheLine(usize);

    let lines = bench.load().data_bytes() as usize / size_of::<CacheLine>();
    let order = Random::new(0).shuffled(&(0..lines).collect::<Vec<_>>());
    let mut cycle = vec![CacheLine(order[0]); lines];
    for pair in order.windows(2) {
        cycle[pair[0]] = CacheLine(pair[1]);
    }
    let (mut at, mut times) = (0, Vec::new());
    for _ in 0..bench.race.rounds {
        let chase = || {
            Ok(black_box(
                (0..bench.lookups()).fold(at, |at, _| cycle[at].0),
            ))
        };
        let (nanoseconds, end) = timed(chase)?;
        times.push(nanoseconds / bench.lookups() as f64);
        at = end;
    }
    bench
        .table
        .limit("one dependent random memory read", &times);
    Ok(())
}

pub fn get(bench: &Bench) -> Result<()> {
    let scores = race(bench, bench.warm()?, |store, keys| store.get(keys))?;
    bench.time_row(
        "get, random, warm",
        &scores,
        &[Beat(3.0, &[Lmdb]), Beat(1.5, &[Tkrzw])],
    );
    Ok(())
}

pub fn absent(bench: &Bench) -> Result<()> {
    let size = bench.options.size;
    let keys = |round| Random::new(round).keys(size..2 * size, bench.lookups());
    let scores = bench
        .race
        .run(bench.warm()?, keys, |store, keys| store.get(keys))?;
    bench.time_row("get, absent key", &scores, &[Beat(5.0, &[Lmdb])]);
    Ok(())
}

pub fn get_many(bench: &Bench) -> Result<()> {
    let scores = race(bench, bench.warm()?, |store, keys| store.get_many(keys))?;
    bench.time_row(
        "get_many, per key (peers: get)",
        &scores,
        &[Beat(10.0, &[Lmdb])],
    );
    Ok(())
}

pub fn snapshot_each(bench: &Bench) -> Result<()> {
    let scores = race(bench, bench.warm()?, get_each)?;
    bench.time_row("get, a snapshot per lookup", &scores, &[]);
    Ok(())
}

pub fn two_threads(bench: &Bench) -> Result<()> {
    let scores = race(bench, bench.warm()?, |store, keys| {
        let (mine, theirs) = keys.split_at(keys.len() / 2);
        thread::scope(|scope| {
            let other = scope.spawn(|| store.get(theirs));
            let mut answer = store.get(mine)?;
            answer.merge(other.join().map_err(|_| anyhow!("a reader panicked"))??);
            Ok(answer)
        })
    })?;
    bench.time_row("get, two threads, elapsed time per get", &scores, &[]);
    Ok(())
}

/// dictdb's table is built by ordinary commits and read at once, with its buffer and upper levels
/// in use. The peers' tables were filled in the same random order already.
pub fn after_writes(bench: &Bench) -> Result<()> {
    let (warm, folder) = (bench.warm()?, bench.stores.temporary()?);
    let mut written = None;
    if bench.options.engines.contains(&Dictdb) {
        let entrant = written.insert(Dictdb.open(folder.path(), Settings::default())?);
        put_range(&*entrant.store, 0..bench.options.size, 0)?;
    }
    let scores = bench
        .race
        .run_turns(warm, present_keys(bench), |entrant, keys| {
            let entrant = written
                .as_ref()
                .filter(|_| entrant.engine == Dictdb)
                .unwrap_or(entrant);
            bench.race.turn(keys, |part| entrant.store.get(part))
        })?;
    bench.time_row(
        "get, straight after random writes",
        &scores,
        &[Beat(2.5, &[Lmdb])],
    );
    Ok(())
}

/// Lookup time against size, with the ordered peers at their best: loaded in key order.
pub fn curve(bench: &Bench) -> Result<()> {
    let mut measured = Vec::new();
    for divisor in [1000, 100, 10, 1] {
        let records = bench.options.size / divisor;
        let keys = |round| Random::new(round).keys(0..records, bench.lookups());
        let load = Load::sorted(records);
        let entrants = bench.open_exact(load)?;
        let scores = bench
            .race
            .run(&entrants, keys, |store, keys| store.get(keys))?;
        bench.time_row(
            &format!("get, {} records, peers loaded in key order", count(records)),
            &scores,
            &[],
        );
        if divisor == 1 {
            bench.size_row(
                "peers loaded in key order",
                &entrants,
                load.data_bytes(),
                &[],
            )?;
        }
        measured.push((records as f64, scores));
    }
    let line = |&engine: &Engine| {
        let points = measured
            .iter()
            .filter_map(|(records, scores)| Some((*records, scores.median(engine)?)));
        (engine, points.collect())
    };
    let plot = Plot {
        title: "Time per random get, by table size".into(),
        across: Across::Records,
        lines: bench.options.engines.iter().map(line).collect(),
    };
    bench.draw("lookup-time.svg", &plot)
}

/// Takes a snapshot for each key.
fn get_each(store: &dyn Store, keys: &[Key]) -> Result<Answer> {
    let mut answer = Answer::default();
    for key in keys {
        answer.merge(store.get(slice::from_ref(key))?);
    }
    Ok(answer)
}

/// Each round's keys, drawn from the main table.
pub fn present_keys(bench: &Bench) -> impl Fn(u64) -> Vec<Key> {
    |round| Random::new(round).keys(0..bench.options.size, bench.lookups())
}

fn race(
    bench: &Bench,
    entrants: &[Entrant],
    ask: impl Fn(&dyn Store, &[Key]) -> Result<Answer>,
) -> Result<Scores> {
    bench.race.run(entrants, present_keys(bench), ask)
}
