//! A backup: one snapshot's records, streamed into a new file.
//!
//! The copy keeps the hash function, so a scan of a table is already in the order it needs.

use std::path::Path;

use crate::engine::catalog::{Entry, Slice, Table, Value};
use crate::engine::new_file::NewFile;
use crate::engine::{Engine, Progress};
use crate::error::Result;
use crate::format::series::Point;
use crate::format::{Damage, LEVELS};

pub(crate) fn backup(
    engine: &Engine,
    destination: &Path,
    mut report: impl FnMut(Progress),
) -> Result<()> {
    let snapshot = engine.read()?;
    let (store, catalog) = (snapshot.store(), &snapshot.state.catalog);
    let mut copy = NewFile::create(destination, store, store.header.hash, &engine.config)?;
    let (mut done, total) = (0, catalog.runs().map(|run| run.pages).sum());
    for table in &catalog.tables {
        let mut verifier = Verifier::new(table);
        let mut scan = snapshot.scan(table).map_err(store.blame(table))?;
        let mut previous: Option<Entry<'_>> = None;
        let mut next = || {
            let reached = previous
                .map(|previous| table.point_of(&previous))
                .unwrap_or_default();
            verifier.keep_ahead_of(Some(reached), |pages| {
                done += pages;
                report(Progress::new(done, total));
            })?;
            let Some(hit) = scan.next()? else {
                return verifier.finish().map(|()| None);
            };
            let entry = Entry::at(hit.point, Value::Bytes(hit.value));
            let order = previous.replace(entry).map(|previous| previous.cmp(&entry));
            match order.is_none_or(|order| order.is_lt() || order.is_eq() && !table.is_exact()) {
                true => Ok(Some(entry)),
                false => Err(verifier.disorder()),
            }
        };
        let bytes = table.levels.iter().map(|level| level.bytes).sum();
        copy.add(table, bytes, || next().map_err(store.blame(table)))?;
    }
    copy.finish()?;
    report(Progress::new(total, total));
    Ok(())
}

/// Verifies each segment again just before the scan gets there. A scan trusts pages that passed
/// once, perhaps months ago, and a copy would give their damage a good checksum.
struct Verifier<'a> {
    levels: [&'a [Slice]; LEVELS],
    /// For each level, the slice verified last.
    latest: [Option<&'a Slice>; LEVELS],
}

impl<'a> Verifier<'a> {
    fn new(table: &'a Table) -> Self {
        Self {
            levels: table.levels.each_ref().map(|level| level.slices()),
            latest: [None; LEVELS],
        }
    }

    /// `None` is the table's end.
    fn keep_ahead_of(
        &mut self,
        reached: Option<Point<'_>>,
        mut report: impl FnMut(u64),
    ) -> Result<(), Damage> {
        for (slices, latest) in self.levels.iter_mut().zip(&mut self.latest) {
            while latest
                .zip(reached)
                .is_none_or(|(slice, reached)| slice.first() <= reached)
                && let Some(slice) = slices.split_off_first()
            {
                slice.segment.image()?;
                slice
                    .extents
                    .iter()
                    .try_for_each(|extent| extent.verify())?;
                report(slice.runs().map(|run| run.pages).sum());
                *latest = Some(slice);
            }
        }
        Ok(())
    }

    /// Slices may be left whose records are all hidden.
    fn finish(&mut self) -> Result<(), Damage> {
        self.keep_ahead_of(None, |_| {})
    }

    fn disorder(&self) -> Damage {
        let reason = "the records there or in a segment before it are out of order";
        let slice = self.latest.iter().flatten().next();
        slice.map_or(Damage::at(0, reason), |slice| slice.segment.damage(reason))
    }
}
