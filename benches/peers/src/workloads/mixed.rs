//! Reads and buffered writes together.

use std::slice;

use anyhow::Result;

use super::lookups::present_keys;
use crate::bench::Bench;
use crate::engines::{Settings, Store};
use crate::keys::{Random, Zipfian};
use crate::records::{Answer, Key, Put, key};
use crate::report::Scores;
use crate::system::{beside, timed};

enum Operation {
    Read(Key),
    Update(Put),
}

pub fn ycsb(bench: &Bench) -> Result<()> {
    let entrants = bench.open_writable(Settings::default())?;
    let (zipfian, mut random) = (Zipfian::new(bench.options.size), Random::new(0));
    for (name, updates_percent) in [("C", 0), ("B", 5), ("A", 50)] {
        let mut draw = || match (
            zipfian.draw(&mut random),
            random.below(100) < updates_percent,
        ) {
            (id, true) => Operation::Update(Put::new(id, random.word())),
            (id, false) => Operation::Read(key(id)),
        };
        let operations = |_| (0..bench.options.size / 100).map(|_| draw()).collect();
        let scores = bench.race.to_the_end().run(&entrants, operations, apply)?;
        bench.time_row(
            &format!("YCSB {name}, {updates_percent}% updates, per operation"),
            &scores,
            &[],
        );
    }
    entrants.iter().try_for_each(|entrant| entrant.store.sync())
}

fn apply(store: &dyn Store, operations: &[Operation]) -> Result<Answer> {
    let mut answer = Answer::default();
    for operation in operations {
        match operation {
            Operation::Read(key) => answer.merge(store.get(slice::from_ref(key))?),
            Operation::Update(put) => store.put(slice::from_ref(put))?,
        }
    }
    Ok(answer)
}

/// One thread reads while another writes as fast as it can.
pub fn beside_writer(bench: &Bench) -> Result<()> {
    const BATCH: u64 = 100;
    let entrants = bench.open_writable(Settings::default())?;
    let (size, mut random, mut writes) = (bench.options.size, Random::new(0), Scores::default());
    let reads = bench
        .race
        .run_turns(&entrants, present_keys(bench), |entrant, keys| {
            let (store, mut written) = (&*entrant.store, 0);
            // The writer keeps to keys that are never read, so the answers still compare.
            let write = || {
                written += BATCH;
                store.put(
                    &(0..BATCH)
                        .map(|_| Put::new(size + random.below(size), 0))
                        .collect::<Vec<_>>(),
                )
            };
            let read = || bench.race.turn(keys, |part| store.get(part));
            let (nanoseconds, turn) = timed(|| beside(write, read))?;
            writes.push(entrant.engine, nanoseconds / written as f64);
            store.sync()?;
            Ok(turn)
        })?;
    bench.time_row("get, beside a writer", &reads, &[]);
    bench.time_row(
        "buffered put in batches of 100, beside a reader",
        &writes,
        &[],
    );
    Ok(())
}
