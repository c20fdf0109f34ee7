//! Finds a window: the one run of bytes that holds the first keys of a range.

use std::ops::Range;

use super::reader::NearSegment;
use super::{HashTable, Span};
use crate::disk::prefetch_fixed;
use crate::format::{Damage, PAGE, read_at};
use crate::segment::{Purpose, Tracer};

/// Bounds what a scan reads ahead of a caller who may stop early.
const WINDOW_CELLS: u64 = 256;
/// How far ahead of a scan the processor's cache is filled.
pub(super) const PREFETCH_BYTES: usize = 2048;
/// Fewer bytes than this at one end of a window are passed over faster than they are cut off.
const WORTH_CUTTING: usize = 768;

/// A bucket's offset, as it is stored.
pub(super) type Offset = [u8; 4];

#[derive(Default)]
pub(super) struct Window<'a> {
    pub(super) bytes: &'a [u8],
    /// Where in the body they start.
    pub(super) start: usize,
    /// The last key that it answers for.
    pub(super) last: u64,
    /// How many bytes at its end are in key order. Before that, other legs may cross it.
    pub(super) sorted_end: usize,
    /// On a descending leg, the offsets of its buckets, which are to be read last first.
    pub(super) descending: &'a [Offset],
}

impl NearSegment {
    /// The window that starts with `low`. Both `low` and `high` must be in `span`.
    #[inline(always)]
    pub(super) fn window(
        &self,
        span: &Span,
        low: u64,
        high: u64,
        tracer: impl Tracer,
    ) -> Result<Window<'_>, Damage> {
        let Some(table) = self.tables.get(span.table as usize) else {
            let heap = span.heap[0] as usize..span.heap[1] as usize;
            return self.ascending(heap, high, usize::MAX, tracer);
        };
        tracer.enter_hash_table(span.table as usize);
        let cell = table.cell(low);
        let leg = table.leg(cell);
        let further = (table.cell(high) - cell)
            .min(leg.remaining)
            .min(WINDOW_CELLS - 1);
        let last = high.min(table.last_key_of(cell + further));
        self.prefetch_bucket(table, leg.bucket, low);

        let lowest = leg.bucket - if leg.ascending { 0 } else { further };
        let (at, further) = (table.offset_of(lowest), further as usize);
        let stored = at..at + 4 * (further + 2);
        if self.pages.is_unread(at) {
            self.announce_records(&stored);
        }
        let (offsets, _) = self.pages.read(stored, Purpose::Index, tracer)?.as_chunks();
        let bucket = |index: usize| offset(&offsets[index])..offset(&offsets[index + 1]);
        let (front, back) = (bucket(0), bucket(further));
        let whole = front.start..back.end;
        if !leg.ascending && further > 0 {
            let ahead = whole.start.max(whole.end.saturating_sub(PREFETCH_BYTES));
            self.pages.prefetch(ahead..whole.end);
            return Ok(Window {
                start: whole.start,
                bytes: self.pages.read(whole, Purpose::Records, tracer)?,
                last,
                sorted_end: usize::MAX,
                descending: offsets,
            });
        }

        if let Some(stride) = self.framing.stride()
            && front.len().max(back.len()) >= WORTH_CUTTING
        {
            let start = likely_bytes(table, low, &front, stride).start;
            let end = likely_bytes(table, last, &back, stride).end;
            let sorted_end = end.saturating_sub(back.start);
            let cut = self.ascending(start..end.max(start), last, sorted_end, tracer)?;
            // A bucket is in key order, so an unwanted key at a cut speaks for all beyond it.
            let key_at = |at: usize| read_at::<u64>(cut.bytes, at);
            let last_key = || key_at(cut.bytes.len().checked_sub(stride)?);
            if (start == whole.start || key_at(0).is_some_and(|key| key < low))
                && (end == whole.end || last_key().is_some_and(|key| key > last))
            {
                return Ok(cut);
            }
        }
        self.ascending(whole, last, back.len(), tracer)
    }

    #[inline(always)]
    fn ascending(
        &self,
        run: Range<usize>,
        last: u64,
        sorted_end: usize,
        tracer: impl Tracer,
    ) -> Result<Window<'_>, Damage> {
        let start = run.start;
        self.pages
            .prefetch(start..run.end.min(start + PREFETCH_BYTES));
        let bytes = self.pages.read(run, Purpose::Records, tracer)?;
        // Finding a page's address is the slow part, so that is started for the next ones too.
        for page in (PAGE..bytes.len()).step_by(PAGE).take(8) {
            prefetch_fixed::<64>(bytes, page);
        }
        Ok(Window {
            bytes,
            start,
            last,
            sorted_end,
            descending: &[],
        })
    }
}

/// The records of `bucket` around where `key` would be if its cell's keys were evenly spread.
/// The margin is two standard deviations or more, and at least one record on either side.
#[inline(always)]
fn likely_bytes(table: &HashTable, key: u64, bucket: &Range<usize>, stride: usize) -> Range<usize> {
    let records = (bucket.len() as u32 / stride as u32) as usize;
    let (guess, margin) = (table.share_of_cell(key, records), 4 + records / 16);
    let at = |record: usize| bucket.start + record * stride;
    at(guess.saturating_sub(margin))..at(records.min(guess + margin))
}

#[inline(always)]
pub(super) fn offset(stored: &Offset) -> usize {
    u32::from_le_bytes(*stored) as usize
}
