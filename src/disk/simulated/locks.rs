//! The writer's lock and the readers' pins on a simulated file. Like Linux's, they belong to a
//! handle, and end with it or with its process.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

/// An open file's part in its inode's locks.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct LockHandle(u64);

/// The locks on one inode.
#[derive(Default)]
pub(super) struct Locks {
    holders: BTreeMap<LockHandle, Holder>,
    newest: LockHandle,
}

/// What one open file has locked.
#[derive(Default)]
pub(super) struct Holder {
    killed: Arc<AtomicBool>,
    pub writer: bool,
    pub pins: BTreeSet<u64>,
}

impl Locks {
    pub fn open(&mut self, killed: Arc<AtomicBool>) -> LockHandle {
        self.newest.0 += 1;
        self.holder(self.newest).killed = killed;
        self.newest
    }

    pub fn close(&mut self, handle: LockHandle) {
        self.holders.remove(&handle);
    }

    pub fn holder(&mut self, handle: LockHandle) -> &mut Holder {
        self.holders.entry(handle).or_default()
    }

    pub fn has_handles(&self) -> bool {
        self.live_except(None).next().is_some()
    }

    pub fn has_other_writer(&self, asking: LockHandle) -> bool {
        self.live_except(Some(asking)).any(|holder| holder.writer)
    }

    pub fn has_other_pin(&self, asking: LockHandle, generations: Range<u64>) -> bool {
        let mut pins = self.live_except(Some(asking)).flat_map(|other| &other.pins);
        pins.any(|pin| generations.contains(pin))
    }

    fn live_except(&self, asking: Option<LockHandle>) -> impl Iterator<Item = &Holder> {
        self.holders
            .iter()
            .filter(move |(handle, holder)| Some(**handle) != asking && !holder.killed.load(SeqCst))
            .map(|(_, holder)| holder)
    }
}
