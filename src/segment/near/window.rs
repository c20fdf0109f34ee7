//! Finds a window: the one run of bytes that holds the first or the last keys of a range.

use std::ops::Range;

use super::cells::Cells;
use super::{DUPLICATE_RUN, HashTable, Span};
use crate::format::{Damage, read_at};
use crate::segment::{Purpose, Tracer};

/// Fewer bytes than this at one end of a window are passed over faster than they are cut off.
const WORTH_CUTTING: usize = 768;

/// A bucket's offset, as it is stored.
type Offset = [u8; 4];

/// All the records with some keys, and perhaps others, as stretches in which those keys are in order.
#[derive(Default)]
pub(super) struct Window<'a> {
    /// What is left of the present stretch, as offsets in the body.
    pub(super) stretch: Range<usize>,
    /// The offsets of buckets that are still to come, each as a stretch of its own.
    buckets: &'a [Offset],
    /// Whether those are taken from the front.
    pub(super) rising: bool,
    /// If other legs may cross the stretch, how many bytes at its far end are wholly in key order.
    pub(super) sorted_end: Option<u32>,
    /// Whether it is the records of one crowded key.
    pub(super) is_duplicate_run: bool,
}

impl Window<'_> {
    /// Goes on to the next stretch, if there is one.
    #[inline]
    pub(super) fn advance(&mut self) -> bool {
        (self.stretch, self.buckets) = match (self.rising, self.buckets) {
            (true, all @ [start, end, ..]) => (offset(start)..offset(end), &all[1..]),
            (false, all @ [.., start, end]) => (offset(start)..offset(end), &all[..all.len() - 1]),
            _ => return false,
        };
        true
    }

    /// Whether the rest of the stretch is wholly in key order, with `unread` bytes taken from it.
    #[inline]
    pub(super) fn is_sorted(&self, unread: usize) -> bool {
        let left = unread + self.stretch.len();
        self.sorted_end.is_none_or(|sorted| left <= sorted as usize)
    }

    /// The bytes of the buckets still to come.
    #[inline]
    pub(super) fn later_bytes(&self) -> Option<Range<usize>> {
        match self.buckets {
            [start, .., end] => Some(offset(start)..offset(end)),
            _ => None,
        }
    }

    #[inline]
    fn of(stretch: Range<usize>) -> Self {
        Self {
            stretch,
            ..Self::default()
        }
    }
}

impl<'a> Cells<'a> {
    /// The window that starts with `low` or, going backward, ends with `high`, and the key at its
    /// other end. Both must be in `span`. It reaches at most `extra_cells` cells beyond its first.
    #[inline(always)]
    pub(super) fn window<const BACKWARD: bool>(
        &self,
        span: &Span,
        (mut low, mut high): (u64, u64),
        extra_cells: u64,
        tracer: impl Tracer,
    ) -> Result<(Window<'a>, u64), Damage> {
        debug_assert!(span.first <= low && low <= high && high <= span.last);
        let Some(table) = self.tables.get(span.table as usize) else {
            let window = Window {
                is_duplicate_run: span.table == DUPLICATE_RUN,
                ..Window::of(span.duplicates[0] as usize..span.duplicates[1] as usize)
            };
            return Ok((window, if BACKWARD { low } else { high }));
        };
        let segment = self.segment;
        tracer.enter_hash_table(span.table as usize);
        let (mut first, mut last) = (table.cell(low), table.cell(high));
        if BACKWARD {
            first = first.max(last.saturating_sub(extra_cells));
        }
        let mut leg = table.leg(first);
        if BACKWARD {
            while leg.remaining < last - first {
                first += leg.remaining + 1;
                leg = table.leg(first);
            }
            low = low.max(table.first_key_of(first));
        } else {
            last = first + (last - first).min(leg.remaining).min(extra_cells);
            high = high.min(table.last_key_of(last));
        }
        let far_key = if BACKWARD { low } else { high };

        let further = last - first;
        let lowest = leg.bucket - if leg.ascending { 0 } else { further };
        let rising = leg.ascending != BACKWARD;
        let (at, further) = (table.offset_of(lowest), further as usize);
        let stored = at..at + 4 * (further + 2);
        if segment.pages.is_unread(at) {
            segment.read_records_ahead(&stored);
        }
        let (offsets, _) = segment
            .pages
            .read(stored, Purpose::Index, tracer)?
            .as_chunks();
        let bucket = |index: usize| offset(&offsets[index])..offset(&offsets[index + 1]);
        let (front, back) = (bucket(0), bucket(further));
        let whole = front.start..back.end;

        // A descending leg's buckets are in reverse order, and records of many sizes cannot be
        // parsed from their end.
        let stride = segment.framing.stride();
        if further > 0 && (!leg.ascending || BACKWARD && stride.is_none()) {
            segment.pages.read_ahead(whole);
            let window = Window {
                buckets: offsets,
                rising,
                ..Window::default()
            };
            return Ok((window, far_key));
        }
        let window_of = |stretch: Range<usize>| Window {
            sorted_end: table.zigzag().map(|_| match BACKWARD {
                false => stretch.end.saturating_sub(back.start) as u32,
                true => front.end.saturating_sub(stretch.start) as u32,
            }),
            ..Window::of(stretch)
        };
        if let Some(stride) = stride
            && front.len().max(back.len()) >= WORTH_CUTTING
        {
            let start = likely_bytes(table, low, &front, stride).start;
            let end = likely_bytes(table, high, &back, stride).end;
            let key_at = |at: usize| {
                let key = segment.pages.read(at..at + 8, Purpose::Records, tracer)?;
                Ok(read_at::<u64>(key, 0).unwrap_or_default())
            };
            // A bucket is in key order, so an unwanted key at a cut speaks for all beyond it.
            if start + stride <= end
                && (start == whole.start || key_at(start)? < low)
                && (end == whole.end || key_at(end - stride)? > high)
            {
                return Ok((window_of(start..end), far_key));
            }
        }
        Ok((window_of(whole), far_key))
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
fn offset(stored: &Offset) -> usize {
    u32::from_le_bytes(*stored) as usize
}
