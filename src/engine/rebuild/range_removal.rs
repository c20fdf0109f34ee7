//! Applies a buffer's range tombstones to a table's levels, without writing a segment.
//!
//! A segment that a range covers is dropped unread. One that it covers in part gets a tombstone
//! in the directory, and the entries under that are counted.

use std::ops::ControlFlow;

use super::page_writer::PageWriter;
use crate::engine::buffer::Overlay;
use crate::engine::catalog::{Portion, RemovedRange, Slice, Table, WHOLE_SEGMENT};
use crate::format::{Damage, LEVELS};

/// What it costs to look for a range in one series, in bytes read.
const SEARCH_BYTES: u64 = 32;
/// Stands for a series that has not been looked for yet.
const UNKNOWN_BLOCK: u32 = u32::MAX;

/// How far the removal has come through the table's levels.
#[derive(Default)]
pub(super) struct RangeRemoval {
    level: usize,
    index: usize,
}

/// The ranges that hide some of a slice, and how much.
#[derive(Default)]
struct Hiding {
    ranges: Vec<RemovedRange>,
    entries: u32,
    hides_more: bool,
    read: u64,
}

impl RangeRemoval {
    /// Reads about a segment's worth of entries at most. Returns whether there is more to do.
    pub(super) fn step(
        &mut self,
        table: &mut Table,
        overlay: Overlay<'_>,
        page_writer: &mut PageWriter,
    ) -> Result<bool, Damage> {
        let (mut read, most_read) = (0, page_writer.geometry.segment_bytes() as u64);
        while self.level < LEVELS && read < most_read && !overlay.changes.tombstones.is_empty() {
            let slices = table.levels[self.level].slices();
            let (mut end, mut kept) = (self.index, Vec::new());
            while let Some(slice) = slices.get(end).filter(|_| read < most_read) {
                kept.extend(without(slice, overlay, &mut read)?);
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
        Ok(read >= most_read)
    }
}

/// The changes of the whole table that hold for all of `slice`.
pub(super) fn common_to<'a>(slice: &Slice, overlay: Overlay<'a>) -> Option<Overlay<'a>> {
    match &slice.series {
        None => Some(overlay),
        Some(ends) if ends.first.block == ends.last.block => {
            overlay.of_series(slice.first().series())
        }
        Some(_) => Some(overlay.of_every_series()),
    }
}

/// What the ranges of `overlay` leave of `slice`, if anything. Adds the bytes that it has `read`.
fn without(slice: &Slice, overlay: Overlay<'_>, read: &mut u64) -> Result<Option<Slice>, Damage> {
    let (keys, is_series) = (slice.keys(), slice.series.is_some());
    // A single key's tombstone is an entry like any other, unless it is for every series.
    let ranges = |overlay: Overlay<'_>, block| -> Vec<RemovedRange> {
        let met = overlay.tombstones().entries_from(*keys.start());
        met.take_while(|&(_, first)| first <= keys.end())
            .filter(|&(last, &first)| first < last || is_series && block == WHOLE_SEGMENT)
            .map(|(last, &first)| RemovedRange {
                block,
                first: first.max(*keys.start()),
                last: last.min(*keys.end()),
            })
            .filter(|range| {
                slice
                    .removed
                    .kept::<false>(block, range.first..=range.last)
                    .is_some()
            })
            .collect()
    };
    let covers = |range: &RemovedRange| keys == (range.first..=range.last);

    let common = ranges(
        if is_series {
            overlay.of_every_series()
        } else {
            overlay
        },
        WHOLE_SEGMENT,
    );
    let mut hiding = Hiding::default();
    match &common[..] {
        [] => {}
        [range] if covers(range) => return Ok(None),
        _ if is_series => hiding.count(&common, slice.each_series().map(|series| Ok(series?.1))),
        _ => hiding.count(&common, [Ok(slice.portion(WHOLE_SEGMENT))]),
    }
    let slice = hiding.apply(slice, read);

    let mut hiding = Hiding::default();
    let changed = overlay
        .changes
        .removes_in_one
        .then(|| overlay.series_from(slice.live.first));
    let met = changed
        .into_iter()
        .flatten()
        .take_while(|(name, _)| name.position <= slice.live.last);
    for (name, own) in met {
        hiding.read += SEARCH_BYTES;
        if ranges(own, UNKNOWN_BLOCK).is_empty() {
            continue;
        }
        // No tombstone can name a series without its block. So damage here does stop the flush, but
        // the removal was refused if that was there already.
        let Some(block) = slice.block_of(name, ())? else {
            continue;
        };
        match &ranges(own, block)[..] {
            [range] if covers(range) && slice.portion(block).is_whole() => return Ok(None),
            ranges => hiding.count(ranges, [Ok(slice.portion(block))]),
        }
    }
    Ok(Some(hiding.apply(&slice, read)).filter(|slice| slice.kept_entries() > 0))
}

impl Hiding {
    /// Adds those of `ranges` that hide anything in `portions` which is not hidden yet.
    fn count<'a>(
        &mut self,
        ranges: &[RemovedRange],
        portions: impl IntoIterator<Item = Result<Portion<'a>, Damage>>,
    ) {
        let mut hides = vec![false; ranges.len()];
        for portion in portions {
            match portion {
                Ok(portion) => self.count_in(portion, ranges, &mut hides),
                Err(_) => (self.hides_more, hides) = (true, vec![true; ranges.len()]),
            }
        }
        let hiding = ranges.iter().zip(hides).filter(|&(_, hides)| hides);
        self.ranges.extend(hiding.map(|(range, _)| range));
    }

    fn count_in(&mut self, portion: Portion<'_>, ranges: &[RemovedRange], hides: &mut [bool]) {
        let mut index = 0;
        while let Some(range) = ranges.get(index) {
            let before = self.entries;
            let counted = portion.visit_kept(range.first..=range.last, |_, bytes| {
                self.entries = self.entries.saturating_add(1);
                self.read += bytes as u64;
                ControlFlow::Continue(())
            });
            // Removing the keys on a damaged page must not fail for that page.
            self.hides_more |= counted.is_err();
            hides[index] |= self.entries > before || counted.is_err();
            (index, self.read) = (index + 1, self.read + SEARCH_BYTES);
            // A short series has fewer records than there may be ranges, so it goes by its records.
            if let Some(next) = ranges.get(index).filter(|_| self.entries == before) {
                let mut ahead = ranges.len();
                let looked = portion.visit_kept(next.first..=u64::MAX, |key, _| {
                    ahead = ranges.partition_point(|range| range.last < key);
                    ControlFlow::Break(())
                });
                index = looked.map_or(index, |()| ahead.max(index));
            }
        }
    }

    fn apply(self, slice: &Slice, read: &mut u64) -> Slice {
        let (mut slice, ranges) = (slice.clone(), &self.ranges);
        *read += self.read;
        if !ranges.is_empty() {
            let entries = self.entries.min(slice.kept_entries());
            slice.removed = slice.removed.with(ranges, entries, self.hides_more);
        }
        slice
    }
}
