//! How large each level may be.
//!
//! The bottom level is the table. With N bytes there and a buffer of B, the levels above shrink
//! by (N/B)^(1/3) each, so that there are never more than three (Miltersen's dynamization).

use crate::engine::catalog::{Catalog, Level, Slice, Table};
use crate::format::LEVELS;

const BOTTOM: usize = LEVELS - 1;
/// Keeps the upper levels, and so the file's stale records, under a third of the bottom's size.
const LEAST_RATIO: f64 = 4.0;
/// A flush rewrites the top level. Capping that bounds a flush, and so recovery, by the log's size.
const MOST_TOP_BUFFERS: f64 = 4.0;

/// A segment with more range tombstones than this is rewritten, which bounds the directory.
const MOST_RANGE_TOMBSTONES: usize = 256;

/// The sizes that levels may have, for one catalog.
pub(crate) struct Policy {
    /// Of each level's size to that of the one above.
    ratio: f64,
}

impl Policy {
    /// All tables fill the same buffer, so one ratio serves them all.
    pub(crate) fn new(catalog: &Catalog, buffer_bytes: u64) -> Self {
        let bottoms: u64 = catalog
            .tables
            .iter()
            .map(|table| table.levels[BOTTOM].bytes)
            .sum();
        let buffers = bottoms as f64 / buffer_bytes as f64;
        let ratio = buffers.cbrt().max((buffers / MOST_TOP_BUFFERS).sqrt());
        Self {
            ratio: ratio.max(LEAST_RATIO),
        }
    }

    /// A table's index and its deepest level that is over its size.
    pub(super) fn overfull(&self, catalog: &Catalog) -> Option<(usize, usize)> {
        catalog
            .tables
            .iter()
            .enumerate()
            .find_map(|(index, table)| {
                let level = (0..BOTTOM).rfind(|&level| self.excess(table, level, 0.0) > 0.0)?;
                Some((index, level))
            })
    }

    /// The bytes that have to move down before every level is within its size.
    pub(crate) fn debt(&self, catalog: &Catalog) -> u64 {
        self.sum_over_moves(catalog, |moved, _, _| moved)
    }

    /// The bytes that will be written to move them.
    pub(super) fn merge_work(&self, catalog: &Catalog) -> u64 {
        // Merges go round the keys, so at the cursor the upper level is twice as dense as its mean.
        let merges = self.sum_over_moves(catalog, |moved, upper, lower| {
            moved * (1.0 + lower / (2.0 * upper.max(moved)))
        });
        let rewritten = with_removals(catalog).filter(|(_, slice)| is_worth_rewriting(slice));
        merges + rewritten.map(|(_, slice)| slice.live_bytes()).sum::<u64>()
    }

    /// Sums `cost(bytes to move, upper level's size, lower level's size)` over the merges due.
    fn sum_over_moves(&self, catalog: &Catalog, cost: impl Fn(f64, f64, f64) -> f64) -> u64 {
        let mut sum = 0.0;
        for table in &catalog.tables {
            let mut moved = 0.0;
            for level in 0..BOTTOM {
                moved = self.excess(table, level, moved);
                if moved > 0.0 {
                    sum += cost(moved, weight(table, level), weight(table, level + 1));
                }
            }
        }
        sum as u64
    }

    fn excess(&self, table: &Table, level: usize, arriving: f64) -> f64 {
        let size = table.levels[BOTTOM].bytes as f64 / self.ratio.powi((BOTTOM - level) as i32);
        (weight(table, level) + arriving - size).max(0.0)
    }
}

/// The slices that have range tombstones, each with its table's index, its level and its own index.
pub(super) fn with_removals(catalog: &Catalog) -> impl Iterator<Item = ([usize; 3], &Slice)> {
    catalog
        .tables
        .iter()
        .enumerate()
        .flat_map(|(table, owner)| {
            let levels = owner.levels.iter().enumerate();
            let levels = levels.filter(|(_, level)| level.with_removals > 0);
            levels.flat_map(move |(level, owner)| {
                let slices = owner.slices().iter().enumerate();
                let slices = slices.filter(|(_, slice)| !slice.removed.is_empty());
                slices.map(move |(index, slice)| ([table, level, index], slice))
            })
        })
}

/// Whether range tombstones hide half of the slice, or are too many.
pub(super) fn is_worth_rewriting(slice: &Slice) -> bool {
    slice.kept_entries() <= slice.removed.entries
        || slice.removed.ranges().len() > MOST_RANGE_TOMBSTONES
}

/// The level that `bytes` of new entries go to: the deepest that has nothing above it and is
/// no larger than they are. A flush or a load holds two copies of that level until it ends.
pub(super) fn landing_level(table: &Table, bytes: u64) -> usize {
    let first_filled = table.levels.iter().position(|level| !level.is_empty());
    match first_filled {
        None => BOTTOM,
        Some(level) if table.levels[level].bytes <= bytes => level,
        Some(level) => level.saturating_sub(1),
    }
}

/// A level's bytes, with each tombstone counted as the record that it will free.
fn weight(table: &Table, level: usize) -> f64 {
    let Level { bytes, entries, .. } = table.levels[BOTTOM];
    let record = bytes as f64 / entries.max(1) as f64;
    table.levels[level].bytes as f64 + table.levels[level].tombstones as f64 * record
}
