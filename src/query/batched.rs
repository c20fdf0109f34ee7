//! Near queries in batches, whose waits for memory overlap.

use std::ops::RangeInclusive;

use super::source::NearSource;
use crate::engine::read::near::{Backward, Forward};
use crate::error::Result;
use crate::format::Damage;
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
    #[inline]
    pub(crate) fn range_many<K: NearKey>(
        self,
        queries: usize,
        keys: impl FnMut(usize) -> Result<RangeInclusive<u64>>,
        mut each: impl FnMut(usize, K, &'a [u8]),
    ) -> Result<()> {
        let mut merge = Forward::new(self.view, ());
        let mut serve = |query, keys| {
            merge.start(keys, false)?;
            while let Some((position, value)) = merge.next()? {
                each(query, K::from_position(position), value);
            }
            Ok(())
        };
        self.view.overlapped(queries, keys, |query, keys| {
            serve(query, keys).map_err(|damage| self.blame.on(damage))
        })
    }

    #[inline]
    pub(crate) fn asof_many<K: NearKey>(
        self,
        points: &[K],
        direction: Direction,
        mut each: impl FnMut(usize, K, &'a [u8]),
    ) -> Result<()> {
        let (mut before, mut after) = (Backward::new(self.view, ()), Forward::new(self.view, ()));
        let mut serve = |query: usize, point: u64| -> Result<(), Damage> {
            let mut found = [None; 2];
            if direction != Direction::Forward {
                before.start(0..=point, false)?;
                found[0] = before.next()?;
            }
            if direction != Direction::Backward {
                after.start(point..=u64::MAX, false)?;
                found[1] = after.next()?;
            }
            let distance = |position| points[query].distance(K::from_position(position));
            let chosen = match found {
                [Some(below), Some(above)] if distance(above.0) < distance(below.0) => Some(above),
                [below, above] => below.or(above),
            };
            if let Some((position, value)) = chosen {
                each(query, K::from_position(position), value);
            }
            Ok(())
        };
        let keys = |query: usize| points[query].position().map(|point| point..=point);
        self.view.overlapped(points.len(), keys, |query, keys| {
            serve(query, *keys.start()).map_err(|damage| self.blame.on(damage))
        })
    }
}
