//! What is worth doing when writes pause: work that only makes reads faster.
//!
//! One rule is the budget. Nothing is done that would write more than `MOST_WRITTEN` bytes for
//! each byte that it moves down or frees, and data only moves down, so an idle database falls
//! silent.

use super::flush::Flush;
use crate::engine::buffer::BufferVersion;
use crate::engine::catalog::{Catalog, Level, Slice};
use crate::format::{LEVELS, PAGE};
use crate::segment::Geometry;

const MOST_WRITTEN: u64 = 16;

/// Whether flushing the `open` buffer is within the budget.
pub(crate) fn affords_flush(open: &BufferVersion, catalog: &Catalog, geometry: &Geometry) -> bool {
    let moved = open.buffer.len() as u64 + Flush::freed(open, catalog);
    // The syncs of its checkpoint count as an eighth of a segment.
    Flush::work(open, catalog) + geometry.segment_bytes() as u64 / 8 <= MOST_WRITTEN * moved
}

/// A near table's index, one of its upper levels, and a slice there that is worth merging
/// down and `may` be. Exact tables have filters, and gain little.
pub(super) fn next_merge<'a>(
    catalog: &'a Catalog,
    geometry: &Geometry,
    may: impl Fn(&Slice) -> bool,
) -> Option<(usize, usize, &'a Slice)> {
    let tables = catalog.tables.iter().enumerate();
    let mut near = tables.filter(|(_, table)| !table.is_exact());
    near.find_map(|(index, table)| {
        (0..LEVELS - 1).find_map(|level| {
            let lower = &table.levels[level + 1];
            let mut slices = table.levels[level].slices().iter();
            let slice = slices.find(|slice| may(slice) && affords_merge(slice, lower, geometry))?;
            Some((index, level, slice))
        })
    })
}

fn affords_merge(slice: &Slice, lower: &Level, geometry: &Geometry) -> bool {
    let from = lower.slices()[lower.count_before(slice.first())..].iter();
    let met = from.take_while(|old| old.first() <= slice.last());
    let rewritten: u64 = met.map(|old| old.segment.place.run().bytes()).sum();
    // A merge also takes in a small neighbour. One that has begun on a segment finishes it.
    let neighbour = lower.bytes.min(geometry.segment_bytes() as u64 / 2);
    let place = &slice.segment.place;
    // Its last page may be nearly empty.
    let moved = u64::from(place.body_pages.saturating_sub(1)) * PAGE as u64;
    place.run().bytes() + rewritten + neighbour <= MOST_WRITTEN * moved
}
