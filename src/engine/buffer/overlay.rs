//! One buffer's or transaction's changes, as a reader of one table or one series sees them.

use std::ops::RangeInclusive;

use super::near::{EVERY_SERIES, NearChanges, ValuePlace};
use super::tree::{InSeries, NO_SERIES, SeriesId};
use crate::format::series::SeriesName;

/// Stands for a series that has no changes of its own.
const UNCHANGED_SERIES: SeriesId = NO_SERIES - 1;

/// The changes to a near table or to one series, with the memory that their values are in. That of
/// a whole series table has no keys: it only leads to its series'.
#[derive(Clone, Copy)]
pub(crate) struct Overlay<'a> {
    pub(crate) changes: &'a NearChanges,
    pub(crate) memory: &'a [u8],
    series: SeriesId,
}

impl<'a> Overlay<'a> {
    /// For a whole table.
    #[inline(always)]
    pub(crate) fn new(changes: &'a NearChanges, memory: &'a [u8]) -> Self {
        Self {
            changes,
            memory,
            series: NO_SERIES,
        }
    }

    /// `None` if nothing here touches that series.
    #[inline]
    pub(crate) fn of_series(self, name: SeriesName<'_>) -> Option<Self> {
        let unchanged = self.changes.removes_in_all.then_some(UNCHANGED_SERIES);
        let series = self.changes.id_of(name, self.memory).or(unchanged)?;
        Some(Self { series, ..self })
    }

    /// What has been removed from every series.
    pub(crate) fn of_every_series(self) -> Self {
        Self {
            series: EVERY_SERIES,
            ..self
        }
    }

    /// The first series with changes of its own that comes after `previous`, and those changes.
    pub(crate) fn series_after(
        self,
        previous: Option<SeriesName<'_>>,
    ) -> Option<(SeriesName<'a>, Self)> {
        let from = previous.map_or(0, |previous| previous.position);
        let mut later = self
            .series_from(from)
            .filter(|(name, _)| Some(*name) > previous);
        let first = later.next()?;
        let tied = later.take_while(|(name, _)| name.position == first.0.position);
        tied.chain([first]).min_by_key(|&(name, _)| name)
    }

    /// The series with changes of their own, from `position` on. Those that share one are in no order.
    pub(crate) fn series_from(self, position: u64) -> impl Iterator<Item = (SeriesName<'a>, Self)> {
        let names = self.changes.names.of(NO_SERIES).entries_from(position);
        names.map(move |(position, name)| {
            let (bytes, series) = (name.place.read(self.memory), name.id);
            (SeriesName { position, bytes }, Self { series, ..self })
        })
    }

    #[inline(always)]
    pub(crate) fn records(self) -> InSeries<'a, ValuePlace> {
        self.changes.records.of(self.series)
    }

    /// Its own, without those for every series.
    #[inline]
    pub(crate) fn tombstones(self) -> InSeries<'a, u64> {
        self.changes.tombstones.of(self.series)
    }

    #[inline]
    pub(crate) fn record_tombstones(self) -> InSeries<'a, ValuePlace> {
        self.changes.record_tombstones.of(self.series)
    }

    /// Of the ranges of removed keys that do not end before `key`, the one that starts first.
    #[inline]
    pub(crate) fn tombstone_from(self, key: u64) -> Option<RangeInclusive<u64>> {
        let next = |series| self.changes.tombstone_from(series, key);
        let (first, last) = self.removing().filter_map(next).min()?;
        Some(first..=last)
    }

    /// Of those that do not start after `key`, the one that ends last.
    #[inline]
    pub(crate) fn tombstone_up_to(self, key: u64) -> Option<RangeInclusive<u64>> {
        let next = |series| self.changes.tombstone_up_to(series, key);
        let (first, last) = self.removing().filter_map(next).max_by_key(|keys| keys.1)?;
        Some(first..=last)
    }

    /// Whether one range covers all of `keys`.
    pub(crate) fn removes(self, keys: &RangeInclusive<u64>) -> bool {
        let tombstone = self.tombstone_from(*keys.end());
        tombstone.is_some_and(|removed| removed.start() <= keys.start())
    }

    #[inline]
    fn removing(self) -> impl Iterator<Item = SeriesId> {
        let every = self.changes.removes_in_all.then_some(EVERY_SERIES);
        [self.series].into_iter().chain(every)
    }
}
