//! A range of keys in a near segment, read window by window. A window is a run of buckets.

use std::ops::{Range, RangeInclusive};

use super::reader::NearSegment;
use super::{HashTable, RECORD_PREFIX, Span};
use crate::disk::{prefetch, prefetch_fixed};
use crate::format::record::{Head, Record};
use crate::format::{Damage, read_at};
use crate::segment::{Purpose, Tracer};

/// Bounds what a scan reads ahead of a caller who may stop early.
const WINDOW_CELLS: u64 = 256;
const PREFETCH_BYTES: usize = 2048;

/// A record's key, its head and the bytes stored after that.
type Unread<'a> = (u64, Head, &'a [u8]);

pub(crate) struct NearScan<'a, T> {
    /// The unread records of the current run, and the keys wanted of them: `low..=low + width`.
    rest: &'a [u8],
    low: u64,
    width: u64,
    /// Whether the run is in key order. Where legs cross, it has other legs' records too.
    sorted: bool,
    /// The window's bytes, and where in the body they start.
    window: &'a [u8],
    window_start: usize,
    /// On a descending leg, the offsets of the buckets still to come: last first.
    descending: &'a [[u8; 4]],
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
            window: &[],
            window_start: 0,
            descending: &[],
            next: (low <= high).then_some(low),
            high,
            spans: &segment.spans[before..],
            segment,
            tracer,
        }
    }

    /// The next record, if it is in this window and stored in place: nearly always.
    #[inline(always)]
    pub(crate) fn next_plain(&mut self) -> Option<(u64, &'a [u8])> {
        let (key, head, value, rest) = match split_record(self.rest) {
            Some(record) if self.wants(record.0) => record,
            _ => {
                self.skip_unwanted();
                split_record(self.rest)?
            }
        };
        head.is_plain().then(|| {
            self.tracer.examine_record();
            self.rest = rest;
            // The processor's own prefetching stops at the end of each page.
            prefetch_fixed::<64>(rest, PREFETCH_BYTES);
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
            .record(head, stored, self.window_start, self.tracer)?;
        Ok(Some((key, record)))
    }

    /// The next wanted record as it is stored, without following it to the overflow area.
    #[inline]
    pub(super) fn next_stored(&mut self) -> Result<Option<Unread<'a>>, Damage> {
        loop {
            match split_record(self.rest) {
                Some((key, head, stored, rest)) if self.wants(key) => {
                    self.tracer.examine_record();
                    self.rest = rest;
                    return Ok(Some((key, head, stored)));
                }
                None if !self.rest.is_empty() => return Err(self.malformed()),
                None if self.descending.len() < 2 && !self.open_window()? => return Ok(None),
                _ => self.skip_unwanted(),
            }
        }
    }

    #[inline(always)]
    fn wants(&self, key: u64) -> bool {
        key.wrapping_sub(self.low) <= self.width
    }

    /// Stops at a wanted record, at malformed bytes, or at the end of the window.
    fn skip_unwanted(&mut self) {
        let mut rest = self.rest;
        self.rest = loop {
            match (split_record(rest), self.descending) {
                (Some((key, ..)), _) if self.wants(key) => break rest,
                (Some((key, _, _, after)), _) => {
                    self.tracer.examine_record();
                    rest = if self.sorted && key > self.low {
                        &[]
                    } else {
                        after
                    };
                }
                (None, [.., start, end]) if rest.is_empty() => {
                    let [start, end] =
                        [start, end].map(|at| offset(at).wrapping_sub(self.window_start));
                    self.descending = &self.descending[..self.descending.len() - 1];
                    // A lone byte is no record, so offsets that leave the window get reported.
                    rest = self.window.get(start..end).unwrap_or(&[0]);
                    prefetch(
                        self.window
                            .get(start.saturating_sub(PREFETCH_BYTES)..start)
                            .unwrap_or_default(),
                    );
                }
                (None, _) => break rest,
            }
        };
    }

    #[cold]
    fn malformed(&self) -> Damage {
        self.segment.pages.malformed(self.window_start)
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
        self.descending = &[];
        let (bytes, last) = match self.segment.tables.get(span.table as usize) {
            Some(table) => {
                self.tracer.enter_hash_table(span.table as usize);
                self.buckets(table, low, high)?
            }
            None => (span.heap[0] as usize..span.heap[1] as usize, high),
        };
        let (pages, ascending) = (&self.segment.pages, self.descending.is_empty());
        pages.prefetch(match ascending {
            true => bytes.start..bytes.end.min(bytes.start + PREFETCH_BYTES),
            false => bytes.start.max(bytes.end.saturating_sub(PREFETCH_BYTES))..bytes.end,
        });
        self.window_start = bytes.start;
        self.window = pages.read(bytes, Purpose::Records, self.tracer)?;
        self.rest = if ascending { self.window } else { &[] };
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
        &mut self,
        table: &HashTable,
        low: u64,
        high: u64,
    ) -> Result<(Range<usize>, u64), Damage> {
        let cell = table.cell(low);
        let leg = table.leg(cell);
        let further = (table.cell(high) - cell)
            .min(leg.remaining)
            .min(WINDOW_CELLS - 1);
        let lowest = leg.bucket - if leg.ascending { 0 } else { further };
        let at = table.offsets as usize + 4 * lowest as usize;
        self.segment.pages.prefetch_fixed::<64>(at);
        self.segment.prefetch_likely_records(at);
        let bytes = at..at + 4 * (further as usize + 2);
        let (offsets, _) = self
            .segment
            .pages
            .read(bytes, Purpose::Index, self.tracer)?
            .as_chunks();
        self.sorted = table.zigzag().is_none();
        if !leg.ascending {
            self.descending = offsets;
        }
        let bytes = offset(&offsets[0])..offset(&offsets[further as usize + 1]);
        Ok((bytes, high.min(table.last_key_of(cell + further))))
    }
}

#[inline(always)]
fn offset(stored: &[u8; 4]) -> usize {
    u32::from_le_bytes(*stored) as usize
}

/// The first record's key, head and stored value, and the bytes after it.
#[inline(always)]
fn split_record(bytes: &[u8]) -> Option<(u64, Head, &[u8], &[u8])> {
    let (prefix, rest) = bytes.split_first_chunk::<RECORD_PREFIX>()?;
    let head = Head(read_at::<u16>(prefix, 8)?.into());
    let (value, rest) = rest.split_at_checked(head.value_len())?;
    Some((read_at(prefix, 0)?, head, value, rest))
}
