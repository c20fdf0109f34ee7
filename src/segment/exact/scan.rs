//! An exact segment's records, in order.

use std::ops::{Range, RangeInclusive};

use super::page::{self, PageHeader};
use super::reader::ExactSegment;
use crate::format::record::{Head, Record};
use crate::format::{Damage, PAGE, read_at};
use crate::hash::fingerprint::KeyHasher;
use crate::segment::Tracer;

/// A place among an exact segment's entries.
pub(crate) struct ExactScan<'a, T> {
    segment: &'a ExactSegment,
    hasher: &'a KeyHasher,
    positions: RangeInclusive<u64>,
    pages: Range<usize>,
    /// What is left of the current page's records, which end where the page ends.
    rest: &'a [u8],
    tracer: T,
}

impl<'a, T: Tracer> ExactScan<'a, T> {
    pub(crate) fn new(
        segment: &'a ExactSegment,
        hasher: &'a KeyHasher,
        positions: RangeInclusive<u64>,
        tracer: T,
    ) -> Self {
        let pages =
            segment.pages_of(*positions.start()).start..segment.pages_of(*positions.end()).end;
        Self {
            segment,
            hasher,
            positions,
            pages,
            rest: &[],
            tracer,
        }
    }

    #[inline]
    pub(crate) fn next(&mut self) -> Result<Option<(u64, Record<'a>)>, Damage> {
        let pages = &self.segment.pages;
        loop {
            while self.rest.is_empty() {
                let Some(number) = self.pages.next() else {
                    return Ok(None);
                };
                let page = self.segment.page(number, self.tracer)?;
                let header = read_at::<PageHeader>(page, 0);
                let records = header.and_then(|header| page.get(header.first_record.into()..));
                self.rest = records.ok_or_else(|| pages.malformed(number * PAGE))?;
            }
            let at = (self.pages.start - 1) * PAGE;
            let (head, stored) =
                page::record_at(self.rest, 0).ok_or_else(|| pages.malformed(at))?;
            self.rest = &self.rest[Head::EXACT_BYTES + stored.len()..];
            self.tracer.examine_record();
            let record = pages.record(head, stored, at, self.tracer)?;
            let position = self.hasher.position(record.key);
            if self.positions.contains(&position) {
                return Ok(Some((position, record)));
            }
        }
    }
}
