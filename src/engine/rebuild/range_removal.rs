//! Applies a buffer's range tombstones to a table's levels, without writing a segment.
//!
//! A segment that a range covers is dropped unread. One that it covers in part gets a tombstone
//! in the directory, and the entries under that are counted.

use std::ops::RangeInclusive;

use super::page_writer::PageWriter;
use crate::engine::buffer::NearChanges;
use crate::engine::catalog::{Slice, Table};
use crate::format::directory::KeyRange;
use crate::format::{Damage, LEVELS};
use crate::segment::near::NearScan;

/// How far the removal has come through the table's levels.
#[derive(Default)]
pub(super) struct RangeRemoval {
    level: usize,
    index: usize,
}

impl RangeRemoval {
    /// Reads about a segment's worth of entries at most. Returns whether there is more to do.
    pub(super) fn step(
        &mut self,
        table: &mut Table,
        changes: &NearChanges,
        page_writer: &mut PageWriter,
    ) -> bool {
        let (mut read, most_read) = (0, page_writer.geometry.segment_bytes() as u64);
        while self.level < LEVELS && read < most_read && !changes.tombstones.is_empty() {
            let slices = table.levels[self.level].slices();
            let (mut end, mut kept) = (self.index, Vec::new());
            while let Some(slice) = slices.get(end).filter(|_| read < most_read) {
                kept.extend(without(slice, changes, &mut read));
                end += 1;
            }
            let (is_done, next) = (end == slices.len(), self.index + kept.len());
            table.levels[self.level].splice(self.index..end, kept);
            (self.level, self.index) = match is_done {
                true => (self.level + 1, 0),
                false => (self.level, next),
            };
        }
        page_writer.work.read += read;
        read >= most_read
    }
}

/// What the ranges of `changes` leave of `slice`, if anything. Adds the bytes that it has `read`.
fn without(slice: &Slice, changes: &NearChanges, read: &mut u64) -> Option<Slice> {
    let (tombstones, live) = (&changes.tombstones, &slice.live);
    let from_first = tombstones.entries(tombstones.rank(live.first)..tombstones.len());
    let met = from_first.take_while(|&(_, &first)| first <= live.last);
    let (mut ranges, mut hidden, mut hides_more) = (Vec::new(), 0u32, false);
    // A single key's tombstone is an entry like any other.
    for (last, &first) in met.filter(|&(last, &first)| first < last) {
        let (first, last) = (first.max(live.first), last.min(live.last));
        if (first, last) == (live.first, live.last) {
            return None;
        }
        let before = hidden;
        // Removing the keys on a damaged page must not fail for that page.
        let is_damaged = count(slice, first..=last, &mut hidden, read).is_err();
        hides_more |= is_damaged;
        if hidden > before || is_damaged {
            ranges.push(KeyRange { first, last });
        }
    }
    let mut slice = slice.clone();
    if !ranges.is_empty() {
        slice.removed = slice
            .removed
            .with(&ranges, hidden.min(slice.kept_entries()), hides_more);
    }
    (slice.kept_entries() > 0).then_some(slice)
}

/// Adds the entries at `keys` that no tombstone hides yet, and the bytes read.
fn count(
    slice: &Slice,
    keys: RangeInclusive<u64>,
    entries: &mut u32,
    read: &mut u64,
) -> Result<(), Damage> {
    let (mut from, last) = (Some(*keys.start()), *keys.end());
    while let Some(keys) = from.and_then(|from| slice.removed.kept::<false>(from..=last)) {
        from = keys.end().checked_add(1);
        let skip = slice.skip_at(*keys.start());
        let mut scan = NearScan::<_, false>::new(slice.segment.near()?, keys, skip, ());
        while let Some((key, _, stored)) = scan.next_stored()? {
            *entries = entries.saturating_add(1);
            *read += (size_of_val(&key) + stored.len()) as u64;
        }
    }
    Ok(())
}
