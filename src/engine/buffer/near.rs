//! What a buffer or a transaction has changed in near and series tables, in order of key.

use std::sync::Arc;

use super::tree::{NO_SERIES, SeriesId, Tree};
use crate::disk::prefetch_fixed;
use crate::format::operation::{Change, Operation, Scope};
use crate::format::series::SeriesName;
use crate::format::{TableId, TableKind};

const LENGTH_BITS: u32 = 31;
const HELD_INSERTS: usize = 32;
/// Under this are the tombstones that hold for every series of a table. Series count from 1.
pub(super) const EVERY_SERIES: SeriesId = 0;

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
    /// In a series table, each name that the others have an id for, under its position.
    pub(super) names: Tree<NamePlace>,
    /// Whether a range has been removed from one series, and from all.
    pub(crate) removes_in_one: bool,
    pub(super) removes_in_all: bool,
    /// Whether there was an operation without a series. Only a malformed log has both kinds.
    has_bare_keys: bool,
}

/// Where a series' name is, and its id in the trees.
#[derive(Clone, Copy, Default)]
pub(super) struct NamePlace {
    pub(super) place: ValuePlace,
    pub(super) id: SeriesId,
}

/// Where a value is in the memory that holds the operations: its offset, and then its length.
#[derive(Clone, Copy, Default)]
pub(crate) struct ValuePlace(u64);

/// Adds operations to an index. It holds inserts back to add them together, at the latest when it
/// is dropped.
pub(crate) struct NearEditor<'a> {
    index: &'a mut NearIndex,
    table: TableId,
    inserts: [((SeriesId, u64), ValuePlace); HELD_INSERTS],
    held: usize,
}

impl NearIndex {
    #[inline]
    pub(crate) fn table(&self, table: TableId) -> Option<&Arc<NearChanges>> {
        self.0.of(NO_SERIES).get(table.0.into())?.as_ref()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The tables that have changes, in order of id.
    pub(crate) fn tables(&self) -> impl Iterator<Item = (TableId, &NearChanges)> {
        let tables = self.0.of(NO_SERIES).entries_from(0);
        tables.filter_map(|(id, changes)| Some((TableId(id as u32), changes.as_deref()?)))
    }

    #[inline]
    fn table_mut(&mut self, table: TableId) -> &mut NearChanges {
        let key = (NO_SERIES, table.0.into());
        if self.table(table).is_none() {
            self.0.insert(key, None);
        }
        let slot = self.0.get_mut(key).expect("it was just added");
        Arc::make_mut(slot.get_or_insert_default())
    }

    #[inline]
    pub(crate) fn editor(&mut self) -> NearEditor<'_> {
        NearEditor {
            index: self,
            table: TableId(0),
            inserts: [((0, 0), ValuePlace(0)); HELD_INSERTS],
            held: 0,
        }
    }
}

impl NearEditor<'_> {
    /// Adds a near operation, whose bytes are the last of `memory`.
    #[inline(always)]
    pub(crate) fn apply(&mut self, operation: &Operation<'_>, memory: &[u8]) {
        debug_assert!(operation.is_near());
        let (key, table) = (operation.near_key(), operation.table);
        if table != self.table || self.held == HELD_INSERTS || operation.value().is_none() {
            self.release();
            self.table = table;
        }
        let series = match operation.scope {
            Scope::Series(_) => self.id_of(operation, memory),
            Scope::EverySeries => EVERY_SERIES,
            Scope::Near | Scope::Exact
                if self.held > 0 && self.inserts[self.held - 1].0.0 == NO_SERIES =>
            {
                NO_SERIES
            }
            Scope::Near | Scope::Exact => {
                self.index.table_mut(table).has_bare_keys = true;
                NO_SERIES
            }
        };
        let place = |value: &[u8]| ValuePlace::new(memory.len() - value.len(), value.len());
        match operation.change {
            Change::Write(value) => {
                self.inserts[self.held] = ((series, key), place(value));
                self.held += 1;
            }
            Change::RemoveRecord(value) => {
                let tombstones = &mut self.index.table_mut(table).record_tombstones;
                tombstones.insert((series, key), place(value));
            }
            Change::Remove => self.index.table_mut(table).remove(series, key, key),
            Change::RemoveThrough(last) => self.index.table_mut(table).remove(series, key, last),
        }
    }

    /// Gives a series the next id, if it has none.
    fn id_of(&mut self, operation: &Operation<'_>, memory: &[u8]) -> SeriesId {
        let changes = self.index.table_mut(operation.table);
        let name = operation.series().unwrap_or_default();
        changes.id_of(name, memory).unwrap_or_else(|| {
            let end = memory.len() - operation.value_len();
            let place = ValuePlace::new(end - name.bytes.len(), name.bytes.len());
            let id = changes.names.len() as SeriesId + 1;
            let key = (NO_SERIES, name.position);
            changes.names.insert(key, NamePlace { place, id });
            id
        })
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
    /// Whether a table of `kind` can take them.
    pub(crate) fn suits(&self, kind: TableKind) -> bool {
        match kind {
            TableKind::Exact => false,
            TableKind::Near(_) => self.names.is_empty() && !self.removes_in_all,
            TableKind::Series(_) => !self.has_bare_keys,
        }
    }

    #[inline]
    pub(super) fn id_of(&self, name: SeriesName<'_>, memory: &[u8]) -> Option<SeriesId> {
        let mut tied = self
            .names
            .of(NO_SERIES)
            .entries(name.position..=name.position);
        let found = tied.find(|(_, other)| other.place.read(memory) == name.bytes);
        found.map(|(_, found)| found.id)
    }

    /// The series' first range of removed keys that does not end before `key`.
    #[inline]
    pub(super) fn tombstone_from(&self, series: SeriesId, key: u64) -> Option<(u64, u64)> {
        let (last, &first) = self.tombstones.of(series).ceiling(key)?;
        Some((first, last))
    }

    /// The series' last range of removed keys that does not start after `key`.
    #[inline]
    pub(super) fn tombstone_up_to(&self, series: SeriesId, key: u64) -> Option<(u64, u64)> {
        let covering = self.tombstone_from(series, key);
        covering.filter(|&(first, _)| first <= key).or_else(|| {
            let tombstones = self.tombstones.of(series);
            let (last, &first) = tombstones.at(tombstones.rank(key).checked_sub(1)?)?;
            Some((first, last))
        })
    }

    fn remove(&mut self, series: SeriesId, mut first: u64, mut last: u64) {
        for tree in [&mut self.records, &mut self.record_tombstones] {
            match series {
                EVERY_SERIES => tree.remove_in_all(&(first..=last)),
                _ => tree.remove(series, first..=last),
            }
        }
        self.removes_in_all |= series == EVERY_SERIES;
        self.removes_in_one |= series != EVERY_SERIES && first < last;
        // A range joins those that it touches. Single keys never make a range, which is a stored
        // feature that their file may not have.
        let reach = u64::from(first < last);
        let (low, high) = (first.saturating_sub(reach), last.saturating_add(reach));
        if let Some((lowest, _)) = self
            .tombstone_from(series, low)
            .filter(|keys| keys.0 <= high)
        {
            first = first.min(lowest);
            last = last.max(self.tombstone_up_to(series, high).map_or(0, |keys| keys.1));
            self.tombstones.remove(series, first..=last);
        }
        self.tombstones.insert((series, last), first);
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
