//! Guesses where a query's records are, to fetch them while its bucket offsets are fetched.

use std::ops::Range;

use super::INDEX_STEP;
use super::cells::Cells;
use super::reader::NearSegment;

/// A small query's records, and the usual error of the sparse index on either side.
const LIKELY_BYTES: usize = 1024;
/// How finely a key is placed within its bucket.
const BUCKET_PARTS: usize = 16;

impl Cells<'_> {
    /// Starts fetching the offset of `key`'s bucket, and the records around where that
    /// probably leads.
    #[inline]
    pub(super) fn prefetch<const BACKWARD: bool>(&self, key: u64) {
        let span = self.span_from::<BACKWARD>(key);
        let Some((span, table)) =
            span.and_then(|span| Some((span, self.tables.get(span.table as usize)?)))
        else {
            return;
        };
        let key = key.max(span.first).min(span.last);
        let at = table.offset_of(table.leg(table.cell(key)).bucket);
        let segment = self.segment;
        segment.pages.prefetch_fixed::<64>(at);
        if let Some(likely) = segment.likely_offset(at, table.share_of_cell(key, BUCKET_PARTS)) {
            let start = likely.saturating_sub(LIKELY_BYTES * 3 / 8);
            segment.pages.prefetch_fixed::<LIKELY_BYTES>(start);
        }
    }
}

impl NearSegment {
    /// Has the disk read the records that `offsets` probably lead to, while it reads the offsets.
    #[cold]
    pub(super) fn read_records_ahead(&self, offsets: &Range<usize>) {
        let ends = [offsets.start, offsets.end - 4].map(|at| self.likely_offset(at, 0));
        if let [Some(start), Some(end)] = ends {
            self.pages
                .will_need(start.saturating_sub(LIKELY_BYTES / 2)..end + LIKELY_BYTES / 2);
        }
    }

    /// The sparse index's guess at the offset that is stored `at`, plus so many `parts` of its
    /// bucket.
    #[inline(always)]
    fn likely_offset(&self, at: usize, parts: usize) -> Option<usize> {
        let (step, within) = (at / 4 / INDEX_STEP, at / 4 % INDEX_STEP);
        let &[before, after] = self.sparse_index.get(step..)?.first_chunk()?;
        let parts = within * BUCKET_PARTS + parts;
        let into_step = after.saturating_sub(before) as usize * parts / (INDEX_STEP * BUCKET_PARTS);
        Some(before as usize + into_step)
    }
}
