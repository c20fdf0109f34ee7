//! The range tombstones of a near segment.
//!
//! Removing a range of keys rewrites nothing: each segment that it covers in part gets a note in
//! the directory, which lasts until the segment is next merged.

use std::ops::RangeInclusive;
use std::sync::Arc;

use crate::format::directory::KeyRange;

/// The keys whose entries in one segment no longer count.
#[derive(Clone, Default)]
pub(crate) struct RemovedKeys {
    /// In order, and without overlap.
    ranges: Option<Arc<[KeyRange]>>,
    /// How many of the slice's entries they hide.
    pub(crate) entries: u32,
    /// Whether they may hide more than that, as damage kept some from being counted.
    pub(crate) hides_more: bool,
}

impl RemovedKeys {
    pub(crate) fn new(ranges: &[KeyRange], entries: u32, hides_more: bool) -> Self {
        debug_assert!(ranges.is_sorted_by(|a, b| a.last < b.first));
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
    pub(crate) fn ranges(&self) -> &[KeyRange] {
        self.ranges.as_deref().unwrap_or_default()
    }

    /// The ranges that do not end before `key`.
    #[inline]
    pub(crate) fn ranges_from(&self, key: u64) -> &[KeyRange] {
        let ranges = self.ranges();
        &ranges[ranges.partition_point(|range| range.last < key)..]
    }

    #[inline]
    pub(crate) fn contains(&self, key: u64) -> bool {
        !self.is_empty()
            && self
                .ranges_from(key)
                .first()
                .is_some_and(|range| range.first <= key)
    }

    /// The first stretch of `keys` that is not removed or, going backward, the last.
    #[inline]
    pub(crate) fn kept<const BACKWARD: bool>(
        &self,
        keys: RangeInclusive<u64>,
    ) -> Option<RangeInclusive<u64>> {
        let ((mut low, mut high), ranges) = (keys.into_inner(), self.ranges());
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
            for range in self.ranges_from(low) {
                if range.first > low {
                    high = high.min(range.first - 1);
                    break;
                }
                low = range.last.checked_add(1)?;
            }
        }
        (low <= high).then_some(low..=high)
    }

    /// With `more` ranges, which hide so many more `entries`, or even more.
    pub(crate) fn with(&self, more: &[KeyRange], entries: u32, hides_more: bool) -> Self {
        let mut ranges = [self.ranges(), more].concat();
        ranges.sort_unstable_by_key(|range| range.first);
        ranges.dedup_by(|next, joined| {
            let touch = next.first <= joined.last.saturating_add(1);
            joined.last = joined.last.max(if touch { next.last } else { 0 });
            touch
        });
        Self::new(
            &ranges,
            self.entries.saturating_add(entries),
            self.hides_more || hides_more,
        )
    }
}
