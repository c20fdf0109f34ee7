//! A range of keys in a near segment, read window by window.

use std::ops::RangeInclusive;

use super::framing::Unread;
use super::reader::NearSegment;
use super::window::{PREFETCH_BYTES, Window, offset};
use super::{Cursor, Span};
use crate::disk::prefetch;
use crate::format::Damage;
use crate::format::record::Record;
use crate::segment::Tracer;

pub(crate) struct NearScan<'a, T> {
    pub(crate) cursor: Cursor<'a>,
    /// Its descending buckets are taken off as they become the current run.
    window: Window<'a>,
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
        Self {
            cursor: Cursor::default(),
            window: Window::default(),
            next: (low <= high).then_some(low),
            high,
            spans: segment.spans_from(low),
            segment,
            tracer,
        }
    }

    /// The next record, if it is in this window and stored in place: nearly always.
    #[inline(always)]
    pub(crate) fn next_plain(&mut self) -> Option<(u64, &'a [u8])> {
        let record = self.cursor.next_plain().or_else(|| {
            self.skip_unwanted();
            self.cursor.next_plain()
        });
        record.inspect(|_| self.tracer.examine_record())
    }

    #[inline]
    pub(crate) fn next(&mut self) -> Result<Option<(u64, Record<'a>)>, Damage> {
        let Some((key, head, stored)) = self.next_stored()? else {
            return Ok(None);
        };
        let pages = &self.segment.pages;
        let record = pages.record(head, stored, self.window.start, self.tracer)?;
        Ok(Some((key, record)))
    }

    /// The next wanted record as it is stored, without following it to the overflow area.
    #[inline]
    pub(super) fn next_stored(&mut self) -> Result<Option<Unread<'a>>, Damage> {
        loop {
            match self.cursor.peek() {
                Some((record, rest)) if self.cursor.wants(record.0) => {
                    self.tracer.examine_record();
                    self.cursor.rest = rest;
                    return Ok(Some(record));
                }
                None if !self.cursor.rest.is_empty() => return Err(self.malformed()),
                None if self.window.descending.len() < 2 && !self.open_window()? => {
                    return Ok(None);
                }
                _ => self.skip_unwanted(),
            }
        }
    }

    /// Stops at a wanted record, at malformed bytes, or at the end of the window.
    fn skip_unwanted(&mut self) {
        let (cursor, mut rest) = (self.cursor, self.cursor.rest);
        self.cursor.rest = loop {
            match (cursor.framing.split(rest), self.window.descending) {
                (Some(((key, ..), _)), _) if cursor.wants(key) => break rest,
                (Some(((key, ..), after)), _) => {
                    self.tracer.examine_record();
                    let is_past = key > cursor.low && rest.len() <= self.window.sorted_end;
                    rest = if is_past { &[] } else { after };
                }
                (None, offsets @ [.., start, end]) if rest.is_empty() => {
                    let window = &mut self.window;
                    let [start, end] = [start, end].map(|at| offset(at).wrapping_sub(window.start));
                    window.descending = &offsets[..offsets.len() - 1];
                    // A lone byte is no record, so offsets that leave the window get reported.
                    rest = window.bytes.get(start..end).unwrap_or(&[0]);
                    let before = start.saturating_sub(PREFETCH_BYTES)..start;
                    prefetch(window.bytes.get(before).unwrap_or_default());
                }
                (None, _) => break rest,
            }
        };
    }

    #[cold]
    fn malformed(&self) -> Damage {
        self.segment.pages.malformed(self.window.start)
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
        self.window = self.segment.window(span, low, high, self.tracer)?;
        let Window { bytes, last, .. } = self.window;
        self.cursor = Cursor {
            rest: match self.window.descending {
                [] => bytes,
                _ => &[],
            },
            low,
            width: last - low,
            framing: self.segment.framing,
        };
        self.next = (last < self.high).then(|| last + 1);
        if last == span.last {
            self.spans = &self.spans[1..];
        }
        Ok(true)
    }
}
