//! The workloads, in the order in which they run.

pub mod cliffs;
mod durable;
mod files;
mod latency;
mod live;
mod lookups;
mod mixed;
mod near;
pub mod processes;
pub mod recovery;
pub mod scale;
pub mod series;
mod space;

use std::fmt;
use std::ops::Range;

use anyhow::Result;
use clap::ValueEnum;

use crate::bench::Bench;
use crate::engines::{Engine, Store};
use crate::records::Put;

/// Records in a commit, where a workload only needs them written.
const BATCH: u64 = 1000;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Workload {
    Memory,
    Load,
    Get,
    Absent,
    GetMany,
    Snapshot,
    Threads,
    AfterWrites,
    Size,
    Curve,
    Open,
    Processes,
    Ycsb,
    BesideWriter,
    Durable,
    Latency,
    Recovery,
    Overwrite,
    Near,
    NearInserted,
    NearCold,
    NearFiles,
    NearMany,
    LiveSmall,
    LiveUniform,
    LiveClustered,
    LiveOrdered,
    LiveWriter,
    LiveFiles,
    Series,
    SeriesLive,
    Cliffs,
    Append,
    Scale,
    SeriesScale,
}

impl Workload {
    pub fn run(self, bench: &mut Bench) -> Result<()> {
        use Workload::*;
        if !matches!(
            self,
            Get | Absent | GetMany | Snapshot | Threads | AfterWrites | Size
        ) {
            bench.close_warm();
        }
        let dictdb_alone = matches!(self, Processes | Overwrite | Cliffs | Scale | SeriesScale);
        if dictdb_alone && !bench.options.engines.contains(&Engine::Dictdb) {
            return Ok(());
        }
        match self {
            Memory => lookups::memory(bench),
            Load => durable::load(bench),
            Get => lookups::get(bench),
            Absent => lookups::absent(bench),
            GetMany => lookups::get_many(bench),
            Snapshot => lookups::snapshot_each(bench),
            Threads => lookups::two_threads(bench),
            AfterWrites => lookups::after_writes(bench),
            Size => space::size(bench),
            Curve => lookups::curve(bench),
            Open => recovery::open(bench),
            Processes => processes::run(bench),
            Ycsb => mixed::ycsb(bench),
            BesideWriter => mixed::beside_writer(bench),
            Durable => durable::commits(bench),
            Latency => latency::run(bench),
            Recovery => recovery::recover(bench),
            Overwrite => space::overwrite(bench),
            Near => near::compacted(bench),
            NearInserted => near::inserted(bench),
            NearCold => near::cold(bench),
            NearFiles => files::compacted(bench),
            NearMany => near::many(bench),
            LiveSmall => live::small(bench),
            LiveUniform => live::uniform(bench),
            LiveClustered => live::clustered(bench),
            LiveOrdered => live::ordered(bench),
            LiveWriter => live::beside_writer(bench),
            LiveFiles => files::live(bench),
            Series => series::compacted(bench),
            SeriesLive => series::live(bench),
            SeriesScale => series::scale(bench),
            Cliffs => cliffs::run(bench),
            Append => near::append(bench),
            Scale => scale::run(bench),
        }
    }
}

impl fmt::Display for Workload {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.to_possible_value().ok_or(fmt::Error)?.get_name())
    }
}

/// Writes one version of each of these records.
fn put_range(store: &dyn Store, ids: Range<u64>, version: u64) -> Result<()> {
    for first in ids.clone().step_by(BATCH as usize) {
        let batch = first..ids.end.min(first + BATCH);
        store.put(&batch.map(|id| Put::new(id, version)).collect::<Vec<_>>())?;
    }
    Ok(())
}
