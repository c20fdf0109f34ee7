//! Opening a store: after a clean close, and after its writer was killed with a full log.

use std::path::Path;

use anyhow::{Context, Result};
use dictdb::{Options, Rebuild};

use super::{BATCH, put_range};
use crate::bench::Bench;
use crate::child::{Job, reply};
use crate::engines::{Dictdb, Engine, Entrant, Settings, Store};
use crate::race::rotated;
use crate::records::{Answer, EXACT_RECORD_BYTES, Load, Put, key};
use crate::report::{Scores, count};
use crate::system::timed;

/// dictdb's default, which holds at full size. Smaller runs shrink it, to stay quick.
const BUFFER_BYTES: u64 = 32 << 20;

pub fn open(bench: &Bench) -> Result<()> {
    let mut scores = Scores::default();
    for round in 0..bench.race.rounds {
        for &engine in rotated(&bench.options.engines, round) {
            let folder = bench.stores.exact(engine, bench.load())?;
            scores.push(engine, open_and_get(engine, &folder)?.0);
        }
    }
    bench.time_row("open and first get", &scores, &[]);
    Ok(())
}

/// Nanoseconds to open a store and read record 0 from it.
pub fn open_and_get(engine: Engine, folder: &Path) -> Result<(f64, Entrant)> {
    timed(|| {
        let entrant = engine.open(folder, Settings::default())?;
        entrant
            .store
            .get(&[key(0)])?
            .must_be(Answer::of_puts([Put::new(0, 0)]))?;
        Ok(entrant)
    })
}

/// Only dictdb and fjall have a log to replay.
pub fn recover(bench: &Bench) -> Result<()> {
    let buffer_bytes = (8 * bench.options.size).clamp(1 << 20, BUFFER_BYTES);
    for records in [bench.options.size / 10, bench.options.size] {
        // dictdb goes first and finds how many puts its logs hold. fjall gets as many.
        let (mut scores, mut logged) = (Scores::default(), 2 * buffer_bytes / EXACT_RECORD_BYTES);
        for _ in 0..bench.options.long_rounds {
            for engine in bench.engines(&[Engine::Dictdb, Engine::Fjall]) {
                let folder = bench.stores.private(engine, Load::sorted(records))?;
                let [stored, in_log] = match engine {
                    Engine::Dictdb => {
                        Job::FillDictdbLog.run(folder.path(), [records, buffer_bytes])?
                    }
                    _ => Job::FillFjallLog.run(folder.path(), [records, logged])?,
                };
                logged = in_log as u64;
                let (nanoseconds, entrant) = open_and_get(engine, folder.path())?;
                let expected = Load::unsorted(stored as u64).answer()?;
                entrant
                    .store
                    .scan()?
                    .must_be(expected)
                    .with_context(|| format!("{engine} after the kill"))?;
                scores.push(engine, nanoseconds);
            }
        }
        let name = format!(
            "recovery of {} logged puts, {} records",
            count(logged),
            count(records)
        );
        bench.time_row(&name, &scores, &[]);
    }
    Ok(())
}

/// In the child: the worst case, with both of dictdb's logs nearly full. Replies with the number
/// of records in the store and in the logs, and waits to be killed.
pub fn fill_dictdb_log(folder: &Path, records: u64, buffer_bytes: u64) -> Result<()> {
    let options = Options::new()
        .rebuild(Rebuild::Manual)
        .buffer_bytes(buffer_bytes as usize);
    let store = Dictdb::open_with(options, folder, Settings::default())?;
    // With nobody running the rebuild, the file first grows when both buffers are full.
    let (file_bytes, mut next) = (store.file_bytes()?, records);
    while store.file_bytes()? == file_bytes {
        put_range(&store, next..next + BATCH, 0)?;
        next += BATCH;
    }
    // That emptied one of them. Fill it again, stopping just short of the next fold.
    let buffer = (next - records - BATCH) / 2;
    let refill = buffer - 2 * BATCH;
    put_range(&store, next..next + refill, 0)?;
    reply(&[(next + refill) as f64, (buffer + BATCH + refill) as f64])
}

/// In the child. Replies as `fill_dictdb_log` does.
pub fn fill_fjall_log(folder: &Path, records: u64, puts: u64) -> Result<()> {
    let store = Engine::Fjall.open(folder, Settings::default())?.store;
    put_range(&*store, records..records + puts, 0)?;
    reply(&[(records + puts) as f64, puts as f64])
}
