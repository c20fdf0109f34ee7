//! A file whose errors name it, and whose first failed write stops all others (invariant 5).

use std::fmt::Display;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use crate::disk::{File, Origin, Permissions, View, memory};
use crate::error::{Error, Result};
use crate::format::PAGE;

/// Shared by all of a database's files.
pub(crate) struct Poison {
    database: PathBuf,
    cause: OnceLock<String>,
    origin: Origin,
}

impl Poison {
    pub(crate) fn new(database: PathBuf) -> Arc<Self> {
        Arc::new(Self {
            database,
            cause: OnceLock::new(),
            origin: Origin::here(),
        })
    }

    #[inline]
    pub(crate) fn check(&self) -> Result<()> {
        if self.origin.is_inherited() {
            return Err(inherited(&self.database));
        }
        self.cause.get().map_or(Ok(()), |cause| {
            let (path, cause) = (self.database.clone(), cause.clone());
            Err(Error::Poisoned { path, cause })
        })
    }

    /// Only the first cause is kept.
    pub(crate) fn set(&self, cause: &impl Display) {
        self.cause.get_or_init(|| format!("{cause:#}"));
    }

    /// Makes a change to the disk, unless an earlier one has failed.
    #[inline]
    pub(crate) fn guard<T>(
        &self,
        path: &Path,
        action: &'static str,
        change: impl FnOnce() -> io::Result<T>,
    ) -> Result<T> {
        self.check()?;
        let changed = change().map_err(Error::io(path, action));
        changed.inspect_err(|error| self.set(error))
    }
}

#[cold]
pub(super) fn inherited(database: &Path) -> Error {
    let path = database.to_owned();
    Error::Inherited { path }
}

/// An open file. Its errors name its path, and a failed change poisons writing.
pub(crate) struct Handle {
    pub(crate) file: Box<dyn File>,
    pub(crate) path: PathBuf,
    pub(crate) poison: Arc<Poison>,
}

impl Handle {
    pub(crate) fn len(&self) -> Result<u64> {
        self.ask("get its length", |file| file.len())
    }

    pub(crate) fn permissions(&self) -> Result<Permissions> {
        self.ask("get its permissions", |file| file.permissions())
    }

    /// Up to `len` bytes: fewer where the file ends.
    pub(crate) fn read(&self, offset: u64, len: usize) -> Result<Vec<u8>> {
        let mut bytes = memory::zeroed(len, "a read of the database")?;
        let count = self.ask("read", |file| file.read_at(&mut bytes, offset))?;
        bytes.truncate(count);
        Ok(bytes)
    }

    /// Fills `bytes` from a disk that may be failing. A page that cannot be read comes out as
    /// zeros, and the rest are read even so, before its error is returned.
    pub(crate) fn read_around_faults(&self, bytes: &mut [u8], offset: u64) -> Result<()> {
        let mut outcome = Ok(());
        if self.file.read_at(bytes, offset).is_err() {
            for (page, offset) in bytes.chunks_mut(PAGE).zip((offset..).step_by(PAGE)) {
                if let Err(error) = self.ask("read", |file| file.read_at(page, offset)) {
                    page.fill(0);
                    outcome = outcome.and(Err(error));
                }
            }
        }
        outcome
    }

    pub(crate) fn view(&self, offset: u64, len: u64) -> Result<View> {
        let view = self.file.view(offset, len as usize);
        view.map_err(|error| match error.kind() {
            io::ErrorKind::OutOfMemory => Error::OutOfMemory {
                what: "a map of the database",
                bytes: len,
            },
            _ => Error::io(&self.path, "map")(error),
        })
    }

    #[inline]
    pub(crate) fn write(&self, bytes: &[u8], offset: u64) -> Result<()> {
        self.poison
            .guard(&self.path, "write", || self.file.write_at(bytes, offset))
    }

    pub(crate) fn set_len(&self, len: u64) -> Result<()> {
        self.poison
            .guard(&self.path, "truncate", || self.file.set_len(len))
    }

    pub(crate) fn sync(&self) -> Result<()> {
        self.poison.guard(&self.path, "sync", || self.file.sync())
    }

    /// A call that changes no data, so that its failure poisons nothing.
    pub(crate) fn ask<T>(
        &self,
        action: &'static str,
        call: impl FnOnce(&dyn File) -> io::Result<T>,
    ) -> Result<T> {
        call(&*self.file).map_err(Error::io(&self.path, action))
    }
}
