//! The simulated directories: which path names which file, now and after a power cut.

use std::collections::BTreeMap;
use std::io::{self, ErrorKind};
use std::path::{Component, Path, PathBuf};
use std::sync::{Arc, Weak};

use parking_lot::Mutex;

use super::inode::{Inode, SharedInode};
use super::pages::SparseBytes;
use super::survival::PowerCut;

type Entries = BTreeMap<PathBuf, SharedInode>;

/// The names of files, as the cache and as the disk have them.
#[derive(Default)]
pub(super) struct Names {
    current: Entries,
    stored: Entries,
    unsynced: Vec<Move>,
    /// Files that lost their name, which take space for as long as they are open.
    orphans: Vec<Weak<Mutex<Inode>>>,
}

/// A creation, a rename or a removal. It survives whole or not at all.
struct Move {
    inode: SharedInode,
    from: Option<PathBuf>,
    to: Option<PathBuf>,
}

impl Names {
    pub fn get(&self, path: &Path) -> io::Result<&SharedInode> {
        self.current.get(path).ok_or(ErrorKind::NotFound.into())
    }

    pub fn iter(&self) -> impl Iterator<Item = (&PathBuf, &SharedInode)> {
        self.current.iter()
    }

    pub fn create(&mut self, path: &Path) -> io::Result<SharedInode> {
        if self.current.contains_key(path) {
            return Err(ErrorKind::AlreadyExists.into());
        }
        let inode = SharedInode::default();
        self.record(inode.clone(), None, Some(path));
        Ok(inode)
    }

    pub fn rename(&mut self, from: &Path, to: &Path) -> io::Result<()> {
        self.record(self.get(from)?.clone(), Some(from), Some(to));
        Ok(())
    }

    pub fn remove(&mut self, path: &Path) -> io::Result<()> {
        let inode = self.get(path)?.clone();
        self.orphans.retain(|orphan| orphan.strong_count() > 0);
        self.orphans.push(Arc::downgrade(&inode));
        self.record(inode, Some(path), None);
        Ok(())
    }

    /// Makes a durable file of `pages`, whatever was happening to `path`.
    pub fn install(&mut self, path: PathBuf, pages: SparseBytes) {
        let inode = Inode::holding(pages, &path);
        self.sync_where(|touched| touched == path);
        self.stored.insert(path.clone(), inode.clone());
        self.current.insert(path, inode);
    }

    pub fn sync_beside(&mut self, path: &Path) {
        self.sync_where(|touched| touched.parent() == path.parent());
    }

    pub fn used_bytes(&self) -> u64 {
        let orphans = self.orphans.iter().filter_map(Weak::upgrade);
        let open_orphans = orphans.filter(|inode| inode.lock().locks.has_handles());
        let inodes = self.current.values().cloned().chain(open_orphans);
        inodes.map(|inode| inode.lock().used_bytes()).sum()
    }

    pub fn after_power_cut(&self, cut: &mut PowerCut<'_>) -> Self {
        let mut entries = self.stored.clone();
        for change in &self.unsynced {
            let path = change.to.as_ref().or(change.from.as_ref());
            if path.is_some_and(|path| cut.keeps(path)) {
                change.apply(&mut entries);
            }
        }
        for (path, inode) in &mut entries {
            let pages = inode.lock().after_power_cut(cut);
            *inode = Inode::holding(pages, path);
        }
        Self {
            current: entries.clone(),
            stored: entries,
            ..Self::default()
        }
    }

    fn record(&mut self, inode: SharedInode, from: Option<&Path>, to: Option<&Path>) {
        let (from, to) = (from.map(Path::to_owned), to.map(Path::to_owned));
        if let Some(to) = &to {
            inode.lock().path.clone_from(to);
        }
        let change = Move { inode, from, to };
        change.apply(&mut self.current);
        self.unsynced.push(change);
    }

    fn sync_where(&mut self, covers: impl Fn(&Path) -> bool) {
        let covered = |change: &mut Move| {
            let mut touched = change.from.iter().chain(&change.to);
            touched.any(|path| covers(path))
        };
        for change in self.unsynced.extract_if(.., covered) {
            change.apply(&mut self.stored);
        }
    }
}

impl Move {
    fn apply(&self, entries: &mut Entries) {
        if let Some(from) = &self.from {
            entries.remove(from);
        }
        if let Some(to) = &self.to {
            entries.insert(to.clone(), self.inode.clone());
        }
    }
}

pub(super) fn absolute(path: &Path) -> PathBuf {
    let mut absolute = PathBuf::from("/");
    for component in path.components() {
        match component {
            Component::Normal(name) => absolute.push(name),
            Component::ParentDir => drop(absolute.pop()),
            _ => {}
        }
    }
    absolute
}
