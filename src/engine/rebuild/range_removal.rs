//! Applies a buffer's range tombstones to a table's levels, without writing a segment.
//!
//! A segment that a range covers is dropped unread. One that it covers in part gets a tombstone
//! in the directory, and the entries under that are counted.

use super::page_writer::PageWriter;
use crate::engine::buffer::Overlay;
use crate::engine::catalog::{Portion, RemovedRange, Slice, Table, WHOLE_SEGMENT};
use crate::format::{Damage, LEVELS};

/// What it costs to look for a range in one series, in bytes read.
const SEARCH_BYTES: u64 = 32;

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
            .collect()
    };
    let covers = |range: &RemovedRange| keys == (range.first..=range.last);

    let mut hiding = Hiding::default();
    for range in ranges(
        if is_series {
            overlay.of_every_series()
        } else {
            overlay
        },
        WHOLE_SEGMENT,
    ) {
        if covers(&range) {
            return Ok(None);
        } else if is_series {
            hiding.count(range, slice.each_series().map(|series| Ok(series?.1)));
        } else {
            hiding.count(range, [Ok(slice.portion(WHOLE_SEGMENT))]);
        }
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
        if own.tombstone_from(*keys.start()).is_none() {
            continue;
        }
        // Without its block no tombstone can name the series, so damage here does stop the flush.
        let Some(block) = slice.block_of(name, ())? else {
            continue;
        };
        for range in ranges(own, block) {
            if slice.portion(block).is_whole() && covers(&range) {
                return Ok(None);
            }
            hiding.count(range, [Ok(slice.portion(block))]);
        }
    }
    Ok(Some(hiding.apply(&slice, read)).filter(|slice| slice.kept_entries() > 0))
}

impl Hiding {
    /// Adds `range`, if it hides anything in `portions` that is not hidden yet.
    fn count<'a>(
        &mut self,
        range: RemovedRange,
        portions: impl IntoIterator<Item = Result<Portion<'a>, Damage>>,
    ) {
        let (before, mut is_damaged) = (self.entries, false);
        for portion in portions {
            self.read += SEARCH_BYTES;
            let counted = portion.and_then(|portion| {
                portion.for_each_kept(range.first..=range.last, |bytes| {
                    self.entries = self.entries.saturating_add(1);
                    self.read += bytes as u64;
                })
            });
            // Removing the keys on a damaged page must not fail for that page.
            is_damaged |= counted.is_err();
        }
        self.hides_more |= is_damaged;
        if self.entries > before || is_damaged {
            self.ranges.push(range);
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
