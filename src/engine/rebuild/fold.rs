//! Folds frozen buffers into the tables. Until it is finished, its levels are its own: published
//! early, a near record would be in both a buffer and a segment.

use std::sync::Arc;

use super::feed::SlotFeed;
use super::pager::Pager;
use super::{merge, policy};
use crate::engine::buffer::Buffer;
use crate::engine::catalog::{Catalog, Level, Part, Table};
use crate::engine::order::{self, Slot};
use crate::error::{Error, Result};
use crate::format::Sequence;

pub(super) struct Fold {
    buffers: Vec<Arc<Buffer>>,
    slots: Vec<Slot>,
    next_slot: usize,
    last_commit: Sequence,
    bytes: u64,
    work: u64,
    /// The tables met so far, each with the level that takes its entries.
    tables: Vec<(Table, usize)>,
}

impl Fold {
    /// Sorts the entries of `buffers`, which come oldest first.
    pub(super) fn new(
        buffers: Vec<Arc<Buffer>>,
        catalog: &Catalog,
        pager: &mut Pager,
    ) -> Result<Self> {
        let (mut slots, mut last_commit) = (Vec::new(), pager.root.folded);
        for (slot, sequence, operation) in order::buffered(&buffers) {
            if catalog
                .table(slot.table)
                .is_none_or(|table| table.is_exact() == operation.near)
            {
                let [path, _] = pager.store.folder.log_paths();
                let reason = format!(
                    "or its twin has a commit, {}, for a table that does not exist",
                    sequence.0
                );
                return Err(Error::Log { path, reason });
            }
            slots.push(slot);
            last_commit = sequence;
        }
        order::sort(&mut slots, &buffers[..]);
        let bytes = buffers.iter().map(|buffer| buffer.len() as u64).sum();
        let work = buffers
            .iter()
            .map(|buffer| Self::work(buffer, catalog))
            .sum();
        pager.work.read += bytes;
        Ok(Self {
            buffers,
            slots,
            next_slot: 0,
            last_commit,
            bytes,
            work,
            tables: Vec::new(),
        })
    }

    /// An estimate of the bytes that folding `buffer` writes.
    pub(super) fn work(buffer: &Buffer, catalog: &Catalog) -> u64 {
        let bytes = buffer.len() as u64;
        let tables = catalog
            .tables
            .iter()
            .filter(|table| buffer.may_have(table.id));
        let met = tables.map(|table| table.levels[policy::landing_level(table, bytes)].bytes);
        bytes + met.sum::<u64>()
    }

    pub(super) fn work_left(&self) -> u64 {
        let share_done = self.next_slot as f64 / self.slots.len().max(1) as f64;
        (self.work as f64 * (1.0 - share_done)) as u64
    }

    /// Returns whether there is more to do.
    pub(super) fn step(&mut self, catalog: &Catalog, pager: &mut Pager) -> Result<bool> {
        let rest = &self.slots[self.next_slot..];
        let Some(id) = rest.first().map(|slot| slot.table) else {
            return Ok(false);
        };
        let slots = &rest[..rest.partition_point(|slot| slot.table == id)];
        if self.tables.last().is_none_or(|(table, _)| table.id != id) {
            let table = catalog
                .table(id)
                .expect("no table is dropped during a fold");
            let bytes = self.bytes * slots.len() as u64 / self.slots.len() as u64;
            self.tables
                .push((table.clone(), policy::landing_level(table, bytes)));
        }
        let (table, level) = self.tables.last_mut().expect("one was just pushed");
        let mut feed = SlotFeed::new(&self.buffers[..], slots);
        merge::merge_into(table, *level, &mut feed, 1, pager)?;
        self.next_slot += slots.len() - feed.slots.len();
        Ok(self.next_slot < self.slots.len())
    }

    /// Puts the new levels in `catalog`, and returns the last commit that they hold.
    pub(super) fn finish(self, catalog: &mut Catalog) -> Sequence {
        self.tables
            .into_iter()
            .for_each(|(table, _)| catalog.put(table));
        self.last_commit
    }

    pub(super) fn parts(&self) -> impl Iterator<Item = &Part> {
        let levels = self
            .tables
            .iter()
            .map(|(table, level)| &table.levels[*level]);
        levels.flat_map(Level::parts)
    }
}
