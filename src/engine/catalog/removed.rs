//! The range tombstones of a near or series segment.
//!
//! Removing a range of keys rewrites nothing: each segment that it covers in part gets a note in
//! the directory, which lasts until the segment is next merged.

use std::ops::RangeInclusive;
use std::sync::Arc;

/// In place of a series' block: the range holds for the whole segment.
pub(crate) const WHOLE_SEGMENT: u32 = 0;

/// Keys that are removed from the series with this block.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct RemovedRange {
    pub(crate) block: u32,
    pub(crate) first: u64,
    pub(crate) last: u64,
}

/// The keys whose entries in one segment no longer count.
#[derive(Clone, Default)]
pub(crate) struct RemovedKeys {
    /// In order, and without overlap among those of one block.
    ranges: Option<Arc<[RemovedRange]>>,
    /// How many of the slice's entries they hide.
    pub(crate) entries: u32,
    /// Whether they may hide more than that, as damage kept some from being counted.
    pub(crate) hides_more: bool,
}

impl RemovedRange {
    pub(crate) fn precedes(&self, other: &Self) -> bool {
        (self.block, self.last) < (other.block, other.first)
    }
}

impl RemovedKeys {
    pub(crate) fn new(ranges: &[RemovedRange], entries: u32, hides_more: bool) -> Self {
        debug_assert!(ranges.is_sorted_by(RemovedRange::precedes));
        match ranges.is_empty() || entries == 0 && !hides_more {
            true => Self::default(),
            false => Self {
                ranges: Some(ranges.into()),
                entries,
                hides_more,
            },
        }
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.ranges.is_none()
    }

    #[inline]
    pub(crate) fn ranges(&self) -> &[RemovedRange] {
        self.ranges.as_deref().unwrap_or_default()
    }

    /// Those that can hide an entry from `key` of `block` on.
    pub(crate) fn ranges_from(&self, block: u32, key: u64) -> Vec<RemovedRange> {
        let is_ahead = |range: &&RemovedRange| {
            (range.block, range.last) >= (block, key)
                || range.block == WHOLE_SEGMENT && block != range.block
        };
        self.ranges().iter().filter(is_ahead).copied().collect()
    }

    #[inline]
    pub(crate) fn contains(&self, block: u32, key: u64) -> bool {
        !self.is_empty() && self.kept::<false>(block, key..=key).is_none()
    }

    /// The first stretch of `keys` that is not removed from `block` or, going backward, the last.
    #[inline]
    pub(crate) fn kept<const BACKWARD: bool>(
        &self,
        block: u32,
        keys: RangeInclusive<u64>,
    ) -> Option<RangeInclusive<u64>> {
        let (common, (mut low, mut high)) = (self.of(WHOLE_SEGMENT), keys.into_inner());
        loop {
            let stretch = outside::<BACKWARD>(common, low..=high)?;
            if block == WHOLE_SEGMENT {
                return Some(stretch);
            }
            if let Some(kept) = outside::<BACKWARD>(self.of(block), stretch.clone()) {
                return Some(kept);
            }
            match BACKWARD {
                true => high = stretch.start().checked_sub(1)?,
                false => low = stretch.end().checked_add(1)?,
            }
        }
    }

    /// With `more` ranges, which hide so many more `entries`, or even more.
    pub(crate) fn with(&self, more: &[RemovedRange], entries: u32, hides_more: bool) -> Self {
        let mut ranges = [self.ranges(), more].concat();
        ranges.sort_unstable();
        ranges.dedup_by(|next, joined| {
            let touch = next.block == joined.block && next.first <= joined.last.saturating_add(1);
            joined.last = joined.last.max(if touch { next.last } else { 0 });
            touch
        });
        Self::new(
            &ranges,
            self.entries.saturating_add(entries),
            self.hides_more || hides_more,
        )
    }

    #[inline]
    fn of(&self, block: u32) -> &[RemovedRange] {
        let ranges = self.ranges();
        let from = &ranges[ranges.partition_point(|range| range.block < block)..];
        &from[..from.partition_point(|range| range.block == block)]
    }
}

/// The first stretch of `keys` outside `ranges` or, going backward, the last.
#[inline]
fn outside<const BACKWARD: bool>(
    ranges: &[RemovedRange],
    keys: RangeInclusive<u64>,
) -> Option<RangeInclusive<u64>> {
    let (mut low, mut high) = keys.into_inner();
    if BACKWARD {
        let up_to = &ranges[..ranges.partition_point(|range| range.first <= high)];
        for range in up_to.iter().rev() {
            if range.last < high {
                low = low.max(range.last + 1);
                break;
            }
            high = range.first.checked_sub(1)?;
        }
    } else {
        for range in &ranges[ranges.partition_point(|range| range.last < low)..] {
            if range.first > low {
                high = high.min(range.first - 1);
                break;
            }
            low = range.last.checked_add(1)?;
        }
    }
    (low <= high).then_some(low..=high)
}
