//! One level's entries between two positions, across its segments.

use std::ops::RangeInclusive;

use crate::engine::catalog::{Entry, Slice, WHOLE_SEGMENT};
use crate::format::Damage;
use crate::hash::fingerprint::KeyHasher;
use crate::segment::series::SeriesScan;
use crate::segment::{SegmentScan, Tracer};

/// Every entry that the directory counts, including those that a range tombstone hides.
pub(crate) struct Walk<'a, T> {
    current: Option<(&'a Slice, SegmentScan<'a, T>)>,
    later: &'a [Slice],
    hasher: Option<&'a KeyHasher>,
    low: u64,
    high: u64,
    tracer: T,
}

impl<'a, T: Tracer> Walk<'a, T> {
    /// `slices` may go on past `positions`. An exact table's need their `hasher`. A series
    /// table's are always gone through whole.
    #[inline]
    pub(crate) fn new(
        slices: &'a [Slice],
        hasher: Option<&'a KeyHasher>,
        positions: RangeInclusive<u64>,
        tracer: T,
    ) -> Self {
        let (low, high) = positions.into_inner();
        Self {
            current: None,
            later: slices,
            hasher,
            low,
            high,
            tracer,
        }
    }

    #[inline]
    pub(crate) fn next(&mut self) -> Result<Option<Entry<'a>>, Damage> {
        loop {
            if let Some((slice, scan)) = &mut self.current
                && let Some((position, record)) = scan.next()?
            {
                return slice.entry(position, record).map(Some);
            }
            match self.later.split_off_first() {
                Some(slice) if slice.live.first <= self.high => self.enter(slice)?,
                _ => {
                    self.later = &[];
                    return Ok(None);
                }
            }
        }
    }

    /// The block of the last entry's series.
    #[inline]
    pub(crate) fn block(&self) -> u32 {
        match &self.current {
            Some((_, SegmentScan::Series(scan))) => scan.block(),
            _ => WHOLE_SEGMENT,
        }
    }

    /// Whether a range tombstone hides `entry`, which must be the last one given.
    #[inline]
    pub(crate) fn hides(&self, entry: &Entry<'_>) -> bool {
        self.current.as_ref().is_some_and(|(slice, _)| {
            let key = if slice.series.is_some() {
                entry.series_key
            } else {
                entry.position
            };
            !slice.removed.is_empty() && slice.removed.contains(self.block(), key)
        })
    }

    #[inline]
    fn enter(&mut self, slice: &'a Slice) -> Result<(), Damage> {
        let live = &slice.live;
        if let Some(ends) = &slice.series {
            debug_assert_eq!((self.low, self.high), (0, u64::MAX));
            let scan =
                SeriesScan::new(slice.segment.series()?, &ends.first, live.skip, self.tracer)?;
            self.current = Some((slice, SegmentScan::Series(scan)));
            return Ok(());
        }
        let positions = self.low.max(live.first)..=self.high.min(live.last);
        let skip = slice.skip_at(*positions.start());
        let scan = slice
            .segment
            .scan(self.hasher, positions, skip, self.tracer)?;
        self.current = Some((slice, scan));
        Ok(())
    }
}
