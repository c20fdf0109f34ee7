//! From a position to its data page.

use std::ops::Range;

use super::CONTINUED;
use crate::segment::search::count_below;

/// Copied out of the map, where all segments' fences would compete for the same cache sets.
pub(super) struct Fences {
    /// Each fence's share of the way through the segment, in 16 bits. These settle 99 lookups in
    /// 100, and a large table's fit in the processor's cache where the whole fences do not.
    coarse: Box<[u16]>,
    first: u64,
    /// 2^64 over the width of the segment's positions.
    slope: u64,
    pub(super) whole: Box<[u64]>,
}

impl Fences {
    /// `None` unless `whole` is in order and starts at `first`.
    pub(super) fn new(whole: Box<[u64]>, first: u64, last: u64) -> Option<Self> {
        (whole.first() == Some(&first) && whole.is_sorted()).then_some(())?;
        let slope = u64::MAX / last.checked_sub(first)?.max(1);
        let mut fences = Self {
            coarse: Box::default(),
            first,
            slope,
            whole,
        };
        fences.coarse = fences
            .whole
            .iter()
            .map(|fence| (fences.share(fence & !CONTINUED) >> 48) as u16)
            .collect();
        Some(fences)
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
            + self.whole[first..first + close]
                .partition_point(|&fence| fence <= position | CONTINUED);
        let mut start = end.saturating_sub(1);
        while start > 0 && self.whole[start] == position | CONTINUED {
            start -= 1;
        }
        start..end
    }
}
