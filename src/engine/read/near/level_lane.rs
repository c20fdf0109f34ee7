//! One level's entries in a range of keys, across its segments and around their range tombstones.

use crate::engine::catalog::{Portion, Portions, Value};
use crate::format::Damage;
use crate::segment::Tracer;
use crate::segment::near::{NearScan, unmirror};

/// Keys are [mirrored](crate::segment::near::mirror).
pub(super) struct LevelLane<'a, T, const BACKWARD: bool> {
    pub(super) scan: NearScan<'a, T, BACKWARD>,
    portion: Portion<'a>,
    beyond: Portions<'a>,
}

impl<'a, T: Tracer, const BACKWARD: bool> LevelLane<'a, T, BACKWARD> {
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
            Some((key, record)) => Ok(self.portion.slice.entry(key, record)?.value),
            None => Ok(Value::Tombstone),
        }
    }

    /// The portion's last mirrored key, whose records may run on into the next.
    #[inline(always)]
    fn last_key(&self) -> u64 {
        let (first, last) = self.portion.ends();
        if BACKWARD { !first } else { last }
    }

    fn seek_beyond(&mut self, end: u64) -> Result<Option<(u64, bool)>, Damage> {
        loop {
            let (tracer, scanned) = (self.scan.tracer(), self.scan.end());
            let after_gap = (scanned < end && !self.portion.slice.removed.is_empty())
                .then(|| Self::open(Portions::only(self.portion), scanned + 1, end, tracer));
            match after_gap.transpose()?.flatten() {
                Some(lane) => self.scan = lane.scan,
                None => match Self::open(self.beyond, 0, end, tracer)? {
                    Some(lane) => *self = lane,
                    None => return Ok(None),
                },
            }
            if let Some(head) = self.scan.seek()? {
                return Ok(Some(head));
            }
        }
    }

    /// Reads no record. `None` if the directory shows that `portions` have none from `from` to
    /// `end`.
    #[inline(always)]
    pub(super) fn open(
        mut portions: Portions<'a>,
        from: u64,
        end: u64,
        tracer: T,
    ) -> Result<Option<Self>, Damage> {
        let (low, high) = unmirror::<BACKWARD>(from, end);
        while let Some(portion) = portions.pop::<BACKWARD>()
            && let (first, last) = portion.ends()
            && first <= high
            && low <= last
        {
            if let Some(keys) = portion.kept::<BACKWARD>(low, high) {
                let skip = portion.skip_at(*keys.start());
                return Ok(Some(Self {
                    scan: NearScan::new(portion.cells(tracer)?, keys, skip, tracer),
                    portion,
                    beyond: portions,
                }));
            }
        }
        Ok(None)
    }
}
