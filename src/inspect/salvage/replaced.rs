//! Where a segment that was found by searching is known to be a leftover.
//!
//! A bottom segment never changes level, and has all that the bottom then held between its two ends.

use crate::format::LEVELS;
use crate::format::series::Point;
use crate::inspect::survey::Source;

/// Intervals without their ends, in order and without overlap.
#[derive(Default)]
pub(super) struct Replaced<'a>(Vec<[Point<'a>; 2]>);

impl<'a> Replaced<'a> {
    pub(super) fn in_source(source: &Source, all: &'a [Source]) -> Self {
        let replaces = |later: &&Source| {
            [source.level, later.level] == [LEVELS - 1; 2]
                && later.slice.place.generation > source.slice.place.generation
                && later.overlaps(source)
        };
        let mut intervals: Vec<_> = all.iter().filter(replaces).map(Source::ends).collect();
        intervals.sort_unstable();
        intervals.dedup_by(|&mut [first, last], [_, end]| {
            let overlaps = first < *end;
            *end = if overlaps { last.max(*end) } else { *end };
            overlaps
        });
        Self(intervals)
    }

    pub(super) fn covers(&self, [first, last]: [Point<'_>; 2]) -> bool {
        let begun = &self.0[..self.0.partition_point(|&[start, _]| start < first)];
        begun.last().is_some_and(|&[_, end]| last < end)
    }
}
