//! Flushes a frozen buffer into the tables. Until it is finished, its levels are its own:
//! published early, a near record would be in both a buffer and a segment.

use super::input::SlotInput;
use super::near_input::{NearInput, Resume};
use super::page_writer::PageWriter;
use super::range_removal::{RangeRemoval, common_to};
use super::{merge, policy};
use crate::disk::memory;
use crate::engine::buffer::{BufferVersion, NearChanges, Overlay};
use crate::engine::catalog::{Catalog, Level, Slice, Table};
use crate::engine::order::{self, Slot};
use crate::error::{Error, Result};
use crate::format::{Sequence, TableId};

/// A flush that is under way.
pub(super) struct Flush {
    frozen: BufferVersion,
    /// The exact entries, sorted, and how many of them are written.
    slots: Vec<Slot>,
    next_slot: usize,
    /// The near tables that are still to do, last first, and how far the next has come.
    near: Vec<TableId>,
    stage: NearStage,
    /// For the forecast: the entries in all, those written, and the bytes to write.
    entries: u64,
    written: u64,
    work: u64,
    /// The tables met so far, as they will be.
    tables: Vec<Table>,
    /// The level that takes the last of those tables' entries.
    level: usize,
}

#[derive(Default)]
enum NearStage {
    #[default]
    Start,
    Removing(RangeRemoval),
    Merging(Resume),
}

impl Flush {
    /// Sorts the exact entries. `frozen` must be its buffer's last version.
    pub(super) fn new(
        frozen: BufferVersion,
        catalog: &Catalog,
        page_writer: &mut PageWriter,
    ) -> Result<Self> {
        let kind = |id| catalog.table(id).map(|table| table.kind);
        let is_misfit =
            |(id, changes): (_, &NearChanges)| kind(id).is_none_or(|kind| !changes.suits(kind));
        let mut slots = Vec::new();
        // Near entries are in order already, so without exact ones there is nothing to look for.
        if frozen.buffer.has_exact() || frozen.near.tables().any(is_misfit) {
            for (place, sequence, operation) in frozen.buffer.entries() {
                if kind(operation.table).is_none_or(|kind| !operation.suits(kind)) {
                    let [path, _] = page_writer.store.folder.log_paths();
                    let reason = format!(
                        "or its twin has a commit, {}, for a table that does not exist",
                        sequence.0
                    );
                    return Err(Error::log(&path, reason));
                }
                if !operation.is_near() {
                    memory::reserve(&mut slots, 1, "sorting a write buffer")?;
                    slots.push(Slot::buffered(&operation, place));
                }
            }
        }
        order::sort(&mut slots, &*frozen.buffer);
        let (mut near, mut entries) = (Vec::new(), slots.len());
        for (table, changes) in frozen.near.tables() {
            near.push(table);
            entries += changes.records.len() + changes.tombstones.len();
        }
        near.reverse();
        page_writer.work.read += frozen.buffer.len() as u64;
        Ok(Self {
            work: Self::work(&frozen, catalog),
            frozen,
            slots,
            next_slot: 0,
            near,
            stage: NearStage::Start,
            entries: entries as u64,
            written: 0,
            tables: Vec::new(),
            level: 0,
        })
    }

    /// An estimate of the bytes that flushing `version` writes.
    pub(super) fn work(version: &BufferVersion, catalog: &Catalog) -> u64 {
        let bytes = version.buffer.len() as u64;
        let tables = catalog.tables.iter();
        let tables = tables.filter(|table| version.may_have(table.id));
        let met = tables.map(|table| table.levels[policy::landing_level(table, bytes)].bytes);
        // A key with record tombstones is written whole.
        let thinned = stored_bytes(version, catalog, |overlay, slice| {
            let next = overlay.record_tombstones().entries(slice.keys()).next();
            f64::from(u8::from(next.is_some()))
        });
        bytes + met.sum::<u64>() + thinned
    }

    /// The bytes of the segments that flushing `version` drops. Expiry takes a little from each
    /// segment of a series table, so there a share is estimated from the keys.
    pub(super) fn freed(version: &BufferVersion, catalog: &Catalog) -> u64 {
        stored_bytes(version, catalog, |overlay, slice| {
            let (low, high) = slice.keys().into_inner();
            match overlay.tombstone_from(low).map(|keys| keys.into_inner()) {
                Some((first, last)) if first <= low && high <= last => 1.0,
                Some((first, last)) if first <= low && slice.series.is_some() => {
                    let kept =
                        (high - last) as f64 / (high - low) as f64 * f64::from(slice.live.entries);
                    (1.0 - kept / f64::from(slice.kept_entries())).max(0.0)
                }
                _ => 0.0,
            }
        })
    }

    pub(super) fn work_left(&self) -> u64 {
        let share_done = self.written as f64 / self.entries.max(1) as f64;
        (self.work as f64 * (1.0 - share_done)) as u64
    }

    /// Returns whether there is more to do.
    pub(super) fn step(&mut self, catalog: &Catalog, page_writer: &mut PageWriter) -> Result<bool> {
        let stored = |id| catalog.table(id).expect("no table is dropped in a flush");
        if let Some(slot) = self.slots.get(self.next_slot) {
            self.step_exact(stored(slot.table), page_writer)?;
        } else if let Some(&id) = self.near.last() {
            self.step_near(stored(id), page_writer)?;
        }
        Ok(self.next_slot < self.slots.len() || !self.near.is_empty())
    }

    /// Puts the new levels in `catalog`, and returns the last commit that they hold.
    pub(super) fn finish(self, catalog: &mut Catalog) -> Sequence {
        self.tables.into_iter().for_each(|table| catalog.put(table));
        self.frozen.buffer.last_commit()
    }

    pub(super) fn slices(&self) -> impl Iterator<Item = &Slice> {
        let levels = self.tables.iter().flat_map(|table| &table.levels);
        levels.flat_map(Level::slices)
    }

    fn step_exact(&mut self, stored: &Table, page_writer: &mut PageWriter) -> Result<()> {
        let rest = &self.slots[self.next_slot..];
        let slots = &rest[..rest.partition_point(|slot| slot.table == stored.id)];
        if self.tables.last().is_none_or(|table| table.id != stored.id) {
            self.level = self.landing_level(stored, slots.len());
            self.tables.push(stored.clone());
        }
        let table = self.tables.last_mut().expect("one was just pushed");
        let mut input = SlotInput::new(&*self.frozen.buffer, slots);
        merge::merge_into(table, self.level, &mut input, 1, page_writer)?;
        self.next_slot += slots.len() - input.slots.len();
        self.written = self.next_slot as u64;
        Ok(())
    }

    /// Range tombstones go first, as they hide nothing that is still in the buffer.
    fn step_near(&mut self, stored: &Table, page_writer: &mut PageWriter) -> Result<()> {
        let overlay = self.frozen.overlay(stored.id).expect("it has changes");
        if let NearStage::Start = self.stage {
            self.tables.push(stored.clone());
            self.stage = NearStage::Removing(RangeRemoval::default());
        }
        let last = self.tables.len() - 1;
        if let NearStage::Removing(removal) = &mut self.stage {
            let more = removal.step(&mut self.tables[last], overlay, page_writer);
            if more.map_err(page_writer.store.blame(stored))? {
                return Ok(());
            }
            let entries = overlay.changes.records.len() + overlay.changes.tombstones.len();
            self.level = self.landing_level(&self.tables[last], entries);
            self.stage = NearStage::Merging(Resume::default());
        }
        if let NearStage::Merging(resume) = &self.stage {
            let store = page_writer.store.clone();
            let mut input = NearInput::new(&store, stored, overlay, resume)?;
            merge::merge_into(
                &mut self.tables[last],
                self.level,
                &mut input,
                1,
                page_writer,
            )?;
            self.written += input.taken;
            self.stage = input.resume().map_or(NearStage::Start, NearStage::Merging);
            self.near.pop_if(|_| matches!(self.stage, NearStage::Start));
        }
        Ok(())
    }

    fn landing_level(&self, table: &Table, entries: usize) -> usize {
        let bytes = self.frozen.buffer.len() as u64 * entries as u64 / self.entries.max(1);
        policy::landing_level(table, bytes)
    }
}

/// Sums a `share` of each slice's bytes, in the near and series tables that `version` changes.
fn stored_bytes(
    version: &BufferVersion,
    catalog: &Catalog,
    share: impl Fn(Overlay<'_>, &Slice) -> f64,
) -> u64 {
    let in_table = |(id, _)| {
        let (table, overlay) = catalog.table(id).zip(version.overlay(id))?;
        let bytes =
            |slice| Some(share(common_to(slice, overlay)?, slice) * slice.live_bytes() as f64);
        Some(
            table
                .levels
                .iter()
                .flat_map(Level::slices)
                .filter_map(bytes)
                .sum::<f64>(),
        )
    };
    version.near.tables().filter_map(in_table).sum::<f64>() as u64
}
