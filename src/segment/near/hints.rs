//! Starts fetching what a query will read, before it reads anything. Hints are never wrong
//! answers, so they may rest on bytes that have not been verified.

use std::ops::{Range, RangeInclusive};

use super::reader::NearSegment;
use super::{GUIDE_STEP, HashTable};
use crate::segment::pages::Pages;

/// A small query's records, and the usual error of the guide on either side.
const LIKELY_BYTES: usize = 1024;
/// How finely a key is placed within its bucket.
const BUCKET_PARTS: usize = 16;

/// A query's first buckets, whose offsets are being fetched.
#[derive(Clone, Copy)]
pub(crate) struct BucketHint<'a> {
    pages: &'a Pages,
    /// Where in the body the offsets of their start and their end are.
    offsets: [u32; 2],
}

impl NearSegment {
    /// For one query by itself: the offset of `key`'s bucket, and the records around where that
    /// probably leads.
    #[inline]
    pub(super) fn prefetch<const BACKWARD: bool>(&self, key: u64) {
        let Some((table, key)) = self.table_from::<BACKWARD>(key) else {
            return;
        };
        let at = table.offset_of(table.leg(table.cell(key)).bucket);
        self.pages.prefetch_fixed::<64>(at);
        if let Some(likely) = self.likely_offset(at, table.share_of_cell(key, BUCKET_PARTS)) {
            let start = likely.saturating_sub(LIKELY_BYTES * 3 / 8);
            self.pages.prefetch_fixed::<LIKELY_BYTES>(start);
        }
    }

    /// For one query of many, which has time to wait for the offsets and need not guess.
    #[inline]
    pub(crate) fn prefetch_offsets(&self, keys: &RangeInclusive<u64>) -> Option<BucketHint<'_>> {
        let (table, low) = self.table_from::<false>(*keys.start())?;
        let (cell, high) = (
            table.cell(low),
            Some(*keys.end()).filter(|&high| low <= high)?,
        );
        let leg = table.leg(cell);
        let further = (table.cell(high) - cell).min(leg.remaining).min(2);
        let lowest = leg.bucket - if leg.ascending { 0 } else { further };
        let offsets = [lowest, lowest + further + 1].map(|bucket| table.offset_of(bucket));
        for at in offsets {
            self.pages.prefetch_fixed::<64>(at);
        }
        Some(BucketHint {
            pages: &self.pages,
            offsets: offsets.map(|at| at as u32),
        })
    }

    /// Has the disk read the records that `offsets` probably lead to, while it reads the offsets.
    #[cold]
    pub(super) fn announce_records(&self, offsets: &Range<usize>) {
        let ends = [offsets.start, offsets.end - 4].map(|at| self.likely_offset(at, 0));
        if let [Some(start), Some(end)] = ends {
            self.pages
                .will_need(start.saturating_sub(LIKELY_BYTES / 2)..end + LIKELY_BYTES / 2);
        }
    }

    /// The hash table that a scan from `key` enters first, and the key at which it does.
    #[inline(always)]
    fn table_from<const BACKWARD: bool>(&self, key: u64) -> Option<(&HashTable, u64)> {
        let span = self.span_from::<BACKWARD>(key)?;
        let table = self.tables.get(span.table as usize)?;
        Some((table, key.max(span.first).min(span.last)))
    }

    /// The guide's guess at the offset that is stored `at`, plus so many `parts` of its bucket.
    #[inline(always)]
    fn likely_offset(&self, at: usize, parts: usize) -> Option<usize> {
        let (step, within) = (at / 4 / GUIDE_STEP, at / 4 % GUIDE_STEP);
        let &[before, after] = self.guide.get(step..)?.first_chunk()?;
        let parts = within * BUCKET_PARTS + parts;
        let into_step = after.saturating_sub(before) as usize * parts / (GUIDE_STEP * BUCKET_PARTS);
        Some(before as usize + into_step)
    }
}

impl BucketHint<'_> {
    #[inline]
    pub(crate) fn prefetch_records(&self) {
        if let [Some(start), Some(end)] = self.offsets.map(|at| self.pages.peek(at as usize)) {
            self.pages.prefetch(start..end.min(start + LIKELY_BYTES));
        }
    }
}
