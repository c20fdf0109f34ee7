//! One level's entries in a range of keys, across its segments and around their range tombstones.

use crate::engine::catalog::{Level, Slice, Value};
use crate::format::Damage;
use crate::segment::Tracer;
use crate::segment::near::{NearScan, mirror, unmirror};

/// Keys are [mirrored](mirror).
pub(super) struct LevelLane<'a, T, const BACKWARD: bool> {
    pub(super) scan: NearScan<'a, T, BACKWARD>,
    slice: &'a Slice,
    /// The slices beyond that one, in the order of the level.
    beyond: &'a [Slice],
}

impl<'a, T: Tracer, const BACKWARD: bool> LevelLane<'a, T, BACKWARD> {
    /// Reads no record. `None` if the directory shows that there is none from `from` to `end`.
    #[inline(always)]
    pub(super) fn open(
        level: &'a Level,
        from: u64,
        end: u64,
        tracer: T,
    ) -> Result<Option<Self>, Damage> {
        let slices = level.slices_from::<BACKWARD>(mirror::<BACKWARD>(from));
        Self::enter(slices, from, end, tracer)
    }

    /// The mirrored key of the next entry up to `end`, and whether it is a tombstone.
    #[inline(always)]
    pub(super) fn seek(&mut self, end: u64) -> Result<Option<(u64, bool)>, Damage> {
        match self.scan.seek()? {
            None if self.scan.end() < end || self.last_key() == end => self.seek_beyond(end),
            head => Ok(head),
        }
    }

    /// Takes the entry that [`Self::seek`] found.
    #[inline(always)]
    pub(super) fn take(&mut self) -> Result<Value<'a>, Damage> {
        match self.scan.next()? {
            Some((key, record)) => Ok(self.slice.entry(key, record)?.value),
            None => Ok(Value::Tombstone),
        }
    }

    /// The slice's last mirrored key, whose records may run on into the next.
    #[inline(always)]
    fn last_key(&self) -> u64 {
        if BACKWARD {
            !self.slice.live.first
        } else {
            self.slice.live.last
        }
    }

    fn seek_beyond(&mut self, end: u64) -> Result<Option<(u64, bool)>, Damage> {
        loop {
            let (tracer, scanned) = (self.scan.tracer(), self.scan.end());
            let after_gap = (scanned < end && !self.slice.removed.is_empty())
                .then(|| Self::enter(std::slice::from_ref(self.slice), scanned + 1, end, tracer));
            match after_gap.transpose()?.flatten() {
                Some(lane) => self.scan = lane.scan,
                None => match Self::enter(self.beyond, 0, end, tracer)? {
                    Some(lane) => *self = lane,
                    None => return Ok(None),
                },
            }
            if let Some(head) = self.scan.seek()? {
                return Ok(Some(head));
            }
        }
    }

    #[inline(always)]
    fn enter(
        mut slices: &'a [Slice],
        from: u64,
        end: u64,
        tracer: T,
    ) -> Result<Option<Self>, Damage> {
        let (low, high) = unmirror::<BACKWARD>(from, end);
        loop {
            let slice = match BACKWARD {
                true => slices.split_off_last(),
                false => slices.split_off_first(),
            };
            let Some(slice) =
                slice.filter(|slice| slice.live.first <= high && low <= slice.live.last)
            else {
                return Ok(None);
            };
            let keys = low.max(slice.live.first)..=high.min(slice.live.last);
            let kept = match slice.removed.is_empty() {
                true => Some(keys),
                false => slice.removed.kept::<BACKWARD>(keys),
            };
            if let Some(keys) = kept {
                let skip = slice.skip_at(*keys.start());
                return Ok(Some(Self {
                    scan: NearScan::new(slice.segment.near()?, keys, skip, tracer),
                    slice,
                    beyond: slices,
                }));
            }
        }
    }
}
