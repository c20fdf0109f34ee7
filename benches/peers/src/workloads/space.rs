//! File size against data size: after a load, under overwrites, and after deletes.

use anyhow::{Context, Result};
use dictdb::Durability;

use super::{BATCH, put_range};
use crate::bench::Bench;
use crate::engines::{Dictdb, Engine, Settings, Store};
use crate::records::{Answer, EXACT_RECORD_BYTES, Load, Put, key};
use crate::report::Target::{self, AtMost};
use crate::report::{Scores, Unit};
use crate::system::{peak, settle};

const COMPACTED: &[Target] = &[AtMost(1.15)];
const PASSES: u64 = 10;

pub fn size(bench: &Bench) -> Result<()> {
    bench.size_row(
        "100 B values",
        bench.warm()?,
        bench.load().data_bytes(),
        COMPACTED,
    )?;
    for value_bytes in [1000, 5000] {
        let load = Load {
            value_bytes,
            ..Load::unsorted(bench.options.size * 20 / value_bytes as u64)
        };
        let name = format!("{} KB values", value_bytes / 1000);
        bench.size_row(
            &name,
            &bench.open_exact(load)?,
            load.data_bytes(),
            COMPACTED,
        )?;
    }
    Ok(())
}

pub fn overwrite(bench: &Bench) -> Result<()> {
    let row = |name, bytes: u64, base: u64, targets| {
        bench.table.row(
            name,
            Unit::Number,
            &Scores::ours([bytes as f64 / base as f64]),
            targets,
        );
    };
    let (records, data_bytes) = (bench.options.size, bench.load().data_bytes());
    let folder = bench.stores.private(Engine::Dictdb, bench.load())?;
    let store = Dictdb::open(folder.path(), Settings::default())?;
    let file_bytes = || store.file_bytes();

    let (highest, ()) = peak(file_bytes, || {
        (1..=PASSES).try_for_each(|pass| put_range(&store, 0..records, pass))
    })?;
    settle()?;
    row(
        "file size / data size, ten overwrites: peak",
        highest,
        data_bytes,
        &[AtMost(2.0)],
    );
    row(
        "file size / data size, ten overwrites: at the end",
        file_bytes()?,
        data_bytes,
        &[AtMost(2.0)],
    );

    let left = records / 10;
    for first in (left..records).step_by(BATCH as usize) {
        let mut tx = store.db.write()?;
        for id in first..records.min(first + BATCH) {
            tx.delete(&store.exact, key(id))?;
        }
        tx.commit_with(Durability::Buffered)?;
    }
    let before = file_bytes()?;
    let (highest, ()) = peak(file_bytes, || Ok(store.db.compact()?))?;
    row(
        "file size / data size, 90% deleted and compacted",
        file_bytes()?,
        left * EXACT_RECORD_BYTES,
        COMPACTED,
    );
    row(
        "peak file size in that compaction / size before it",
        highest,
        before,
        &[AtMost(1.25)],
    );
    let expected = Answer::of_puts((0..left).map(|id| Put::new(id, PASSES)));
    store
        .scan()?
        .must_be(expected)
        .context("scanning what is left")
}
