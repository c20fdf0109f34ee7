//! A range of keys in a near segment, read window by window. A window is a run of buckets.

use std::ops::{Range, RangeInclusive};

use super::reader::NearSegment;
use super::{HashTable, RECORD_PREFIX, Span};
use crate::format::record::{Head, Record};
use crate::format::{Damage, read_at};
use crate::segment::{Purpose, Tracer};

/// Bounds what a scan reads ahead of a caller who may stop early.
const WINDOW_CELLS: u64 = 256;
const PREFETCH_BYTES: usize = 1024;

pub(crate) struct NearScan<'a, T> {
    /// The window's unread records, and the keys wanted of them: `low..=low + width`.
    rest: &'a [u8],
    low: u64,
    width: u64,
    /// Whether the window is in key order. Where legs cross, it has other legs' records too.
    sorted: bool,
    window_end: usize,
    /// The keys that later windows must cover.
    next: Option<u64>,
    high: u64,
    spans: &'a [Span],
    segment: &'a NearSegment,
    tracer: T,
}

impl<'a, T: Tracer> NearScan<'a, T> {
    #[inline]
    pub(crate) fn new(segment: &'a NearSegment, keys: RangeInclusive<u64>, tracer: T) -> Self {
        let (low, high) = keys.into_inner();
        let before = segment.spans.partition_point(|span| span.last < low);
        Self {
            rest: &[],
            low: 0,
            width: 0,
            sorted: true,
            window_end: 0,
            next: (low <= high).then_some(low),
            high,
            spans: &segment.spans[before..],
            segment,
            tracer,
        }
    }

    /// The next record, if it is wanted, in this window and stored in place: nearly always.
    #[inline(always)]
    pub(crate) fn next_plain(&mut self) -> Option<(u64, &'a [u8])> {
        let (key, head, value, rest) = split_record(self.rest)?;
        (self.wants(key) && head.is_plain()).then(|| {
            self.tracer.examine_record();
            self.rest = rest;
            (key, value)
        })
    }

    #[inline]
    pub(crate) fn next(&mut self) -> Result<Option<(u64, Record<'a>)>, Damage> {
        let Some((key, head, stored)) = self.next_stored()? else {
            return Ok(None);
        };
        let record = self
            .segment
            .pages
            .record(head, stored, self.here(), self.tracer)?;
        Ok(Some((key, record)))
    }

    /// The next wanted record as it is stored, without following it to the overflow area.
    #[inline]
    pub(super) fn next_stored(&mut self) -> Result<Option<(u64, Head, &'a [u8])>, Damage> {
        loop {
            while let Some((key, head, stored, rest)) = split_record(self.rest) {
                self.tracer.examine_record();
                self.rest = rest;
                if self.wants(key) {
                    return Ok(Some((key, head, stored)));
                }
                if self.sorted && key > self.low {
                    self.rest = &[];
                }
            }
            if !self.rest.is_empty() {
                return Err(self.segment.pages.malformed(self.here()));
            }
            if !self.open_window()? {
                return Ok(None);
            }
        }
    }

    #[inline(always)]
    fn wants(&self, key: u64) -> bool {
        key.wrapping_sub(self.low) <= self.width
    }

    fn here(&self) -> usize {
        self.window_end - self.rest.len()
    }

    #[inline]
    fn open_window(&mut self) -> Result<bool, Damage> {
        let (Some(next), Some(span)) = (self.next, self.spans.first()) else {
            return Ok(false);
        };
        if span.first > self.high {
            return Ok(false);
        }
        let (low, high) = (next.max(span.first), self.high.min(span.last));
        let (bytes, last) = match self.segment.tables.get(span.table as usize) {
            Some(table) => {
                self.tracer.enter_hash_table(span.table as usize);
                self.sorted = table.zigzag().is_none();
                self.buckets(table, low, high)?
            }
            None => (span.heap[0] as usize..span.heap[1] as usize, high),
        };
        let pages = &self.segment.pages;
        pages.prefetch(bytes.start..bytes.end.min(bytes.start + PREFETCH_BYTES));
        self.window_end = bytes.end;
        self.rest = pages.read(bytes, Purpose::Records, self.tracer)?;
        (self.low, self.width) = (low, last - low);
        self.next = (last < self.high).then(|| last + 1);
        if last == span.last {
            self.spans = &self.spans[1..];
        }
        Ok(true)
    }

    /// The bytes of the next buckets on the leg that `low` is on, and the last key they cover.
    #[inline]
    fn buckets(
        &self,
        table: &HashTable,
        low: u64,
        high: u64,
    ) -> Result<(Range<usize>, u64), Damage> {
        let pages = &self.segment.pages;
        let cell = table.cell(low);
        let leg = table.leg(cell);
        let further = (table.cell(high) - cell)
            .min(leg.remaining)
            .min(WINDOW_CELLS - 1) as usize;
        let lowest = leg.bucket as usize - if leg.ascending { 0 } else { further };
        let at = table.offsets as usize + 4 * lowest;
        let offsets = pages.read(at..at + 4 * (further + 2), Purpose::Index, self.tracer)?;
        let offset = |index: usize| read_at::<u32>(offsets, 4 * index).unwrap_or(0) as usize;
        let whole = offset(0)..offset(further + 1);

        let (bytes, cells_after) = if leg.ascending {
            (whole, further)
        } else {
            // The run is fetched as one, but key order takes its buckets one by one, backwards.
            pages.read(whole, Purpose::Records, self.tracer)?;
            let filled = (0..=further).rfind(|&index| offset(index) != offset(index + 1));
            let index = filled.unwrap_or(0);
            (offset(index)..offset(index + 1), further - index)
        };
        Ok((
            bytes,
            high.min(table.last_key_of(cell + cells_after as u64)),
        ))
    }
}

/// The first record's key, head and stored value, and the bytes after it.
#[inline(always)]
fn split_record(bytes: &[u8]) -> Option<(u64, Head, &[u8], &[u8])> {
    let (prefix, rest) = bytes.split_first_chunk::<RECORD_PREFIX>()?;
    let head = Head(read_at::<u16>(prefix, 8)?.into());
    let (value, rest) = rest.split_at_checked(head.value_len())?;
    Some((read_at(prefix, 0)?, head, value, rest))
}
