//! A new database, written in one pass without a log. It gets its name only once it is whole.

use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rand::Rng;

use super::Config;
use super::catalog::{Entry, SharedExtent, Table};
use super::file::{Folder, Store};
use super::rebuild::{MergeInput, Rebuilder};
use crate::disk::{Access, Disk, File, Origin, Permissions};
use crate::error::{Error, Result};
use crate::format::header::Header;
use crate::hash::fingerprint::HashParameters;

/// A database that is being written under a temporary name.
pub(crate) struct NewFile {
    pub(crate) store: Arc<Store>,
    rebuilder: Rebuilder,
    draft: Draft,
    destination: PathBuf,
}

/// The name that the file has until it is finished. Dropping this removes the file.
struct Draft {
    disk: Arc<dyn Disk>,
    path: Option<PathBuf>,
    origin: Origin,
}

impl NewFile {
    /// Starts a database with `source`'s permissions and an id of its own.
    pub(crate) fn create(
        destination: &Path,
        source: &Store,
        hash: HashParameters,
        config: &Config,
    ) -> Result<Self> {
        let disk = &config.disk;
        let refuse = |error| Error::io(destination, "create")(error);
        let resolved = disk.resolve(destination).map_err(refuse)?;
        // Only to fail early: it is the final rename that must not replace anything.
        match disk
            .open(&resolved, Access::Read)
            .map_err(|error| (error.kind(), error))
        {
            Err((ErrorKind::NotFound, _)) => {}
            Ok(_) | Err((ErrorKind::InvalidInput, _)) => {
                let reason = "it exists, and is never replaced";
                return Err(refuse(io::Error::new(ErrorKind::AlreadyExists, reason)));
            }
            Err((_, error)) => return Err(refuse(error)),
        }
        Folder::new(config, resolved.clone()).refuse_orphaned_logs(config)?;
        let like = source.data.permissions()?;
        let (file, path) = create_beside(&resolved, &like, &**disk).map_err(refuse)?;
        let draft = Draft {
            disk: disk.clone(),
            path: Some(path.clone()),
            origin: Origin::here(),
        };

        let drawn = config.rng(u64::MAX - 1).random::<u128>() ^ disk.nonce();
        let id = u128::from_le_bytes(source.header.id).wrapping_add(drawn);
        let header = Header::new(id.to_le_bytes(), hash);
        let store = Arc::new(Store::format(file, &path, header, config)?);
        store.data.sync()?;
        Ok(Self {
            rebuilder: Rebuilder::open(&store, config, |_| Ok(Vec::new()))?,
            store,
            draft,
            destination: resolved,
        })
    }

    /// Adds a table with the name, kind and metadata of `like`. `next` gives its records, about
    /// `bytes` in all, in the order of a level.
    pub(crate) fn add<'a>(
        &mut self,
        like: &Table,
        bytes: u64,
        mut next: impl FnMut() -> Result<Option<Entry<'a>>>,
    ) -> Result<()> {
        let mut table = self.rebuilder.catalog.new_table(&like.name, like.kind)?;
        table.metadata = like.metadata.clone();
        let head = next()?;
        let mut input = Pulled { head, next };
        self.rebuilder.load(table, &mut input, bytes)
    }

    /// Writes `value` now if it is large, so that an entry can name it without a copy in memory.
    pub(crate) fn write_if_large(&mut self, value: &[u8]) -> Result<Option<SharedExtent>> {
        self.rebuilder.write_if_large(value)
    }

    /// Gives the file its name, durably.
    pub(crate) fn finish(mut self) -> Result<()> {
        self.rebuilder.close()?;
        self.store.data.sync()?;
        let (disk, destination) = (&self.draft.disk, &self.destination);
        disk.rename_new(self.store.path(), destination)
            .map_err(Error::io(destination, "create"))?;
        // Until the name is durable, a failure takes it away again.
        self.draft.path = Some(destination.clone());
        disk.sync_directory(destination)
            .map_err(Error::io(destination, "sync its directory"))?;
        self.draft.path = None;
        Ok(())
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        if let Some(path) = &self.path
            && !self.origin.is_inherited()
        {
            // The failure that led here is the one to report.
            let _ = self.disk.remove(path);
        }
    }
}

/// A name that is taken may be another copy's, still running, so it is left alone.
fn create_beside(
    destination: &Path,
    like: &Permissions,
    disk: &dyn Disk,
) -> io::Result<(Box<dyn File>, PathBuf)> {
    let mut number = 0u64;
    loop {
        let mut name = destination.as_os_str().to_owned();
        name.push(format!("-partial{number}"));
        match disk.create(name.as_ref(), Some(like)) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => number += 1,
            created => return created.map(|file| (file, name.into())),
        }
    }
}

struct Pulled<'a, F> {
    head: Option<Entry<'a>>,
    next: F,
}

impl<'a, F: FnMut() -> Result<Option<Entry<'a>>>> MergeInput<'a> for Pulled<'a, F> {
    fn head(&self) -> Option<&Entry<'a>> {
        self.head.as_ref()
    }

    fn advance(&mut self) -> Result<()> {
        (self.next)().map(|next| self.head = next)
    }
}
