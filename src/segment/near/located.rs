//! A small query of a batch, located in stages so that each stage's fetch has time to arrive.

use std::ops::RangeInclusive;

use super::cells::Cells;
use super::reader::NearSegment;
use crate::format::Damage;
use crate::segment::Purpose;

/// A query is small if it meets at most so many cells, with so many bytes in their buckets.
const MOST_CELLS: u64 = 4;
const MOST_BYTES: usize = 2048;

/// The buckets of a query's first cells, whose offsets are being fetched.
#[derive(Clone, Copy)]
pub(crate) struct Located<'a> {
    segment: &'a NearSegment,
    /// Where in the body the offsets of their start and their end are.
    offsets: [u32; 2],
    /// It is a short series, and `offsets` are where its records themselves start and end.
    is_run: bool,
    /// The keys whose records are all in those buckets, and in order there. May be none.
    pub(crate) first: u64,
    pub(crate) last: u64,
}

/// Records whose values are all in place, among which there may be other cells' too.
pub(crate) struct PlainRecords<'a> {
    segment: &'a NearSegment,
    start: usize,
    bytes: &'a [u8],
}

impl<'a> Cells<'a> {
    #[inline]
    pub(crate) fn locate(&self, keys: &RangeInclusive<u64>) -> Option<Located<'a>> {
        let segment = self.segment;
        if self.spans.is_empty() {
            return segment.is_plain.then_some(Located {
                segment,
                offsets: self.run,
                is_run: true,
                first: 0,
                last: u64::MAX,
            });
        }
        let span = self.span_from::<false>(*keys.start())?;
        let table = self.tables.get(span.table as usize)?;
        let (low, high) = (span.first.max(*keys.start()), span.last.min(*keys.end()));
        let cell = (low <= high).then(|| table.cell(low))?;
        let leg = table.leg(cell);
        let further = (table.cell(high) - cell)
            .min(leg.remaining)
            .min(MOST_CELLS - 1);
        let lowest = leg.bucket - if leg.ascending { 0 } else { further };
        let offsets = [lowest, lowest + further + 1].map(|bucket| table.offset_of(bucket));
        for at in offsets {
            segment.pages.prefetch_fixed::<64>(at);
        }
        let (first, last) = match segment.is_plain && (leg.ascending || further == 0) {
            true => (table.first_key_of(cell), table.last_key_of(cell + further)),
            false => (u64::MAX, 0),
        };
        Some(Located {
            segment,
            is_run: false,
            offsets: [offsets[0].try_into().ok()?, offsets[1].try_into().ok()?],
            first: first.max(span.first),
            last: last.min(span.last),
        })
    }
}

impl<'a> Located<'a> {
    #[inline]
    pub(crate) fn prefetch_records(&self) {
        let pages = &self.segment.pages;
        if !self.is_run
            && let [Some(start), Some(end)] = self.offsets.map(|at| pages.peek(at as usize))
        {
            pages.prefetch(start..end.min(start + MOST_BYTES / 2));
        }
    }

    /// `None` if they are too many to go through.
    #[inline(always)]
    pub(crate) fn records(&self) -> Result<Option<PlainRecords<'a>>, Damage> {
        let pages = &self.segment.pages;
        let [mut start, mut end] = self.offsets.map(|at| at as usize);
        if !self.is_run {
            let (offsets, _) = pages.read(start..end + 4, Purpose::Index, ())?.as_chunks();
            let ends = [offsets[0], offsets[offsets.len() - 1]];
            [start, end] = ends.map(|offset| u32::from_le_bytes(offset) as usize);
        }
        if end.wrapping_sub(start) > MOST_BYTES {
            return Ok(None);
        }
        if pages.is_unread(start) {
            pages.read_rest_if_dense();
        }
        Ok(Some(PlainRecords {
            segment: self.segment,
            start,
            bytes: pages.read(start..end, Purpose::Records, ())?,
        }))
    }
}

impl<'a> PlainRecords<'a> {
    #[inline(always)]
    pub(crate) fn for_each_in(
        self,
        keys: RangeInclusive<u64>,
        mut each: impl FnMut((u64, &'a [u8])),
    ) -> Result<(), Damage> {
        let (mut rest, framing) = (self.bytes, self.segment.framing);
        while let Some(((key, _, value), after)) = framing.split(rest) {
            if keys.contains(&key) {
                each((key, value));
            }
            rest = after;
        }
        match rest {
            [] => Ok(()),
            _ => Err(self.segment.pages.malformed(self.start)),
        }
    }
}
