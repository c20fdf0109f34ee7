//! One near table, as one snapshot or transaction has it.

use std::collections::HashMap;

use crate::engine::buffer::Overlay;
use crate::engine::catalog::Level;
use crate::format::LEVELS;

/// The frozen buffer, the open one, and a transaction.
pub(super) const OVERLAYS: usize = 3;

/// Everything that a near query reads.
#[derive(Clone, Copy)]
pub(crate) struct NearView<'a> {
    /// Newest first. `None` if the table is newer than the snapshot.
    pub(crate) levels: Option<&'a [Level; LEVELS]>,
    /// Oldest first.
    pub(crate) overlays: [Option<Overlay<'a>>; OVERLAYS],
}

impl<'a> NearView<'a> {
    /// With what an open transaction has changed.
    #[inline(always)]
    pub(crate) fn with_transaction(mut self, own: Option<Overlay<'a>>) -> Self {
        self.overlays[OVERLAYS - 1] = own;
        self
    }

    pub(crate) fn has_uncommitted(&self) -> bool {
        self.overlays[OVERLAYS - 1].is_some()
    }

    /// The levels that are not empty, oldest first, each with its age: 0 for the bottom.
    #[inline(always)]
    pub(super) fn levels(&self) -> impl Iterator<Item = (usize, &'a Level)> + use<'a> {
        let levels = self.levels.map_or(&[][..], |levels| &levels[..]);
        let by_age = levels.iter().rev().enumerate();
        by_age.filter(|(_, level)| !level.is_empty())
    }

    /// How many records there are, if no tombstone makes that a matter of reading them.
    pub(super) fn known_len(&self) -> Option<u64> {
        let mut len = 0;
        for (_, level) in self.levels() {
            len += (!level.hides_more && level.tombstones == 0).then_some(level.entries)?;
        }
        for Overlay { changes, .. } in self.overlays.iter().flatten() {
            (len == 0 || changes.tombstones.is_empty()).then_some(())?;
            len += changes.records.len() as u64;
            len = len.checked_sub(changes.record_tombstones.len() as u64)?;
        }
        Some(len)
    }

    /// For each value, how many of the oldest records that have it and `key` are removed.
    pub(super) fn removed_values(&self, key: u64) -> HashMap<&'a [u8], usize> {
        let mut values = HashMap::new();
        for Overlay { changes, memory } in self.overlays.iter().flatten() {
            let tombstone = changes.tombstone_from(key);
            if tombstone.is_some_and(|keys| keys.contains(&key)) {
                values.clear();
            }
            let tombstones = &changes.record_tombstones;
            for (_, place) in tombstones.entries(tombstones.ranks(key..=key)) {
                *values.entry(place.read(memory)).or_default() += 1;
            }
        }
        values
    }
}
