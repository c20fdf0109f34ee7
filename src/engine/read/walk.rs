//! One level's entries between two positions, across its segments.

use std::ops::RangeInclusive;

use crate::engine::catalog::{Entry, Part};
use crate::format::Damage;
use crate::hash::fingerprint::KeyHasher;
use crate::segment::near::NearScan;
use crate::segment::{Scan, Tracer};

pub(crate) struct Walk<'a, T> {
    current: Option<(&'a Part, Scan<'a, T>)>,
    later: &'a [Part],
    hasher: Option<&'a KeyHasher>,
    low: u64,
    high: u64,
    tracer: T,
}

impl<'a, T: Tracer> Walk<'a, T> {
    /// `parts` may go on past `positions`. An exact table's need their `hasher`.
    #[inline]
    pub(crate) fn new(
        parts: &'a [Part],
        hasher: Option<&'a KeyHasher>,
        positions: RangeInclusive<u64>,
        tracer: T,
    ) -> Self {
        let (low, high) = positions.into_inner();
        Self {
            current: None,
            later: parts,
            hasher,
            low,
            high,
            tracer,
        }
    }

    /// Starts fetching a near table's first entries. Damage is left for the walk to report.
    pub(super) fn prefetch(&self) {
        if let (None, Some(part)) = (self.hasher, self.later.first())
            && let Ok(segment) = part.segment.near()
        {
            segment.prefetch(self.low.max(part.live.first));
        }
    }

    /// The next entry, if it is a near record that is ready to hand. If not, ask [`Self::next`].
    #[inline(always)]
    pub(crate) fn next_plain(&mut self) -> Option<(u64, &'a [u8])> {
        self.near_scan()?.next_plain()
    }

    #[inline(always)]
    pub(super) fn near_scan(&mut self) -> Option<&mut NearScan<'a, T>> {
        match &mut self.current {
            Some((_, Scan::Near(scan))) => Some(scan),
            _ => None,
        }
    }

    #[inline]
    pub(crate) fn next(&mut self) -> Result<Option<Entry<'a>>, Damage> {
        loop {
            if let Some((part, scan)) = &mut self.current
                && let Some((position, record)) = scan.next()?
            {
                return part.entry(position, record).map(Some);
            }
            match self.later.split_off_first() {
                Some(part) if part.live.first <= self.high => self.enter(part)?,
                _ => {
                    self.later = &[];
                    return Ok(None);
                }
            }
        }
    }

    #[inline]
    fn enter(&mut self, part: &'a Part) -> Result<(), Damage> {
        let live = &part.live;
        let positions = self.low.max(live.first)..=self.high.min(live.last);
        let scan = part.segment.scan(self.hasher, positions, self.tracer)?;
        let (_, scan) = self.current.insert((part, scan));
        for _ in 0..if self.low <= live.first { live.skip } else { 0 } {
            if scan.next()?.is_none() {
                break;
            }
        }
        Ok(())
    }
}
