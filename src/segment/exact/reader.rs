//! Lookups in an exact segment. The stages are separate so that a batch can overlap their misses.

use std::ops::Range;

use super::{CONTINUED, page};
use crate::format::record::{Head, Record};
use crate::format::segment::SegmentHeader;
use crate::format::{Damage, Decoder, PAGE};
use crate::segment::pages::Pages;
use crate::segment::search::count_below;
use crate::segment::{Purpose, Tracer, filter};

/// Covers the buckets and slots of a page of records of about 100 bytes.
const USUAL_INDEX_BYTES: usize = 256;
const USUAL_RECORD_BYTES: usize = 128;

pub(crate) struct ExactSegment {
    /// Copied out of the map, where all segments' fences would compete for the same cache sets.
    pub(super) fences: Box<[u64]>,
    first: u64,
    /// 2^64 over the width of the segment's positions.
    slope: u64,
    pub(super) filter_blocks: usize,
    pub(crate) pages: Pages,
}

impl ExactSegment {
    pub(crate) fn decode(
        pages: Pages,
        header: &SegmentHeader,
        mut trailer: Decoder<'_>,
    ) -> Option<Self> {
        let [data_pages, filter_blocks] = trailer.value::<[u32; 2]>()?.map(|count| count as usize);
        let fences: Box<[u64]> = trailer.values(data_pages)?.into();
        let valid = fences.first() == Some(&header.first)
            && fences.is_sorted()
            && data_pages * PAGE + filter_blocks * filter::BLOCK_BYTES <= pages.len();
        valid.then_some(Self {
            fences,
            first: header.first,
            slope: u64::MAX / header.last.checked_sub(header.first)?.max(1),
            filter_blocks,
            pages,
        })
    }

    pub(crate) fn data_pages(&self) -> usize {
        self.fences.len()
    }

    /// The record under `key`, whose position must be `position`.
    #[inline]
    pub(crate) fn get(
        &self,
        position: u64,
        key: &[u8],
        tracer: impl Tracer,
    ) -> Result<Option<Record<'_>>, Damage> {
        for page in self.pages_of(position) {
            self.prefetch_index(page);
            if let Some(offset) = self.find(page, position, tracer)?
                && let Some(record) = self.record_under(key, page, offset, tracer)?
            {
                return Ok(Some(record));
            }
        }
        Ok(None)
    }

    #[inline]
    pub(crate) fn prefetch_filter(&self, position: u64) {
        self.pages
            .prefetch(self.filter_block(position).unwrap_or_default());
    }

    /// False only if no record has `position`.
    #[inline]
    pub(crate) fn may_hold(&self, position: u64, tracer: impl Tracer) -> Result<bool, Damage> {
        let Some(block) = self.filter_block(position) else {
            return Ok(true);
        };
        let block = self.pages.read(block, Purpose::Index, tracer)?;
        Ok(filter::may_hold(block, position))
    }

    /// The data pages that can hold `position`: one, unless several keys share it.
    #[inline]
    pub(crate) fn pages_of(&self, position: u64) -> Range<usize> {
        let share = position
            .saturating_sub(self.first)
            .saturating_mul(self.slope);
        let after = (position | CONTINUED).saturating_add(1);
        let end = count_below(&self.fences, after, share);
        let mut start = end.saturating_sub(1);
        while start > 0 && self.fences[start] == position | CONTINUED {
            start -= 1;
        }
        start..end
    }

    #[inline]
    pub(crate) fn prefetch_index(&self, page: usize) {
        self.pages
            .prefetch(page * PAGE..page * PAGE + USUAL_INDEX_BYTES);
    }

    /// Where in `page` a record with `position` would be. That place is prefetched.
    #[inline]
    pub(crate) fn find(
        &self,
        page: usize,
        position: u64,
        tracer: impl Tracer,
    ) -> Result<Option<usize>, Damage> {
        let found = page::find(self.page(page, tracer)?, position);
        if let Some(offset) = found {
            let start = page * PAGE + offset;
            self.pages.prefetch(start..start + USUAL_RECORD_BYTES);
        }
        Ok(found)
    }

    /// The record at `offset`, or one tied to it, that has `key`.
    #[inline]
    pub(crate) fn record_under(
        &self,
        key: &[u8],
        page: usize,
        mut offset: usize,
        tracer: impl Tracer,
    ) -> Result<Option<Record<'_>>, Damage> {
        let bytes = self.page(page, ())?;
        loop {
            let (head, stored) =
                page::record_at(bytes, offset).ok_or_else(|| self.pages.malformed(page * PAGE))?;
            tracer.examine_record();
            let record = self.pages.record(head, stored, page * PAGE, tracer)?;
            if record.key == key {
                return Ok(Some(record));
            }
            if !head.has(Head::TIED) {
                return Ok(None);
            }
            offset += Head::EXACT_BYTES + stored.len();
        }
    }

    #[inline]
    pub(crate) fn page(&self, page: usize, tracer: impl Tracer) -> Result<&[u8], Damage> {
        self.pages
            .read(page * PAGE..(page + 1) * PAGE, Purpose::Records, tracer)
    }

    #[inline]
    fn filter_block(&self, position: u64) -> Option<Range<usize>> {
        let block = filter::block_of(position, self.filter_blocks);
        let start = self.fences.len() * PAGE + block * filter::BLOCK_BYTES;
        (self.filter_blocks > 0).then_some(start..start + filter::BLOCK_BYTES)
    }
}
