//! What a hook is told about an I/O call, and what it can do to it.

use std::io;
use std::path::Path;

/// An I/O call that a process on a [`SimulatedDisk`](super::SimulatedDisk) is about to make.
#[derive(Debug)]
pub struct Call<'a> {
    pub(super) number: u64,
    pub(super) kind: CallKind,
    pub(super) path: &'a Path,
    pub(super) midway: bool,
}

impl Call<'_> {
    /// How many calls the process made before this one.
    pub fn number(&self) -> u64 {
        self.number
    }

    /// What the call does.
    pub fn kind(&self) -> CallKind {
        self.kind
    }

    /// The absolute path that the call names, or the last that its file had.
    pub fn path(&self) -> &Path {
        self.path
    }

    /// Whether this is the rest of a read or write whose first bytes are already transferred.
    pub fn is_midway(&self) -> bool {
        self.midway
    }
}

/// What a [`Call`] does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum CallKind {
    /// Opens an existing file.
    Open,
    /// Makes a file.
    Create,
    /// Gives a file another name.
    Rename,
    /// Takes a file's name away.
    Remove,
    /// Makes a directory's creations, renames and removals durable.
    SyncDirectory,
    /// Asks for a file's path, length or identity.
    Stat,
    /// Copies bytes out of a file.
    Read,
    /// Maps a part of a file.
    Map,
    /// Writes bytes to a file.
    Write,
    /// Changes a file's length.
    SetLength,
    /// Makes a file's bytes and length durable.
    Sync,
    /// Takes, tests or gives up the writer's lock or a reader's pin.
    Lock,
}

/// What can go wrong in a [`Call`].
///
/// A write that fails [midway](Call::is_midway) is a short write. A failed change of length or of
/// a name may have happened all the same. A failed sync leaves the unsynced sectors as a power cut
/// would, but the cache still shows them and no later sync writes them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fault {
    /// The call fails with `EIO`.
    Io,
    /// The call fails with `ENOSPC`.
    NoSpace,
    /// The process is [killed](super::SimulatedDisk::kill) before the call has any effect.
    Kill,
}

impl Fault {
    pub(super) fn error(self) -> io::Error {
        match self {
            Self::Io => io::Error::from_raw_os_error(libc::EIO),
            Self::NoSpace => io::Error::from_raw_os_error(libc::ENOSPC),
            Self::Kill => io::Error::other("the simulated process was killed"),
        }
    }
}
