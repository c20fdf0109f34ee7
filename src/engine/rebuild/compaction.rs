//! Compaction: merges every table into one level, then closes the holes in the file.
//!
//! It publishes as it goes, so it needs room for a few segments and not for a second copy.

use std::ops::Range;

use super::{PUBLISH_SEGMENTS, Rebuilder, Step, merge, packing};
use crate::engine::Progress;
use crate::engine::catalog::{Catalog, Slice};
use crate::error::Result;
use crate::format::series::OwnedPoint;
use crate::format::{LEVELS, Run, TableId};

/// Holes are left alone while they add up to less than this share of the file.
const SPARED_SHARE: u64 = 256;
/// Or to less than this many pages, which the directory needs to change in.
const SPARED_PAGES: u64 = 4;

/// How far a compaction has come.
pub(crate) struct Compaction {
    /// The levels still to be gone through, last first.
    passes: Vec<Pass>,
    packing: Packing,
    /// Holes that end before this page have had their turn.
    frontier: u64,
    /// Where widening ends: a batch past the file's end when it began, as the last batch may not
    /// all fit back.
    limit: Option<u64>,
    written: u64,
    estimate: u64,
}

struct Pass {
    table: TableId,
    level: usize,
    /// `None` once it has reached the level's end.
    cursor: Option<OwnedPoint>,
    /// The level's last point when the pass began. Other threads may add to it for ever.
    last: Option<OwnedPoint>,
}

enum Packing {
    Start,
    /// Filling holes with what is at the end of the file.
    PullDown,
    /// A hole too small for that is widened, by clearing the pages after it.
    Evict(Range<u64>),
    Finish,
    Trim,
}

impl Compaction {
    pub(crate) fn new(catalog: &Catalog) -> Self {
        let passes = catalog.tables.iter().rev().flat_map(|table| {
            (0..LEVELS).rev().map(|level| Pass {
                table: table.id,
                level,
                cursor: Some(OwnedPoint::default()),
                last: None,
            })
        });
        let merges = catalog.tables.iter().map(|table| {
            match table.levels.each_ref().map(|level| level.bytes) {
                [0, 0, _] => 0,
                [0, middle, bottom] => middle + bottom,
                [top, middle, bottom] => 2 * (top + middle) + bottom,
            }
        });
        Self {
            passes: passes.collect(),
            packing: Packing::Start,
            frontier: 0,
            limit: None,
            written: 0,
            estimate: merges.sum(),
        }
    }

    pub(crate) fn progress(&self) -> Progress {
        Progress::new(self.written, self.estimate)
    }

    /// Returns whether there is more to do.
    pub(crate) fn step(&mut self, rebuilder: &mut Rebuilder) -> Result<bool> {
        // A flush works on its own copy of the levels, so they must not change under it.
        if rebuilder.continue_flush()? {
            return Ok(true);
        }
        rebuilder.page_writer.reclaim()?;
        rebuilder.page_writer.work = Step::default();
        let more = match self.passes.last_mut() {
            Some(pass) => {
                match pass.step(rebuilder)? {
                    true => rebuilder.count_step()?,
                    false => drop(self.passes.pop()),
                }
                true
            }
            None => self.pack(rebuilder)?,
        };
        self.written += rebuilder.page_writer.work.written;
        Ok(more)
    }

    fn pack(&mut self, rebuilder: &mut Rebuilder) -> Result<bool> {
        let Rebuilder {
            catalog,
            page_writer,
            ..
        } = rebuilder;
        if let Packing::Evict(pages) = &mut self.packing
            && packing::evict(pages, catalog, page_writer)?
        {
            return Ok(true);
        }
        self.packing = match self.packing {
            Packing::PullDown if packing::pull_down(catalog, page_writer)? => {
                return rebuilder.count_step().map(|()| true);
            }
            Packing::Start | Packing::Evict(_) => Packing::PullDown,
            Packing::PullDown if rebuilder.unpublished_steps > 0 => Packing::PullDown,
            Packing::PullDown => self
                .next_eviction(rebuilder)?
                .map_or(Packing::Finish, Packing::Evict),
            Packing::Finish => Packing::Trim,
            Packing::Trim => return page_writer.trim().map(|()| false),
        };
        if rebuilder.unpublished_steps > 0 || is_directory_in_the_way(rebuilder, &self.packing) {
            rebuilder.page_writer.unsettle_directory();
            rebuilder.publish()?;
        }
        Ok(true)
    }

    fn next_eviction(&mut self, rebuilder: &mut Rebuilder) -> Result<Option<Range<u64>>> {
        // While a snapshot holds pages, moving more would only grow the file.
        let held = rebuilder.held_pages()? > 0;
        let (space, geometry) = (&rebuilder.page_writer.space, rebuilder.page_writer.geometry);
        let batch = PUBLISH_SEGMENTS as u64 * u64::from(geometry.segment_pages);
        let limit = *self.limit.get_or_insert(space.end() + batch);
        // One gap before the first aligned segment cannot be closed.
        let spared = (space.used() / SPARED_SHARE).max(SPARED_PAGES) + space.alignment() - 1;
        let mut wasted = 0;
        let hole = space.holes().find(|hole| {
            wasted += hole.pages;
            wasted > spared && hole.end() >= self.frontier
        });
        let Some(hole) = hole.filter(|_| !held && self.frontier < limit) else {
            return Ok(None);
        };
        self.frontier = (hole.end() + batch).min(space.end());
        Ok(Some(hole.start..self.frontier))
    }
}

/// After an eviction the directory must leave the widened hole. In the end it must not be the
/// only thing that keeps the file long.
fn is_directory_in_the_way(rebuilder: &Rebuilder, next: &Packing) -> bool {
    let page_writer = &rebuilder.page_writer;
    match next {
        Packing::PullDown => true,
        Packing::Trim => {
            let pages = page_writer.directory_runs().map(|run| run.pages).sum();
            let end = page_writer.directory_runs().map(Run::end).max();
            end.is_some_and(|end| page_writer.space.find(pages, 0).end() < end)
        }
        _ => false,
    }
}

impl Pass {
    /// Returns false, having done nothing, when the pass is over.
    fn step(&mut self, rebuilder: &mut Rebuilder) -> Result<bool> {
        let Rebuilder {
            catalog,
            page_writer,
            ..
        } = rebuilder;
        let Some(table) = catalog
            .index_of(self.table)
            .map(|index| &mut catalog.tables[index])
        else {
            return Ok(false);
        };
        let level = &table.levels[self.level];
        let end = || {
            level
                .slices()
                .last()
                .map(Slice::last)
                .unwrap_or_default()
                .owned()
        };
        let last = self.last.get_or_insert_with(end).point();
        let Some(cursor) = self.cursor.take() else {
            return Ok(false);
        };
        let start = level.count_before(cursor.point());
        let mut ahead = level.slices()[start..]
            .iter()
            .take_while(|slice| slice.first() <= last);
        if self.level == LEVELS - 1 {
            let Some(index) = ahead.position(Slice::has_waste) else {
                return Ok(false);
            };
            self.cursor = Some(level.slices()[start + index].last().owned());
            merge::rewrite(table, self.level, start + index, page_writer)?;
            return Ok(true);
        }
        if ahead.next().is_none() {
            return Ok(false);
        }
        let next = merge::merge_down(table, self.level, cursor.point(), page_writer)?;
        // The cursor wraps at the level's end, where this pass must not start again.
        self.cursor = (next.point() >= cursor.point()).then_some(next);
        Ok(true)
    }
}
