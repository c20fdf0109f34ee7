//! One simulated file: what its cache shows, what its disk holds, and the changes between them.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Weak};

use parking_lot::Mutex;
use rand::rngs::SmallRng;

use super::locks::Locks;
use super::mirror::Mirror;
use super::pages::SparseBytes;
use super::survival::{PowerCut, Survival, Unsynced};

/// An inode, which names and open files share.
pub(super) type SharedInode = Arc<Mutex<Inode>>;

/// A file's content, as the cache and as the disk have it.
#[derive(Default)]
pub(super) struct Inode {
    cache: SparseBytes,
    stored: SparseBytes,
    unsynced: Vec<Unsynced>,
    mirrors: Vec<Weak<Mirror>>,
    pub locks: Locks,
    /// The last name that it had.
    pub path: PathBuf,
}

impl Inode {
    pub fn holding(pages: SparseBytes, path: &Path) -> SharedInode {
        Arc::new(Mutex::new(Self {
            cache: pages.clone(),
            stored: pages,
            path: path.to_owned(),
            ..Self::default()
        }))
    }

    pub fn len(&self) -> u64 {
        self.cache.len()
    }

    pub fn used_bytes(&self) -> u64 {
        self.cache.used_bytes()
    }

    pub fn fitting(&self, offset: u64, len: usize, room: u64) -> usize {
        self.cache.fitting(offset, len, room)
    }

    /// Returns how many bytes the file had for `buffer`.
    pub fn read(&self, buffer: &mut [u8], offset: u64) -> usize {
        let count = self.len().saturating_sub(offset).min(buffer.len() as u64) as usize;
        self.cache.read(&mut buffer[..count], offset);
        count
    }

    /// `begun` is where this write's first half went, or `offset` if this is the first.
    pub fn write(&mut self, bytes: &[u8], offset: u64, begun: u64) {
        if bytes.is_empty() {
            return;
        }
        // The two halves of a write share one fate.
        let first_half = self.unsynced.pop_if(
            |last| matches!(last, Unsynced::Write { bytes, .. } if *bytes == (begun..offset)),
        );
        let start = first_half.map_or(offset, |_| begun);
        let (old_len, end) = (self.len(), offset + bytes.len() as u64);
        self.cache.write(bytes, offset);
        self.refresh_mirrors(offset.min(old_len)..end);
        let bytes = start..end;
        let cache = self.cache.excerpt(bytes.clone());
        self.unsynced.push(Unsynced::Write { bytes, cache });
    }

    pub fn set_len(&mut self, len: u64) {
        let old_len = self.len();
        self.cache.set_len(len);
        self.refresh_mirrors(len.min(old_len)..len.max(old_len));
        self.unsynced.push(Unsynced::SetLen(len));
    }

    pub fn sync(&mut self) {
        let stored = std::mem::take(&mut self.stored);
        self.stored = self.written_back(stored);
        self.unsynced.clear();
    }

    /// As Linux does, takes the sectors for clean whether or not they reached the disk.
    pub fn fail_sync(&mut self, random: &mut SmallRng) {
        let fate = &mut |_: &Path, random: &mut SmallRng| Survival::Random.draw_fate(random);
        PowerCut { fate, random }.apply(&self.path, &self.unsynced, &mut self.stored);
        self.unsynced = vec![Unsynced::SetLen(self.len())];
    }

    pub fn evict(&mut self) {
        if self.mirrors.iter().all(|mirror| mirror.strong_count() == 0) {
            self.cache = self.written_back(self.stored.clone());
        }
    }

    pub fn after_power_cut(&self, cut: &mut PowerCut<'_>) -> SparseBytes {
        let mut pages = self.stored.clone();
        cut.apply(&self.path, &self.unsynced, &mut pages);
        pages
    }

    pub fn map(&mut self, offset: u64, len: usize) -> Arc<Mirror> {
        let mirror = Arc::new(Mirror::new(&self.cache, offset, len));
        self.mirrors.push(Arc::downgrade(&mirror));
        mirror
    }

    /// What a sync makes of the stored `pages`: the cache, but for what a failed sync dropped.
    fn written_back(&self, mut pages: SparseBytes) -> SparseBytes {
        for change in &self.unsynced {
            change.keep(&mut pages);
        }
        pages.set_len(self.len());
        pages
    }

    fn refresh_mirrors(&mut self, range: Range<u64>) {
        self.mirrors.retain(|mirror| {
            let mirror = mirror.upgrade();
            let refresh = |mirror: &Arc<Mirror>| mirror.refresh(&self.cache, range.clone());
            mirror.inspect(refresh).is_some()
        });
    }
}
