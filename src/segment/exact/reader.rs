//! Lookups in an exact segment. The stages are separate so that a batch can overlap their misses.

use std::ops::Range;

use super::fences::Fences;
use super::page;
use crate::format::record::{Head, Record};
use crate::format::segment::SegmentHeader;
use crate::format::{Damage, Decoder, PAGE};
use crate::segment::pages::Pages;
use crate::segment::{Purpose, Tracer, filter};

/// Covers the buckets and slots of a page of records of about 100 bytes.
const USUAL_INDEX_BYTES: usize = 256;
const USUAL_RECORD_BYTES: usize = 192;
/// Of records of that size, about two in three are this close to their estimated place.
const LIKELY_BYTES: usize = 768;

/// An exact segment whose trailer has been verified.
pub(crate) struct ExactSegment {
    pub(super) fences: Fences,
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
        let fences = pages.keep(trailer.bytes(8 * data_pages)?);
        let fences = Fences::new(fences, header.first, header.last)?;
        let fits = data_pages * PAGE + filter_blocks * filter::BLOCK_BYTES <= pages.len();
        fits.then_some(Self {
            fences,
            filter_blocks,
            pages,
        })
    }

    #[inline(always)]
    pub(crate) fn data_pages(&self) -> usize {
        self.fences.len()
    }

    /// The record under `key`, whose position must be `position`.
    #[inline(always)]
    pub(crate) fn get(
        &self,
        position: u64,
        key: &[u8],
        tracer: impl Tracer,
    ) -> Result<Option<Record<'_>>, Damage> {
        // Neighbouring pages share page table entries, which now load while the fences do.
        self.prefetch_header(self.fences.guess(position));
        for page in self.pages_of(position) {
            self.prefetch_index(page);
            self.prefetch_likely_records(page, position);
            if let Some(offset) = self.find(page, position, tracer)?
                && let Some(record) = self.record_under(key, page, offset, tracer)?
            {
                return Ok(Some(record));
            }
        }
        Ok(None)
    }

    #[inline(always)]
    pub(crate) fn prefetch_filter(&self, position: u64) {
        if let Some(block) = self.filter_block(position) {
            self.pages
                .prefetch_fixed::<{ filter::BLOCK_BYTES }>(block.start);
        }
    }

    /// False only if no record has `position`.
    #[inline(always)]
    pub(crate) fn may_hold(&self, position: u64, tracer: impl Tracer) -> Result<bool, Damage> {
        let Some(block) = self.filter_block(position) else {
            return Ok(true);
        };
        let page = self
            .pages
            .page(block.start / PAGE, Purpose::Index, tracer)?;
        Ok(filter::may_hold(
            &page[block.start % PAGE..][..block.len()],
            position,
        ))
    }

    /// The data pages that can hold `position`: one, unless several keys share it.
    #[inline(always)]
    pub(crate) fn pages_of(&self, position: u64) -> Range<usize> {
        self.fences.pages_of(position)
    }

    #[inline(always)]
    pub(crate) fn prefetch_header(&self, page: usize) {
        self.pages.prefetch_fixed::<64>(page * PAGE);
    }

    #[inline(always)]
    pub(crate) fn prefetch_index(&self, page: usize) {
        self.pages.prefetch_fixed::<USUAL_INDEX_BYTES>(page * PAGE);
    }

    /// Where in `page` a record with `position` would be. That place is prefetched.
    #[inline(always)]
    pub(crate) fn find(
        &self,
        page: usize,
        position: u64,
        tracer: impl Tracer,
    ) -> Result<Option<usize>, Damage> {
        let found = page::find(self.page(page, tracer)?, position);
        if let Some(offset) = found {
            self.pages
                .prefetch_fixed::<USUAL_RECORD_BYTES>(page * PAGE + offset);
        }
        Ok(found)
    }

    /// The record at `offset`, or one tied to it, that has `key`.
    #[inline(always)]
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

    #[inline(always)]
    pub(crate) fn page(&self, page: usize, tracer: impl Tracer) -> Result<&[u8], Damage> {
        self.pages
            .page(page, Purpose::Records, tracer)
            .map(|page| &page[..])
    }

    /// Records are in order of position, so the wait for one can usually overlap the wait for
    /// the index that says where exactly it is.
    #[inline(always)]
    fn prefetch_likely_records(&self, page: usize, position: u64) {
        let into_records = self
            .fences
            .estimate(page, position, (PAGE - USUAL_INDEX_BYTES) as u32);
        let middle = USUAL_INDEX_BYTES + into_records;
        let start = middle
            .saturating_sub(LIKELY_BYTES / 2)
            .min(PAGE - LIKELY_BYTES);
        self.pages
            .prefetch_fixed::<LIKELY_BYTES>(page * PAGE + start);
    }

    #[inline(always)]
    fn filter_block(&self, position: u64) -> Option<Range<usize>> {
        let block = filter::block_of(position, self.filter_blocks);
        let start = self.data_pages() * PAGE + block * filter::BLOCK_BYTES;
        (self.filter_blocks > 0).then_some(start..start + filter::BLOCK_BYTES)
    }
}
