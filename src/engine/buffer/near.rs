//! What a buffer or a transaction has changed in near tables, in order of key.

use std::ops::RangeInclusive;
use std::sync::Arc;

use super::tree::Tree;
use crate::disk::prefetch_fixed;
use crate::format::TableId;
use crate::format::operation::{Change, Operation};

const LENGTH_BITS: u32 = 31;
const HELD_INSERTS: usize = 32;

/// The changes to every near table, as of one commit. A clone keeps that version.
#[derive(Clone, Default)]
pub(crate) struct NearIndex(Tree<Option<Arc<NearChanges>>>);

/// The changes to one near table. What a removal hides among them is gone from here, so the
/// tombstones speak only of older buffers and of the levels.
#[derive(Clone, Default)]
pub(crate) struct NearChanges {
    pub(crate) records: Tree<ValuePlace>,
    /// Ranges of removed keys, which do not overlap: each one's first key, under its last.
    pub(crate) tombstones: Tree<u64>,
    /// Each hides the oldest record with its key and value, here or in anything older.
    pub(crate) record_tombstones: Tree<ValuePlace>,
}

/// Where a value is in the memory that holds the operations: its offset, and then its length.
#[derive(Clone, Copy, Default)]
pub(crate) struct ValuePlace(u64);

/// One table's changes, with the memory that their values are in.
#[derive(Clone, Copy)]
pub(crate) struct Overlay<'a> {
    pub(crate) changes: &'a NearChanges,
    pub(crate) memory: &'a [u8],
}

/// Adds operations to an index. It holds inserts back to add them together, at the latest when it
/// is dropped.
pub(crate) struct NearEditor<'a> {
    index: &'a mut NearIndex,
    table: TableId,
    inserts: [(u64, ValuePlace); HELD_INSERTS],
    held: usize,
}

impl NearIndex {
    #[inline]
    pub(crate) fn table(&self, table: TableId) -> Option<&Arc<NearChanges>> {
        self.0.get(table.0.into())?.as_ref()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The tables that have changes, in order of id.
    pub(crate) fn tables(&self) -> impl Iterator<Item = (TableId, &NearChanges)> {
        let tables = self.0.iter();
        tables.filter_map(|(id, changes)| Some((TableId(id as u32), changes.as_deref()?)))
    }

    #[inline]
    fn table_mut(&mut self, table: TableId) -> &mut NearChanges {
        if self.table(table).is_none() {
            self.0.insert(table.0.into(), None);
        }
        let slot = self.0.get_mut(table.0.into()).expect("it was just added");
        Arc::make_mut(slot.get_or_insert_default())
    }

    #[inline]
    pub(crate) fn editor(&mut self) -> NearEditor<'_> {
        NearEditor {
            index: self,
            table: TableId(0),
            inserts: [(0, ValuePlace(0)); HELD_INSERTS],
            held: 0,
        }
    }
}

impl NearEditor<'_> {
    /// Adds a near operation whose bytes in memory end at offset `end`.
    #[inline(always)]
    pub(crate) fn apply(&mut self, operation: &Operation<'_>, end: usize) {
        debug_assert!(operation.near);
        let (key, table) = (operation.position, operation.table);
        if table != self.table || self.held == HELD_INSERTS || operation.value().is_none() {
            self.release();
            self.table = table;
        }
        let place = |value: &[u8]| ValuePlace::new(end - value.len(), value.len());
        match operation.change {
            Change::Write(value) => {
                self.inserts[self.held] = (key, place(value));
                self.held += 1;
            }
            Change::RemoveRecord(value) => {
                let tombstones = &mut self.index.table_mut(table).record_tombstones;
                tombstones.insert(key, place(value));
            }
            Change::Remove => self.index.table_mut(table).remove(key, key),
            Change::RemoveThrough(last) => self.index.table_mut(table).remove(key, last),
        }
    }

    #[inline]
    fn release(&mut self) {
        if let inserts @ [_, ..] = &self.inserts[..std::mem::take(&mut self.held)] {
            self.index.table_mut(self.table).records.extend(inserts);
        }
    }
}

impl Drop for NearEditor<'_> {
    #[inline]
    fn drop(&mut self) {
        self.release();
    }
}

impl NearChanges {
    /// The first range of removed keys that does not end before `key`.
    #[inline]
    pub(crate) fn tombstone_from(&self, key: u64) -> Option<RangeInclusive<u64>> {
        let (last, &first) = self.tombstones.ceiling(key)?;
        Some(first..=last)
    }

    /// The last range of removed keys that does not start after `key`.
    #[inline]
    pub(crate) fn tombstone_up_to(&self, key: u64) -> Option<RangeInclusive<u64>> {
        let covering = self.tombstone_from(key).filter(|keys| *keys.start() <= key);
        covering.or_else(|| {
            let before = self.tombstones.rank(key).checked_sub(1)?;
            self.tombstones
                .at(before)
                .map(|(last, &first)| first..=last)
        })
    }

    fn remove(&mut self, mut first: u64, mut last: u64) {
        self.records.remove(first..=last);
        self.record_tombstones.remove(first..=last);
        // A range joins those that it touches. Single keys never make a range, which is a stored
        // feature that their file may not have.
        let reach = u64::from(first < last);
        let (low, high) = (first.saturating_sub(reach), last.saturating_add(reach));
        if let Some(lowest) = self
            .tombstone_from(low)
            .filter(|keys| *keys.start() <= high)
        {
            first = first.min(*lowest.start());
            last = last.max(self.tombstone_up_to(high).map_or(0, |keys| *keys.end()));
            self.tombstones.remove(first..=last);
        }
        self.tombstones.insert(last, first);
    }
}

impl ValuePlace {
    #[inline]
    fn new(offset: usize, len: usize) -> Self {
        debug_assert!(len >> LENGTH_BITS == 0 && offset >> (64 - LENGTH_BITS) == 0);
        Self((offset as u64) << LENGTH_BITS | len as u64)
    }

    #[inline(always)]
    pub(crate) fn prefetch(self, memory: &[u8]) {
        prefetch_fixed::<64>(memory, self.offset());
    }

    #[inline(always)]
    fn offset(self) -> usize {
        (self.0 >> LENGTH_BITS) as usize
    }

    #[inline(always)]
    pub(crate) fn read(self, memory: &[u8]) -> &[u8] {
        &memory[self.offset()..][..(self.0 & ((1 << LENGTH_BITS) - 1)) as usize]
    }
}
