//! Which pages are free. None of this is stored: it is derived from the directory at open.
//!
//! Pages in use belong to a [`Lease`], which the durable catalog and every snapshot that reaches
//! them share. When the last of those lets go, and no other process has pinned a generation that
//! reaches them, they are free again (invariant 2).

use std::collections::BTreeMap;
use std::ops::{Deref, Range};
use std::sync::Arc;

use parking_lot::Mutex;

use super::handle::Handle;
use crate::disk::Origin;
use crate::error::Result;
use crate::format::segment::FULL_PAGES;
use crate::format::{FIRST_FREE_PAGE, Run};

const HUGE_PAGE: u64 = FULL_PAGES as u64;
/// Aligning full segments can leave a gap of a huge page, which only a large file hides.
const ALIGN_FROM_PAGES: u64 = 64 * HUGE_PAGE;

/// Runs whose leases have ended, each with the first generation that could reach it.
type Returned = Arc<Mutex<Vec<(Run, u64)>>>;

/// Which pages of the data file are free.
pub(crate) struct Space {
    /// First page to page count. Never adjacent to each other.
    free: BTreeMap<u64, u64>,
    /// Every page from here on is free too.
    end: u64,
    returned: Returned,
    /// Runs that a reader in another process may still reach, through these generations.
    waiting: Vec<(Run, Range<u64>)>,
    /// Pages that a bulk load has yet to take.
    pub(crate) expected: u64,
}

/// Keeps a run of pages from being reused, until it is dropped.
pub(crate) struct Lease {
    pub(crate) run: Run,
    generation: u64,
    returned: Returned,
    origin: Origin,
}

impl Drop for Lease {
    fn drop(&mut self) {
        // In a forked child, the lock may be held by a thread that stayed behind.
        if !self.origin.is_inherited() {
            self.returned.lock().push((self.run, self.generation));
        }
    }
}

/// A segment or an extent with its pages. Without a lease in a process that only reads.
pub(crate) struct Leased<T> {
    item: T,
    _lease: Option<Lease>,
}

impl<T> Leased<T> {
    pub(crate) fn new(item: T, lease: Option<Lease>) -> Arc<Self> {
        Arc::new(Self {
            item,
            _lease: lease,
        })
    }
}

impl<T> Deref for Leased<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        &self.item
    }
}

impl Space {
    /// A file of `pages`, with none of them free yet.
    pub(crate) fn new(pages: u64) -> Self {
        Self {
            free: BTreeMap::new(),
            end: pages,
            returned: Returned::default(),
            waiting: Vec::new(),
            expected: 0,
        }
    }

    /// A lease on pages that are in use from `generation` on.
    pub(crate) fn lease(&self, run: Run, generation: u64) -> Lease {
        let returned = self.returned.clone();
        Lease {
            run,
            generation,
            returned,
            origin: Origin::here(),
        }
    }

    /// Returns whatever lies between the sorted runs `used`. Any older generation may reach it.
    pub(crate) fn return_all_but(&mut self, used: &[Run]) {
        let mut start = FIRST_FREE_PAGE;
        for run in used.iter().chain([&Run {
            start: self.end,
            pages: 0,
        }]) {
            if run.start > start {
                drop(self.lease(
                    Run {
                        start,
                        pages: run.start - start,
                    },
                    0,
                ));
            }
            start = run.end();
        }
    }

    /// Frees the returned runs that no reader has pinned. `durable` reaches none of them.
    pub(crate) fn reclaim(&mut self, data: &Handle, durable: u64) -> Result<()> {
        let returned = std::mem::take(&mut *self.returned.lock());
        self.waiting.extend(
            returned
                .into_iter()
                .map(|(run, first)| (run, first..durable)),
        );
        let is_pinned =
            |generations| data.ask("test its locks", |file| file.is_pinned(generations));
        let any_pinned = !self.waiting.is_empty() && is_pinned(0..durable)?;
        for index in (0..self.waiting.len()).rev() {
            let generations = self.waiting[index].1.clone();
            if !any_pinned || generations.is_empty() || !is_pinned(generations)? {
                let (run, _) = self.waiting.swap_remove(index);
                self.release(run);
            }
        }
        Ok(())
    }

    /// The lowest place from `floor` on where `pages` fit.
    pub(crate) fn find(&self, pages: u64, floor: u64) -> Run {
        let alignment = if pages == HUGE_PAGE {
            self.alignment()
        } else {
            1
        };
        let first_in = |hole: u64| hole.max(floor).next_multiple_of(alignment);
        let fit = self
            .holes()
            .find(|hole| first_in(hole.start) + pages <= hole.end());
        let start = first_in(fit.map_or(self.end, |hole| hole.start));
        Run { start, pages }
    }

    /// What a full segment's first page is a multiple of.
    pub(crate) fn alignment(&self) -> u64 {
        if self.used() + self.expected >= ALIGN_FROM_PAGES {
            HUGE_PAGE
        } else {
            1
        }
    }

    /// Takes a run that [`Self::find`] has just given.
    pub(crate) fn take(&mut self, run: Run, generation: u64) -> Lease {
        debug_assert!(run.start >= FIRST_FREE_PAGE && run.pages > 0);
        self.expected = self.expected.saturating_sub(run.pages);
        let hole = if run.start >= self.end {
            std::mem::replace(&mut self.end, run.end())..run.end()
        } else {
            let (&start, &pages) = self
                .free
                .range(..=run.start)
                .next_back()
                .expect("the run is free");
            self.free.remove(&start);
            start..start + pages
        };
        debug_assert!(run.end() <= hole.end, "pages in use are never taken");
        for rest in [hole.start..run.start, run.end()..hole.end] {
            if !rest.is_empty() {
                self.free.insert(rest.start, rest.end - rest.start);
            }
        }
        self.lease(run, generation)
    }

    pub(crate) fn holes(&self) -> impl Iterator<Item = Run> {
        self.free
            .iter()
            .map(|(&start, &pages)| Run { start, pages })
    }

    pub(crate) fn end(&self) -> u64 {
        self.end
    }

    /// The pages that are not free.
    pub(crate) fn used(&self) -> u64 {
        self.end - self.free.values().sum::<u64>()
    }

    fn release(&mut self, run: Run) {
        let before = self.free.range(..run.start).next_back();
        let joined = before.filter(|&(start, pages)| start + pages == run.start);
        let start = joined.map_or(run.start, |(&start, _)| start);
        let end = run.end() + self.free.remove(&run.end()).unwrap_or(0);
        if end == self.end {
            self.free.remove(&start);
            self.end = start;
        } else {
            self.free.insert(start, end - start);
        }
    }
}
