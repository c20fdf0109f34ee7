//! Reading and writing the two copies of the root.
//!
//! A checkpoint writes and syncs the first copy, then the second. So one of them is always whole,
//! and once a checkpoint is over neither leads to the pages that it freed (invariant 3).

use std::time::Duration;

use super::store::Store;
use crate::error::Result;
use crate::format::features::Features;
use crate::format::root::{ROOT_PAGES, Root};
use crate::format::{COUNTER_LIMIT, Damage, PAGE};

const SETTLE_TRIES: usize = 200;
const SETTLE_PAUSE: Duration = Duration::from_millis(5);
/// Each writer can lose one root, as it stops at that failure. A lock further on is no reader's.
const MOST_LOST_ROOTS: u64 = 1 << 16;

/// Both copies of the root, as one read found them.
pub(crate) struct Roots {
    pub(crate) newest: Root,
    pub(crate) copies: [Option<Root>; 2],
    pages: Vec<u8>,
    read_pages: ReadPages,
}

type ReadPages = fn(&Store) -> Result<Vec<u8>>;

impl Roots {
    pub(crate) fn read(store: &Store) -> Result<Self> {
        Self::decode(store, read_pages(store)?, read_pages)
    }

    /// As [`Self::read`], but a copy that the disk cannot read counts as a damaged one.
    pub(crate) fn read_around_faults(store: &Store) -> Result<Self> {
        Self::decode(store, read_what_is_left(store)?, read_what_is_left)
    }

    /// Waits for a running writer to finish a copy that it is writing.
    pub(crate) fn when_whole(self, store: &Store) -> Result<Self> {
        let mut roots = self;
        for _ in 0..SETTLE_TRIES {
            let whole = roots.copies.iter().all(Option::is_some);
            let writing = !whole && store.data.ask("test its locks", |file| file.has_writer())?;
            if writing {
                std::thread::sleep(SETTLE_PAUSE);
            }
            // Read once more even so: the writer may have finished and closed just now.
            match roots.changed(store)? {
                Some(newer) if !whole => roots = newer,
                None if writing => {}
                _ => break,
            }
        }
        Ok(roots)
    }

    /// The roots, if they are no longer these.
    pub(crate) fn changed(&self, store: &Store) -> Result<Option<Self>> {
        let pages = (self.read_pages)(store)?;
        (pages != self.pages)
            .then(|| Self::decode(store, pages, self.read_pages))
            .transpose()
    }

    /// Before a new writer reuses any page, makes sure that both copies on disk are the root it
    /// starts from. What it read may be in the OS's cache only, if the last writer's sync failed.
    pub(crate) fn settle(self, store: &Store) -> Result<Root> {
        match self.settle_copies(store)? {
            root if root.carries_header == 0 => Ok(root),
            root => write_header(store, root),
        }
    }

    fn settle_copies(self, store: &Store) -> Result<Root> {
        // A reader may have pinned a later root, which then fell out of the cache unsynced. Its
        // pages look free, and are kept for it only if its generation lies in the past. That is
        // asked before any root is written, or readers would be pinning the new ones.
        let mut root = self.newest;
        root.generation = last_pinned_from(store, root.generation)?;
        // The second copy is touched only once the first is durable.
        if let [Some(first), second] = self.copies
            && second.is_none_or(|second| second == first)
        {
            write_copy(store, &first, ROOT_PAGES[1])?;
            if root == first {
                return Ok(root);
            }
        }
        // A new generation keeps the first copy the one in doubt, if this fails too.
        checkpoint(store, root)
    }

    fn decode(store: &Store, mut pages: Vec<u8>, read_pages: ReadPages) -> Result<Self> {
        loop {
            let copies =
                [0, PAGE].map(|at| Root::decode(pages.get(at..at + PAGE)?, store.header.id));
            let valid = copies.into_iter().flatten();
            if let Some(newest) = valid.max_by_key(|root| root.generation) {
                return Ok(Self {
                    newest,
                    copies,
                    pages,
                    read_pages,
                });
            }
            // One read can meet a running writer in both copies; two equal reads cannot.
            let again = read_pages(store)?;
            if again == pages {
                let reason = match pages.len() < 2 * PAGE {
                    true => "the file is cut short",
                    false => "both copies of the root fail their checksums",
                };
                return Err(store.damaged(Damage::at(ROOT_PAGES[0], reason), None));
            }
            pages = again;
        }
    }
}

/// Makes `root`, as the next generation, the durable one. What it names must be synced already.
pub(crate) fn checkpoint(store: &Store, mut root: Root) -> Result<Root> {
    root.generation += 1;
    ROOT_PAGES
        .iter()
        .try_for_each(|&page| write_copy(store, &root, page))?;
    Ok(root)
}

/// The last generation after `known` that a reader has pinned, or else `known`.
fn last_pinned_from(store: &Store, known: u64) -> Result<u64> {
    let end = COUNTER_LIMIT.min(known + MOST_LOST_ROOTS);
    let is_pinned_from = |first| {
        store
            .data
            .ask("test its locks", |file| file.is_pinned(first..end))
    };
    let mut last = known;
    while is_pinned_from(last + 1)? {
        last += 1;
    }
    Ok(last)
}

/// Changes the features that page 0 requires. A write may leave anything in the sectors that it
/// was writing, so meanwhile the root carries the header.
pub(crate) fn change_features(store: &Store, mut root: Root, features: Features) -> Result<Root> {
    (root.features, root.carries_header) = (features, 1);
    write_header(store, checkpoint(store, root)?)
}

fn write_header(store: &Store, mut root: Root) -> Result<Root> {
    store.data.write(&root.header(store.header).encode(), 0)?;
    store.data.sync()?;
    root.carries_header = 0;
    checkpoint(store, root)
}

fn write_copy(store: &Store, root: &Root, page: u64) -> Result<()> {
    store
        .data
        .write(&root.encode(&store.header), page * PAGE as u64)?;
    store.data.sync()
}

fn read_pages(store: &Store) -> Result<Vec<u8>> {
    store.data.read(ROOT_PAGES[0] * PAGE as u64, 2 * PAGE)
}

fn read_what_is_left(store: &Store) -> Result<Vec<u8>> {
    let mut pages = vec![0; 2 * PAGE];
    let _ = store
        .data
        .read_around_faults(&mut pages, ROOT_PAGES[0] * PAGE as u64);
    Ok(pages)
}
