//! Writes that are on the disk when they return: bulk loads and synced commits.

use std::fs::File;
use std::io::Write;
use std::os::unix::fs::FileExt;
use std::path::Path;

use anyhow::{Context, Result};

use crate::bench::Bench;
use crate::engines::Engine::{Fjall, Lmdb, Redb};
use crate::engines::{Entrant, Settings};
use crate::race::{Turn, rotated};
use crate::records::{Answer, Load, Put};
use crate::report::Target::{Beat, Within};
use crate::report::{Scores, median};

pub fn load(bench: &Bench) -> Result<()> {
    let time = |load| {
        let mut scores = Scores::default();
        for round in 0..bench.options.long_rounds {
            for &engine in rotated(&bench.options.engines, round) {
                scores.push(engine, bench.stores.reload_exact(engine, load)?);
            }
        }
        anyhow::Ok(scores)
    };
    bench.time_row(
        "bulk load, unsorted, durable",
        &time(bench.load())?,
        &[Beat(4.0, &[Lmdb, Redb, Fjall])],
    );
    let sorted = time(Load::sorted(bench.options.size))?;
    bench.time_row(
        "bulk load, the ordered peers sort in memory and append",
        &sorted,
        &[],
    );
    Ok(())
}

pub fn commits(bench: &Bench) -> Result<()> {
    let entrants = bench.open_writable(Settings::durable())?;
    let folder = bench.stores.temporary()?;
    let (mut raw, mut raw_times) = (RawLog::create(&folder.path().join("raw"))?, Vec::new());
    // New keys, above those that any other workload reads or writes.
    let mut unused_ids = 2 * bench.options.size..;

    let commits = (bench.options.size / 5000).max(20) as usize;
    let singles = |_| {
        unused_ids
            .by_ref()
            .take(commits)
            .map(|id| vec![Put::new(id, 0)])
            .collect()
    };
    let scores = bench
        .race
        .run_turns(&entrants, singles, |entrant, batches| {
            // Once a round, just before dictdb if it is in the race.
            if entrant.engine == entrants[0].engine {
                raw_times.push(
                    bench
                        .race
                        .turn(batches, |part| raw.write(part.len()))?
                        .nanoseconds_each,
                );
            }
            commit_all(bench, entrant, batches)
        })?;
    bench.table.limit("raw overwrite and fdatasync", &raw_times);
    let target = median(&raw_times).map(|raw| Within(1.25, "raw", raw));
    bench.time_row("durable commit of one put", &scores, target.as_slice());

    let mut batch = || {
        unused_ids
            .by_ref()
            .take(1000)
            .map(|id| Put::new(id, 0))
            .collect()
    };
    let batches = |_| (0..commits / 10).map(|_| batch()).collect();
    let scores = bench
        .race
        .run_turns(&entrants, batches, |entrant, batches| {
            commit_all(bench, entrant, batches)
        })?;
    bench.time_row("durable commit of 1,000 puts", &scores, &[]);
    Ok(())
}

/// Commits each batch, then reads them back off the clock.
fn commit_all(bench: &Bench, entrant: &Entrant, batches: &[Vec<Put>]) -> Result<Turn> {
    let turn = bench.race.turn(batches, |part| {
        part.iter().try_for_each(|batch| entrant.store.put(batch))?;
        Ok(Answer::default())
    })?;
    let (mut keys, mut expected) = (Vec::new(), Answer::default());
    for put in batches[..turn.done].iter().flatten() {
        keys.push(put.key);
        expected.value(&put.value);
    }
    entrant
        .store
        .get(&keys)?
        .must_be(expected)
        .context("reading the commits back")?;
    Ok(turn)
}

/// The floor under a durable commit: one record written over old bytes of a file, and synced.
struct RawLog {
    file: File,
    offset: u64,
}

impl RawLog {
    const PAGES: u64 = 256;
    const PAGE: [u8; 4096] = [1; 4096];

    fn create(path: &Path) -> Result<Self> {
        let mut file = File::create(path)?;
        // A page at a time: a larger write makes larger folios, which are slower to sync.
        (0..Self::PAGES).try_for_each(|_| file.write_all(&Self::PAGE))?;
        file.sync_all()?;
        Ok(Self { file, offset: 0 })
    }

    fn write(&mut self, records: usize) -> Result<Answer> {
        let record = [2; 128];
        for _ in 0..records {
            self.file.write_all_at(&record, self.offset)?;
            self.file.sync_data()?;
            self.offset =
                (self.offset + record.len() as u64) % (Self::PAGES * Self::PAGE.len() as u64);
        }
        Ok(Answer::default())
    }
}
