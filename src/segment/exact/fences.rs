//! From a position to its data page.

use std::ops::Range;

use super::CONTINUED;
use crate::disk::View;
use crate::format::read_at;
use crate::hash::scale;
use crate::segment::search::count_below;

/// Finds the page of a position.
pub(super) struct Fences {
    /// Each fence's share of the way through the segment, in 16 bits. These settle 99 lookups in
    /// 100, and a large table's fit in the processor's cache where the whole fences do not. They
    /// are kept out of the map, where all segments' would compete for the same cache sets.
    coarse: Box<[u16]>,
    first: u64,
    /// 2^64 over the width of the segment's positions.
    slope: u64,
    whole: View,
}

impl Fences {
    /// `None` unless `whole`, which must be verified, is in order and starts at `first`.
    pub(super) fn new(whole: View, first: u64, last: u64) -> Option<Self> {
        let slope = u64::MAX / last.checked_sub(first)?.max(1);
        let mut fences = Self {
            coarse: Box::default(),
            first,
            slope,
            whole,
        };
        (fences.all().next() == Some(first) && fences.all().is_sorted()).then_some(())?;
        fences.coarse = fences
            .all()
            .map(|fence| (fences.share(fence & !CONTINUED) >> 48) as u16)
            .collect();
        Some(fences)
    }

    #[inline(always)]
    pub(super) fn len(&self) -> usize {
        self.coarse.len()
    }

    pub(super) fn get(&self, page: usize) -> Option<u64> {
        read_at(&self.whole, 8 * page)
    }

    pub(super) fn all(&self) -> impl Iterator<Item = u64> {
        self.whole
            .as_chunks()
            .0
            .iter()
            .copied()
            .map(u64::from_le_bytes)
    }

    /// The pages that can hold `position`: one, unless several keys share it.
    #[inline(always)]
    pub(super) fn pages_of(&self, position: u64) -> Range<usize> {
        let share = self.share(position);
        let coarse = (share >> 48) as u16;
        let end = count_below::<_, 16>(&self.coarse, coarse, share);
        if end == 0 || self.coarse.get(end) == Some(&coarse) {
            return self.search(position, end, coarse);
        }
        end - 1..end
    }

    /// A page within two or so of the one for `position`, without reading any fence.
    #[inline(always)]
    pub(super) fn guess(&self, position: u64) -> usize {
        scale(self.share(position), self.len() as u64) as usize
    }

    /// Roughly how far through `page` the record with `position` is, out of `len`.
    #[inline(always)]
    pub(super) fn estimate(&self, page: usize, position: u64, len: u32) -> usize {
        let fence = |page| u32::from(self.coarse.get(page).copied().unwrap_or(u16::MAX));
        let into_page = ((self.share(position) >> 48) as u32).saturating_sub(fence(page));
        (into_page * len / (fence(page + 1) - fence(page) + 1)) as usize
    }

    #[inline(always)]
    fn share(&self, position: u64) -> u64 {
        position
            .saturating_sub(self.first)
            .saturating_mul(self.slope)
    }

    /// Asks the whole fences, of those from `first` on that are too close to tell by `coarse`.
    #[cold]
    fn search(&self, position: u64, first: usize, coarse: u16) -> Range<usize> {
        let close = self.coarse[first..]
            .iter()
            .take_while(|&&other| other == coarse)
            .count();
        let end = first
            + self.whole.as_chunks().0[first..first + close]
                .partition_point(|&fence| u64::from_le_bytes(fence) <= position | CONTINUED);
        let mut start = end.saturating_sub(1);
        while start > 0 && self.get(start) == Some(position | CONTINUED) {
            start -= 1;
        }
        start..end
    }
}
