//! An open data file.

use std::io::{self, ErrorKind};
use std::path::Path;
use std::time::Instant;

use rand::Rng;

use super::folder::{Folder, LOCK_RETRY};
use super::handle::{Handle, inherited};
use crate::disk::{Access, Origin};
use crate::engine::Config;
use crate::error::{Error, Result};
use crate::format::header::Header;
use crate::format::root::{ROOT_PAGES, Root};
use crate::format::{Damage, PAGE};
use crate::hash::fingerprint::{HashParameters, KeyHasher};

/// The open data file, with what its header says.
pub(crate) struct Store {
    pub(crate) hasher: KeyHasher,
    pub(crate) header: Header,
    pub(crate) data: Handle,
    pub(crate) folder: Folder,
    pub(crate) origin: Origin,
}

impl Store {
    /// Opens and locks the file, creating it if `config` allows, and reads its header.
    pub(crate) fn open(path: &Path, config: &Config) -> Result<Self> {
        Self::open_with(path, config, Self::read_header)
    }

    /// Page 0 or, if a writer is rewriting that or died doing so, the copy in a root.
    pub(crate) fn read_header(data: &Handle) -> Result<Header> {
        let failure = match Header::decode(&data.read(0, PAGE)?, &data.path) {
            Ok(header) => return Ok(header),
            Err(failure) => failure,
        };
        let roots = data.read(ROOT_PAGES[0] * PAGE as u64, 2 * PAGE);
        match roots
            .iter()
            .flat_map(|pages| pages.chunks(PAGE))
            .find_map(Root::carried_header)
        {
            Some(carried) => Header::decode(&carried.encode(), &data.path),
            // The writer may have finished since.
            None => Header::decode(&data.read(0, PAGE)?, &data.path).map_err(|_| failure),
        }
    }

    /// As [`Self::open`], with another way to come by the header.
    pub(crate) fn open_with(
        path: &Path,
        config: &Config,
        header: impl FnOnce(&Handle) -> Result<Header>,
    ) -> Result<Self> {
        let database = config.disk.resolve(path).map_err(Error::io(path, "open"))?;
        let folder = Folder::new(config, database);
        let data = folder.open_locked(config)?;
        let header = header(&data).inspect_err(|_| drop(data.file.unlock_writer()))?;
        Ok(Self::new(header, data, folder))
    }

    /// Makes an empty database of the empty `file`, which nobody else knows of. Nothing is synced.
    pub(crate) fn format(
        file: Box<dyn crate::disk::File>,
        path: &Path,
        header: Header,
        config: &Config,
    ) -> Result<Self> {
        let folder = Folder::new(config, path.to_owned());
        let data = folder.handle(file, path);
        data.write(&empty_database(&header), 0)?;
        Ok(Self::new(header, data, folder))
    }

    fn new(header: Header, data: Handle, folder: Folder) -> Self {
        Self {
            hasher: KeyHasher::new(&header.hash),
            header,
            data,
            folder,
            origin: Origin::here(),
        }
    }

    pub(crate) fn path(&self) -> &Path {
        &self.data.path
    }

    /// Fails in a forked child, which must take none of the engine's locks and trust no page.
    #[inline(always)]
    pub(crate) fn check_process(&self) -> Result<()> {
        match self.origin.is_inherited() {
            true => Err(inherited(self.path())),
            false => Ok(()),
        }
    }

    pub(crate) fn unlock(&self) -> Result<()> {
        self.data.ask("unlock", |file| file.unlock_writer())
    }

    #[cold]
    pub(crate) fn damaged(&self, damage: Damage, table: Option<&str>) -> Error {
        Error::Damaged {
            path: self.path().to_owned(),
            page: damage.page,
            table: table.map(str::to_owned),
            reason: damage.reason,
        }
    }
}

/// Coming by the data file, locked.
impl Folder {
    fn open_locked(&self, config: &Config) -> Result<Handle> {
        let started = Instant::now();
        let may_create = config.create && !config.read_only;
        loop {
            let (data, is_new) = self.open_data(config, may_create)?;
            let locked = data.ask("lock", |file| match config.read_only {
                true => file.admit_reader(),
                false => file.try_lock_writer(),
            })?;
            if !locked {
                let Some(left) = config.lock_timeout.checked_sub(started.elapsed()) else {
                    return Err(self.locked(config));
                };
                std::thread::sleep(left.min(LOCK_RETRY));
            } else if data.ask("open", |file| file.is_at(&self.database))? {
                if !may_create || data.len()? > 0 {
                    return Ok(data);
                }
                // An empty file left here would stand in the way of the one that is to come back.
                let undo = |_: &_| _ = is_new.then(|| self.disk.remove(&self.database));
                self.refuse_orphaned_logs(config).inspect_err(undo)?;
                return self.initialize(&data, config);
            }
            // Or else another process has just replaced the empty file with a database.
        }
    }

    /// Also returns whether it made the file.
    fn open_data(&self, config: &Config, may_create: bool) -> Result<(Handle, bool)> {
        let path = &self.database;
        if may_create {
            match self.disk.create(path, None) {
                Ok(file) => return Ok((self.handle(file, path), true)),
                Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
                Err(error) => return Err(Error::io(path, "create")(error)),
            }
        }
        let access = if config.read_only {
            Access::Read
        } else {
            Access::Write
        };
        let missing =
            || Error::io(path, "open")(io::Error::new(ErrorKind::NotFound, "no such file"));
        Ok((self.open(path, access)?.ok_or_else(missing)?, false))
    }

    /// Replaces the empty file, whose lock the caller holds, with an empty database.
    fn initialize(&self, empty: &Handle, config: &Config) -> Result<Handle> {
        let mut rng = config.rng(u64::MAX);
        let hash = HashParameters::draw(config.geometry.fingerprint_bits, &mut rng);
        let id = (rng.random::<u128>() ^ self.disk.nonce()).to_le_bytes();
        let content = empty_database(&Header::new(id, hash));

        let data = self.install(&self.database, &content, empty)?;
        self.sync().map(|()| data)
    }

    fn locked(&self, config: &Config) -> Error {
        let holder = match (config.read_only, cfg!(target_os = "linux")) {
            (true, _) => "a writer, and this system cannot have readers beside one",
            (false, true) => "another writer",
            (false, false) => "another writer or a reader",
        };
        Error::Locked {
            path: self.database.clone(),
            holder,
        }
    }
}

fn empty_database(header: &Header) -> Vec<u8> {
    let root = Root::first(header.id).encode(header);
    [header.encode(), root.clone(), root].concat()
}
