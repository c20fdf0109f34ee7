//! One level's entries in a range of keys, across its segments and around their range tombstones.

use crate::engine::catalog::{Level, Part, Value};
use crate::format::Damage;
use crate::segment::Tracer;
use crate::segment::near::{NearScan, mirror, unmirror};

/// Keys are [mirrored](mirror).
pub(super) struct LevelLane<'a, T, const BACKWARD: bool> {
    pub(super) scan: NearScan<'a, T, BACKWARD>,
    part: &'a Part,
    /// The parts beyond that one, in the order of the level.
    beyond: &'a [Part],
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
        let parts = level.parts_from::<BACKWARD>(mirror::<BACKWARD>(from));
        Self::enter(parts, from, end, tracer)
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
            Some((key, record)) => Ok(self.part.entry(key, record)?.value),
            None => Ok(Value::Marker),
        }
    }

    /// The part's last mirrored key, whose records may run on into the next.
    #[inline(always)]
    fn last_key(&self) -> u64 {
        if BACKWARD {
            !self.part.live.first
        } else {
            self.part.live.last
        }
    }

    fn seek_beyond(&mut self, end: u64) -> Result<Option<(u64, bool)>, Damage> {
        loop {
            let (tracer, scanned) = (self.scan.tracer(), self.scan.end());
            let after_gap = (scanned < end && !self.part.removed.is_empty())
                .then(|| Self::enter(std::slice::from_ref(self.part), scanned + 1, end, tracer));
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
        mut parts: &'a [Part],
        from: u64,
        end: u64,
        tracer: T,
    ) -> Result<Option<Self>, Damage> {
        let (low, high) = unmirror::<BACKWARD>(from, end);
        loop {
            let part = match BACKWARD {
                true => parts.split_off_last(),
                false => parts.split_off_first(),
            };
            let Some(part) = part.filter(|part| part.live.first <= high && low <= part.live.last)
            else {
                return Ok(None);
            };
            let keys = low.max(part.live.first)..=high.min(part.live.last);
            let kept = match part.removed.is_empty() {
                true => Some(keys),
                false => part.removed.kept::<BACKWARD>(keys),
            };
            if let Some(keys) = kept {
                let skip = part.skip_at(*keys.start());
                return Ok(Some(Self {
                    scan: NearScan::new(part.segment.near()?, keys, skip, tracer),
                    part,
                    beyond: parts,
                }));
            }
        }
    }
}
