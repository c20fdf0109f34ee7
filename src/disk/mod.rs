//! Everything that touches the operating system, behind two traits that a simulated disk can
//! implement too.

mod fork;
mod locks;
mod maps;
pub(crate) mod memory;
mod os;
mod permissions;
mod prefetch;
#[cfg(feature = "simulation")]
pub(crate) mod simulated;
mod view;

use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};

pub(crate) use fork::Origin;
pub(crate) use os::OsDisk;
pub(crate) use permissions::Permissions;
pub(crate) use prefetch::{prefetch, prefetch_fixed};
pub(crate) use view::{Mapping, View};

/// The most that a power cut is assumed to garble around a byte being written.
pub(crate) const SECTOR: u64 = 512;

/// How an existing file is opened.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Access {
    Read,
    Write,
}

/// A file system. Changes of names are durable only after [`Disk::sync_directory`].
pub(crate) trait Disk: Send + Sync {
    /// The absolute path with links followed, so that every opener finds the same logs.
    /// The file need not exist, but its directory must, and so must the target of a link.
    fn resolve(&self, path: &Path) -> io::Result<PathBuf>;

    /// Fails with `InvalidInput` if `path` is anything but a regular file.
    fn open(&self, path: &Path, access: Access) -> io::Result<Box<dyn File>>;

    /// Makes an empty file, for the users of `like` if that is given.
    /// Fails with `AlreadyExists` if the name is taken.
    fn create(&self, path: &Path, like: Option<&Permissions>) -> io::Result<Box<dyn File>>;

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()>;

    /// As `rename`, but fails with `AlreadyExists` if the name `to` is taken.
    fn rename_new(&self, from: &Path, to: &Path) -> io::Result<()>;

    fn remove(&self, path: &Path) -> io::Result<()>;

    /// Syncs the directory that holds the file `path`.
    fn sync_directory(&self, path: &Path) -> io::Result<()>;

    /// Mixed into database ids and log salts, so that equal seeds do not make files
    /// interchangeable. A disk whose runs must repeat leaves it zero.
    fn nonce(&self) -> u128 {
        0
    }
}

/// An open file. Its locks belong to this handle, and end with it or with its process.
pub(crate) trait File: Send + Sync {
    fn len(&self) -> io::Result<u64>;

    /// A disk without users leaves them empty.
    fn permissions(&self) -> io::Result<Permissions> {
        Ok(Permissions::default())
    }

    /// Fills `buffer`, or as much of it as the file has bytes for, and returns that count.
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize>;

    /// Writes all of `bytes`. After an error, any part of them may have been written.
    fn write_at(&self, bytes: &[u8], offset: u64) -> io::Result<()>;

    fn set_len(&self, len: u64) -> io::Result<()>;

    /// Makes the file's bytes and length durable.
    fn sync(&self) -> io::Result<()>;

    /// A hint to start writing `bytes` out, so that the next sync has less to wait for.
    fn start_sync(&self, _bytes: Range<u64>) {}

    /// A read-only view of a part of the file. The caller must keep that part from being written
    /// or cut off whenever it reads through the view (invariant 2).
    fn view(&self, offset: u64, len: usize) -> io::Result<View>;

    /// Whether `path` still names this file.
    fn is_at(&self, path: &Path) -> io::Result<bool>;

    /// Takes the writer's lock, or returns false if another handle has it.
    fn try_lock_writer(&self) -> io::Result<bool>;

    /// Whether another handle has the writer's lock.
    fn has_writer(&self) -> io::Result<bool>;

    /// Announces a reader. False if a writer is running and this system has no way to pin.
    fn admit_reader(&self) -> io::Result<bool>;

    /// Tells writers that this handle reads `generation`. Pins are not counted.
    fn pin(&self, generation: u64) -> io::Result<()>;

    fn unpin(&self, generation: u64) -> io::Result<()>;

    /// Whether another handle has pinned any of `generations`.
    fn is_pinned(&self, generations: Range<u64>) -> io::Result<bool>;

    /// Gives up the writer's lock now. Closing would not, while a child that is being spawned
    /// shares the handle.
    fn unlock_writer(&self) -> io::Result<()>;
}
