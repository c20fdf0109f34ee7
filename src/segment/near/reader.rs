//! A near segment's tables and spans, checked once so that queries can rely on them.

use std::ops::Range;

use super::framing::Framing;
use super::scan::NearScan;
use super::{GUIDE_STEP, HEAP, HashTable, MAX_TABLES, Span};
use crate::disk::prefetch_fixed;
use crate::format::segment::SegmentHeader;
use crate::format::{Damage, Decoder};
use crate::segment::pages::Pages;

/// A small query's records, and the usual error of the guide on either side.
const LIKELY_BYTES: usize = 1024;
/// How finely a key is placed within its bucket.
const BUCKET_PARTS: usize = 16;

pub(crate) struct NearSegment {
    /// In key order, without overlap.
    pub(crate) spans: Box<[Span]>,
    pub(crate) tables: Box<[HashTable]>,
    guide: Box<[u32]>,
    pub(crate) framing: Framing,
    pub(crate) pages: Pages,
}

impl NearSegment {
    pub(crate) fn decode(
        pages: Pages,
        header: &SegmentHeader,
        mut trailer: Decoder<'_>,
    ) -> Option<Self> {
        let [tables, spans, guide, framing] = trailer.value::<[u32; 4]>()?;
        let tables: Box<[HashTable]> = trailer.values(tables as usize)?.into();
        let spans: Box<[Span]> = trailer.values(spans as usize)?.into();
        let guide = trailer.values(guide as usize)?.into();
        let is_valid = |table: &HashTable| {
            table.grain < 64 && table.zigzag().is_none_or(|zigzag| zigzag.is_valid())
        };
        let valid = tables.len() <= MAX_TABLES
            && tables.iter().all(is_valid)
            && spans.is_sorted_by(|a, b| a.last < b.first);
        valid.then_some(())?;

        // A query walks its spans' cells, so their number must follow the segment's size.
        let mut cells_left = 8 * (u64::from(header.entries) + spans.len() as u64);
        for span in &spans {
            (span.first <= span.last).then_some(())?;
            if span.table != HEAP {
                let table = tables
                    .get(span.table as usize)
                    .filter(|table| table.origin <= span.first)?;
                let (first, last) = (table.cell(span.first), table.cell(span.last));
                (table.zigzag().is_some() || last < table.buckets.into()).then_some(())?;
                cells_left = cells_left.checked_sub(last - first)?;
            }
        }
        Some(Self {
            spans,
            tables,
            guide,
            framing: Framing::decode(framing)?,
            pages,
        })
    }

    /// The spans that do not end before `key`.
    #[inline]
    pub(super) fn spans_from(&self, key: u64) -> &[Span] {
        // Needed next. In a large table they are as far out of the cache as the spans.
        prefetch_fixed::<64>(bytemuck::cast_slice(&self.tables), 0);
        &self.spans[self.spans.partition_point(|span| span.last < key)..]
    }

    /// Starts fetching what a scan from `key` will read first.
    pub(crate) fn prefetch(&self, key: u64) {
        if let Some(span) = self.spans_from(key).first()
            && let Some(table) = self.tables.get(span.table as usize)
        {
            let key = key.max(span.first);
            self.prefetch_bucket(table, table.leg(table.cell(key)).bucket, key);
        }
    }

    /// Starts fetching the offset of `key`'s bucket, and the records around where that probably
    /// leads.
    #[inline(always)]
    pub(super) fn prefetch_bucket(&self, table: &HashTable, bucket: u64, key: u64) {
        let at = table.offset_of(bucket);
        self.pages.prefetch_fixed::<64>(at);
        if let Some(likely) = self.likely_offset(at, table.share_of_cell(key, BUCKET_PARTS)) {
            self.pages
                .prefetch_fixed::<LIKELY_BYTES>(likely.saturating_sub(LIKELY_BYTES * 3 / 8));
        }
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

    /// The guide's guess at the offset that is stored `at`, plus so many `parts` of its bucket.
    #[inline(always)]
    fn likely_offset(&self, at: usize, parts: usize) -> Option<usize> {
        let (step, within) = (at / 4 / GUIDE_STEP, at / 4 % GUIDE_STEP);
        let &[before, after] = self.guide.get(step..)?.first_chunk()?;
        let parts = within * BUCKET_PARTS + parts;
        let into_step = after.saturating_sub(before) as usize * parts / (GUIDE_STEP * BUCKET_PARTS);
        Some(before as usize + into_step)
    }

    /// The greatest stored key that is at most `key`.
    pub(crate) fn floor(&self, key: u64) -> Result<Option<u64>, Damage> {
        let before = self.spans.partition_point(|span| span.first <= key);
        let Some(span) = self.spans[..before].last() else {
            return Ok(None);
        };
        let table = self.tables.get(span.table as usize);
        let Some(table) = table.filter(|_| key < span.last) else {
            return Ok(Some(span.last.min(key)));
        };
        // Looks back over one cell, then two, then four.
        let (mut high, mut width) = (key, 1u64 << table.grain);
        loop {
            let low = high.saturating_sub(width - 1).max(span.first);
            let mut scan = NearScan::new(self, low..=high, ());
            let mut greatest = None;
            while let Some((key, ..)) = scan.next_stored()? {
                greatest = Some(key);
            }
            if greatest.is_some() || low == span.first {
                return Ok(greatest);
            }
            (high, width) = (low - 1, width.saturating_mul(2));
        }
    }
}
