//! One near table or series, as one snapshot or transaction has it.

use std::collections::HashMap;

use crate::engine::buffer::Overlay;
use crate::engine::catalog::{Level, Portions, Share};
use crate::format::series::SeriesName;
use crate::format::{Damage, LEVELS};
use crate::segment::Tracer;

/// The frozen buffer, the open one, and a transaction.
pub(super) const OVERLAYS: usize = 3;

/// Everything that a near query reads. That of a whole series table only leads to its series'.
#[derive(Clone, Copy)]
pub(crate) struct NearView<'a> {
    /// Newest first. `None` if the table is newer than the snapshot.
    levels: Option<&'a [Level; LEVELS]>,
    /// For a series, its share of each level, oldest first.
    shares: Option<[Share; LEVELS]>,
    /// Oldest first.
    pub(crate) overlays: [Option<Overlay<'a>>; OVERLAYS],
}

impl<'a> NearView<'a> {
    /// Of a whole table.
    #[inline(always)]
    pub(crate) fn new(
        levels: Option<&'a [Level; LEVELS]>,
        [frozen, open]: [Option<Overlay<'a>>; 2],
    ) -> Self {
        Self {
            levels,
            shares: None,
            overlays: [frozen, open, None],
        }
    }

    /// One series of a series table. It keeps nothing of the name.
    #[inline]
    pub(crate) fn of_series(
        mut self,
        name: SeriesName<'_>,
        tracer: impl Tracer,
    ) -> Result<Self, Damage> {
        self.narrow(name, tracer).map(|()| self)
    }

    /// As [`Self::of_series`], without moving the view.
    #[inline(always)]
    pub(crate) fn narrow(
        &mut self,
        name: SeriesName<'_>,
        tracer: impl Tracer,
    ) -> Result<(), Damage> {
        debug_assert!(self.shares.is_none());
        for overlay in self.overlays.iter_mut().filter(|overlay| overlay.is_some()) {
            *overlay = overlay.and_then(|overlay| overlay.of_series(name));
        }
        let (levels, shares) = (self.levels(), self.shares.insert(Default::default()));
        for (age, level) in levels {
            shares[age] = level.share(name, tracer)?;
        }
        Ok(())
    }

    /// Starts, in every level, the `STAGE`th fetch that [`Self::of_series`] waits for.
    #[inline(always)]
    pub(crate) fn prefetch_series<const STAGE: usize>(&self, position: u64) {
        for (_, level) in self.levels() {
            level.prefetch_series::<STAGE>(position);
        }
    }

    /// Whether it has several levels or buffers, whose waits for memory can overlap.
    #[inline(always)]
    pub(crate) fn has_many_lanes(&self) -> bool {
        self.levels().count() + self.overlays.iter().flatten().count() > 1
    }

    /// With what an open transaction has changed.
    #[inline(always)]
    pub(crate) fn with_transaction(mut self, own: Option<Overlay<'a>>) -> Self {
        self.overlays[OVERLAYS - 1] = own;
        self
    }

    pub(crate) fn has_uncommitted(&self) -> bool {
        self.overlays[OVERLAYS - 1].is_some()
    }

    /// The levels that have anything of it, oldest first, each with its age: 0 for the bottom.
    #[inline(always)]
    pub(super) fn levels(&self) -> impl Iterator<Item = (usize, &'a Level)> + use<'a> {
        let levels = self.levels.map_or(&[][..], |levels| &levels[..]);
        let lacks = self
            .shares
            .as_ref()
            .map_or([false; LEVELS], |shares| shares.map(Share::is_empty));
        let by_age = levels.iter().rev().enumerate();
        by_age.filter(move |&(age, level)| !lacks[age] && !level.is_empty())
    }

    /// As [`Level::portions_from`], for one of [`Self::levels`].
    #[inline(always)]
    pub(super) fn portions_from<const BACKWARD: bool>(
        &self,
        (age, level): (usize, &'a Level),
        key: u64,
    ) -> Portions<'a> {
        level.portions_from::<BACKWARD>(self.shares.as_ref().map(|shares| shares[age]), key)
    }

    /// How many records there are, if no tombstone makes that a matter of reading them all. Of a
    /// series, what shares a segment with others is read.
    pub(super) fn known_len(&self) -> Result<Option<u64>, Damage> {
        let mut len = 0;
        for (age, level) in self.levels() {
            let known = match self.shares {
                None => (!level.hides_more && level.tombstones == 0).then_some(level.entries),
                Some(shares) => level.portions(shares[age]).records()?,
            };
            let Some(known) = known else { return Ok(None) };
            len += known;
        }
        let add = |len: u64, overlay: &Overlay<'_>| {
            let changes = overlay.changes;
            let (removes, added, thinned) = match self.shares {
                None => (
                    !changes.tombstones.is_empty(),
                    changes.records.len(),
                    changes.record_tombstones.len(),
                ),
                Some(_) => (
                    overlay.tombstone_from(0).is_some(),
                    overlay.records().len(),
                    overlay.record_tombstones().len(),
                ),
            };
            (len == 0 || !removes).then_some(())?;
            (len + added as u64).checked_sub(thinned as u64)
        };
        Ok(self.overlays.iter().flatten().try_fold(len, add))
    }

    /// For each value, how many of the oldest records that have it and `key` are removed.
    pub(super) fn removed_values(&self, key: u64) -> HashMap<&'a [u8], usize> {
        let mut values = HashMap::new();
        for overlay in self.overlays.iter().flatten() {
            if overlay.removes(&(key..=key)) {
                values.clear();
            }
            for (_, place) in overlay.record_tombstones().entries(key..=key) {
                *values.entry(place.read(overlay.memory)).or_default() += 1;
            }
        }
        values
    }
}
