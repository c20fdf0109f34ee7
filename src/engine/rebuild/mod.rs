//! The incremental rebuild: everything that changes the data file, in steps whose work does not
//! grow with the table (invariant 7).

mod compaction;
mod flush;
mod idle;
mod input;
mod merge;
mod near_input;
mod output;
mod packing;
mod page_writer;
pub(crate) mod policy;
mod range_removal;

use std::collections::HashSet;
use std::sync::Arc;

pub(crate) use compaction::Compaction;
pub(crate) use idle::affords_flush;
pub(crate) use input::{MergeInput, SlotInput};

use super::Config;
use super::buffer::BufferVersion;
use super::catalog::directory::Directory;
use super::catalog::{Catalog, SharedExtent, Slice, Table};
use super::file::Store;
use super::file::roots::{self, Roots};
use crate::error::{Error, Result};
use crate::format::directory::SegmentPlace;
use crate::format::features::Features;
use crate::format::log::Stamp;
use crate::format::root::Root;
use crate::format::{FIRST_FREE_PAGE, PAGE, Run};
use flush::Flush;
use page_writer::PageWriter;
use policy::Policy;

/// Merges are published after this many segments, which bounds the space they take meanwhile.
const PUBLISH_SEGMENTS: usize = 8;
/// A step of a bulk load builds this many segments, each while the one before is being written.
const LOAD_SEGMENTS: usize = 32;

/// The work that one step of the rebuild did.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Step {
    read: u64,
    written: u64,
}

impl Step {
    /// The bytes of the entries that it read, from a buffer or from segments.
    pub fn bytes_read(&self) -> u64 {
        self.read
    }

    /// The bytes of the segments and large values that it wrote.
    pub fn bytes_written(&self) -> u64 {
        self.written
    }
}

/// The one thing that changes the data file.
pub(crate) struct Rebuilder {
    /// The next catalog: the published one, and the merges made since.
    pub(super) catalog: Catalog,
    /// What the durable root names. Holding it keeps those pages leased.
    published: Arc<Catalog>,
    unpublished_steps: usize,
    flush: Option<Flush>,
    page_writer: PageWriter,
    buffer_bytes: u64,
    /// Segments for whose sake a step that was not needed met damage.
    left_alone: HashSet<SegmentPlace>,
}

impl Rebuilder {
    /// Reads the file, and flushes the buffers that `replay` makes of its logs. Nothing is written
    /// before all of that has been read without fault. Afterwards the root expects no log.
    pub(super) fn open(
        store: &Arc<Store>,
        config: &Config,
        replay: impl FnOnce(&Root) -> Result<Vec<BufferVersion>>,
    ) -> Result<Self> {
        let roots = Roots::read(store)?;
        let directory = Directory::read(store, &roots.newest)?;
        let buffers = replay(&roots.newest)?;
        let (page_writer, catalog) =
            PageWriter::open(store, config, roots.settle(store)?, directory)?;
        let mut rebuilder = Self {
            published: Arc::new(catalog.clone()),
            catalog,
            unpublished_steps: 0,
            flush: None,
            page_writer,
            buffer_bytes: config.buffer_bytes as u64,
            left_alone: HashSet::new(),
        };
        if rebuilder.root().expects_log() {
            rebuilder.page_writer.reclaim()?;
            let mut flushed = rebuilder.root().flushed;
            for buffer in buffers {
                let mut flush = Flush::new(buffer, &rebuilder.catalog, &mut rebuilder.page_writer)?;
                while flush.step(&rebuilder.catalog, &mut rebuilder.page_writer)? {}
                flushed = flush.finish(&mut rebuilder.catalog);
            }
            rebuilder.publish_with(|root| {
                root.flushed = flushed;
                root.retire_logs();
            })?;
        }
        Ok(rebuilder)
    }

    pub(crate) fn root(&self) -> Root {
        self.page_writer.root
    }

    pub(super) fn published(&self) -> Arc<Catalog> {
        self.published.clone()
    }

    /// Does the most urgent step: merges come before a flush, so that the levels it meets are
    /// within their sizes. If writers are `idle`, merges that only help reads come next. `None`
    /// if there is nothing to do.
    pub(super) fn step(
        &mut self,
        frozen: Option<&BufferVersion>,
        idle: bool,
    ) -> Result<Option<Step>> {
        (self.page_writer.work, self.page_writer.idle) = (Step::default(), idle);
        let worked = self.continue_flush()?
            || self.pay_debt()?
            || match frozen {
                Some(frozen) => {
                    self.flush = Some(Flush::new(
                        frozen.clone(),
                        &self.catalog,
                        &mut self.page_writer,
                    )?);
                    true
                }
                None => idle && self.merge_idly()? || self.tidy()?,
            };
        self.page_writer.idle = false;
        Ok(worked.then_some(self.page_writer.work))
    }

    /// Merges a little of an overfull level into the next, or rewrites a segment that range
    /// tombstones mostly hide, if there is either. No flush may be running.
    pub(super) fn pay_debt(&mut self) -> Result<bool> {
        debug_assert!(self.flush.is_none());
        let Some((table, level)) = self.policy().overfull(&self.catalog) else {
            return self.rewrite_removed(policy::is_worth_rewriting);
        };
        self.page_writer.reclaim()?;
        let table = &mut self.catalog.tables[table];
        let cursor = table.merge_cursors[level].clone();
        table.merge_cursors[level] =
            merge::merge_down(table, level, cursor.point(), &mut self.page_writer)?;
        self.count_step()?;
        Ok(true)
    }

    /// Has the file name `features`, durably, before anything that uses them is written.
    pub(super) fn require(&mut self, features: Features) -> Result<()> {
        self.set_features(self.root().features | features)
    }

    /// An estimate of the bytes to be written before `frozen` has been flushed.
    pub(super) fn work_left(&self, frozen: Option<&BufferVersion>) -> u64 {
        match (&self.flush, frozen) {
            (Some(flush), _) => flush.work_left(),
            (None, Some(frozen)) if self.root().flushed < frozen.buffer.first_commit() => {
                self.policy().merge_work(&self.catalog) + Flush::work(frozen, &self.catalog)
            }
            _ => 0,
        }
    }

    /// Merges all of `input`, of about `bytes`, into `table`, and publishes that in one checkpoint.
    pub(super) fn load<'a>(
        &mut self,
        mut table: Table,
        input: &mut impl MergeInput<'a>,
        bytes: u64,
    ) -> Result<()> {
        debug_assert!(self.flush.is_none(), "a flush would overwrite the table");
        self.page_writer.reclaim()?;
        let level = policy::landing_level(&table, bytes);
        (self.page_writer.loading, self.page_writer.space.expected) = (true, bytes / PAGE as u64);
        let mut merged = Ok(());
        while merged.is_ok() && input.head().is_some() {
            merged = merge::merge_into(
                &mut table,
                level,
                input,
                LOAD_SEGMENTS,
                &mut self.page_writer,
            );
        }
        (self.page_writer.loading, self.page_writer.space.expected) = (false, 0);
        merged?;
        self.catalog.put(table);
        self.publish()
    }

    /// Writes `value` ahead of the load that will name it, if it is large enough for an extent.
    pub(super) fn write_if_large(&mut self, value: &[u8]) -> Result<Option<SharedExtent>> {
        let is_large = value.len() > self.page_writer.geometry.extent_bytes;
        let written = is_large.then(|| self.page_writer.write_extent(value, 0));
        written.transpose()
    }

    pub(super) fn publish(&mut self) -> Result<()> {
        self.publish_with(|_| {})
    }

    /// Tells recovery which log to look for.
    pub(super) fn expect_log(&mut self, Stamp { salt, epoch }: Stamp) -> Result<()> {
        self.publish_with(|root| (root.log_salt, root.log_epoch) = (salt, epoch))
    }

    /// Every commit must already be in the segments.
    pub(super) fn close(&mut self) -> Result<()> {
        // A few segments are a small price for a file that every version can read.
        if policy::with_removals(&self.catalog).count() <= PUBLISH_SEGMENTS {
            while self.rewrite_removed(|_| true)? {}
        }
        self.publish_with(Root::retire_logs)?;
        self.set_features(self.catalog.features())?;
        self.page_writer.reclaim()?;
        self.page_writer.trim()
    }

    /// Lets go of all catalogs, so that only snapshots have any. Nothing may be written after.
    pub(super) fn forget(&mut self) {
        (self.catalog, self.published, self.flush) = Default::default();
    }

    /// The pages that are neither free nor of use to the rebuild: older snapshots hold them.
    pub(crate) fn held_pages(&mut self) -> Result<u64> {
        self.page_writer.reclaim()?;
        let needed: u64 = self.needed_runs().iter().map(|run| run.pages).sum();
        Ok(self.page_writer.space.used() - FIRST_FREE_PAGE - needed)
    }

    /// A page that is both free and in use, if there is one.
    pub(crate) fn doubly_used_page(&self) -> Option<u64> {
        let space = &self.page_writer.space;
        let mut runs: Vec<Run> = space.holes().chain(self.needed_runs()).collect();
        runs.push(Run {
            start: space.end(),
            pages: u64::MAX,
        });
        runs.sort_unstable();
        runs.windows(2)
            .find(|pair| pair[0].end() > pair[1].start)
            .map(|pair| pair[1].start)
    }

    fn needed_runs(&self) -> HashSet<Run> {
        let flushed = self
            .flush
            .iter()
            .flat_map(Flush::slices)
            .flat_map(Slice::runs);
        let catalogs = self.published.runs().chain(self.catalog.runs());
        catalogs
            .chain(flushed)
            .chain(self.page_writer.directory_runs())
            .collect()
    }

    /// Merges a little of a near table's levels, if the budget for idle work allows.
    fn merge_idly(&mut self) -> Result<bool> {
        let may = |slice: &Slice| !self.left_alone.contains(&slice.segment.place);
        let next = idle::next_merge(&self.catalog, &self.page_writer.geometry, may);
        let Some((table, level, slice)) = next else {
            return Ok(false);
        };
        let first = slice.first().owned();
        let from = first.point();
        self.attempt(table, slice.segment.place, |table, page_writer| {
            merge::merge_down(table, level, from, page_writer).map(drop)
        })
    }

    /// Rewrites one slice that has range tombstones and `is_due`, if there is one.
    fn rewrite_removed(&mut self, is_due: fn(&Slice) -> bool) -> Result<bool> {
        let due = policy::with_removals(&self.catalog)
            .find(|(_, slice)| is_due(slice) && !self.left_alone.contains(&slice.segment.place));
        let Some(([table, level, index], slice)) = due else {
            return Ok(false);
        };
        self.attempt(table, slice.segment.place, |table, page_writer| {
            merge::rewrite(table, level, index, page_writer)
        })
    }

    /// Does a step that is not needed, on the table at `index`. Damage does not stop writing for
    /// that: the step is dropped, and the `segment` that it was for is left alone.
    fn attempt(
        &mut self,
        index: usize,
        segment: SegmentPlace,
        step: impl FnOnce(&mut Table, &mut PageWriter) -> Result<()>,
    ) -> Result<bool> {
        self.page_writer.reclaim()?;
        let mut table = self.catalog.tables[index].clone();
        match step(&mut table, &mut self.page_writer) {
            Err(Error::Damaged { .. }) => drop(self.left_alone.insert(segment)),
            done => {
                done?;
                self.catalog.tables[index] = table;
                self.count_step()?;
            }
        }
        Ok(true)
    }

    fn set_features(&mut self, features: Features) -> Result<()> {
        if features != self.root().features {
            self.page_writer.root =
                roots::change_features(&self.page_writer.store, self.root(), features)?;
        }
        Ok(())
    }

    fn policy(&self) -> Policy {
        Policy::new(&self.catalog, self.buffer_bytes)
    }

    /// A flush is published in one checkpoint, with the commits that it covers.
    fn continue_flush(&mut self) -> Result<bool> {
        let Some(flush) = &mut self.flush else {
            return Ok(false);
        };
        self.page_writer.reclaim()?;
        if !flush.step(&self.catalog, &mut self.page_writer)?
            && let Some(flush) = self.flush.take()
        {
            let flushed = flush.finish(&mut self.catalog);
            self.publish_with(|root| {
                (root.flushed, root.log_epoch) = (flushed, root.log_epoch + 1)
            })?;
        }
        Ok(true)
    }

    /// What there is to do when nothing is urgent: publish, and give space back.
    fn tidy(&mut self) -> Result<bool> {
        let held = self.held_pages()?;
        let space = &self.page_writer.space;
        let slack = PUBLISH_SEGMENTS as u64 * u64::from(self.page_writer.geometry.segment_pages);
        if space.end() > 2 * space.used() + slack
            && packing::pull_down(&mut self.catalog, &mut self.page_writer)?
        {
            self.count_step()?;
        } else if self.unpublished_steps > 0 || held != self.root().held_pages {
            self.publish()?;
        } else if self.page_writer.file_pages > self.page_writer.space.end() * 5 / 4 + slack {
            // Less than this is kept, as the next flush would only grow the file again.
            self.page_writer.trim()?;
        } else {
            return Ok(false);
        }
        Ok(true)
    }

    fn count_step(&mut self) -> Result<()> {
        self.unpublished_steps += 1;
        if self.unpublished_steps < PUBLISH_SEGMENTS {
            Ok(())
        } else {
            self.publish()
        }
    }

    fn publish_with(&mut self, change: impl FnOnce(&mut Root)) -> Result<()> {
        self.require(self.catalog.features())?;
        let mut root = self.root();
        root.held_pages = self.held_pages()?;
        change(&mut root);
        self.page_writer.checkpoint(&self.catalog, root)?;
        self.published = Arc::new(self.catalog.clone());
        self.unpublished_steps = 0;
        Ok(())
    }
}
