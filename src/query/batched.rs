//! Near queries in batches, whose waits for memory overlap.

use std::ops::RangeInclusive;

use super::source::NearSource;
use crate::engine::read::near::{BatchReader, Queries};
use crate::error::Result;
use crate::format::series::SeriesName;
use crate::key::NearKey;

/// Which record [`Snapshot::asof_many`](crate::Snapshot::asof_many) gives for a point.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Direction {
    /// The last at or before it: `range(..=point).next_back()`.
    Backward,
    /// The first at or after it: `range(point..).next()`.
    Forward,
    /// The closer of those two. If they are equally close, the backward one.
    Nearest,
}

impl<'a> NearSource<'a> {
    /// The series that each of `queries` names.
    pub(crate) fn series_of<'q, T>(
        self,
        queries: &'q [(impl AsRef<[u8]>, T)],
    ) -> Vec<SeriesName<'q>> {
        let mut last: Option<SeriesName<'q>> = None;
        let name = |(name, _): &'q (_, T)| match (AsRef::as_ref(name), last) {
            (bytes, Some(last)) if bytes == last.bytes => last,
            (bytes, _) => *last.insert(self.blame.store.series_name(bytes)),
        };
        queries.iter().map(name).collect()
    }

    #[inline]
    pub(crate) fn range_many<K: NearKey>(
        self,
        queries: Queries<'_>,
        keys: impl FnMut(usize) -> Result<RangeInclusive<u64>>,
        mut each: impl FnMut(usize, K, &'a [u8]),
    ) -> Result<()> {
        let mut reader = BatchReader::new(self.view);
        self.view.overlapped(
            queries,
            |damage| self.blame.on(damage),
            keys,
            |index, query| {
                let give = |(position, value)| each(index, K::from_position(position), value);
                reader
                    .for_each(query, give)
                    .map_err(|damage| self.blame.on(damage))
            },
        )
    }

    #[inline]
    pub(crate) fn asof_many<K: NearKey>(
        self,
        queries: Queries<'_>,
        point: impl Fn(usize) -> K,
        direction: Direction,
        mut each: impl FnMut(usize, K, &'a [u8]),
    ) -> Result<()> {
        let mut reader = BatchReader::new(self.view);
        let wanted = [
            direction != Direction::Forward,
            direction != Direction::Backward,
        ];
        let keys = |index: usize| point(index).position().map(|point| point..=point);
        self.view.overlapped(
            queries,
            |damage| self.blame.on(damage),
            keys,
            |index, query| {
                let found = reader.neighbours(query, wanted);
                let distance = |position| point(index).distance(K::from_position(position));
                let chosen = match found.map_err(|damage| self.blame.on(damage))? {
                    [Some(below), Some(above)] if distance(above.0) < distance(below.0) => {
                        Some(above)
                    }
                    [below, above] => below.or(above),
                };
                if let Some((position, value)) = chosen {
                    each(index, K::from_position(position), value);
                }
                Ok(())
            },
        )
    }
}
