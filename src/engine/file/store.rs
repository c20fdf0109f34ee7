//! An open data file, and the files that sit beside it.

use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use rand::Rng;

use super::handle::{Handle, Poison};
use crate::disk::{Access, Disk};
use crate::engine::Config;
use crate::error::{Error, Result};
use crate::format::header::Header;
use crate::format::log::FIRST_FRAME;
use crate::format::root::Root;
use crate::format::{Damage, PAGE};
use crate::hash::fingerprint::{HashParameters, KeyHasher};

const LOCK_RETRY: Duration = Duration::from_millis(10);

pub(crate) struct Store {
    pub(crate) hasher: KeyHasher,
    pub(crate) header: Header,
    pub(crate) data: Handle,
    pub(crate) folder: Folder,
}

/// The directory around a data file. Its companions are named by adding a suffix.
pub(crate) struct Folder {
    disk: Arc<dyn Disk>,
    database: PathBuf,
    poison: Arc<Poison>,
}

impl Store {
    /// Opens and locks the file, creating it if `config` allows, and reads its header.
    pub(crate) fn open(path: &Path, config: &Config) -> Result<Self> {
        Self::open_with(path, config, |data| {
            Header::decode(&data.read(0, PAGE)?, &data.path)
        })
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
        }
    }

    pub(crate) fn path(&self) -> &Path {
        &self.data.path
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

impl Folder {
    pub(crate) fn new(config: &Config, database: PathBuf) -> Self {
        Self {
            disk: config.disk.clone(),
            poison: Poison::new(database.clone()),
            database,
        }
    }

    pub(crate) fn companion(&self, suffix: &str) -> PathBuf {
        let mut name = self.database.clone().into_os_string();
        name.push(suffix);
        name.into()
    }

    pub(crate) fn log_paths(&self) -> [PathBuf; 2] {
        ["-log0", "-log1"].map(|suffix| self.companion(suffix))
    }

    /// `None` if there is no such file.
    pub(crate) fn open(&self, path: &Path, access: Access) -> Result<Option<Handle>> {
        match self.disk.open(path, access) {
            Ok(file) => Ok(Some(self.handle(file, path))),
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
            Err(error) if error.kind() == ErrorKind::InvalidInput && path == self.database => {
                let (path, reason) = (path.to_owned(), "it is not a regular file");
                Err(Error::NotADatabase { path, reason })
            }
            Err(error) => Err(Error::io(path, "open")(error)),
        }
    }

    /// A data file that was moved without its logs still needs them, and a new database under its
    /// old name would overwrite them.
    pub(crate) fn refuse_orphaned_logs(&self) -> Result<()> {
        for path in self.log_paths() {
            let log = self.open(&path, Access::Read)?;
            if log.map_or(Ok(0), |log| log.len())? > FIRST_FRAME {
                let reason = "holds commits of a database that is no longer here; put that back, \
                              or delete both logs to start a new one";
                return Err(Error::Log {
                    path,
                    reason: reason.to_owned(),
                });
            }
        }
        Ok(())
    }

    /// A new file under the one temporary name, in place of any that a crash left there.
    pub(crate) fn create_temporary(&self) -> Result<Handle> {
        let path = self.companion("-dictdb.tmp");
        self.remove(&path)?;
        let create = || self.disk.create(&path, Some(&self.database));
        Ok(self.handle(self.poison.guard(&path, "create", create)?, &path))
    }

    /// Fills a temporary file and names it `path`, so that `path` is never seen half made.
    /// The new name is durable after [`Self::sync`].
    pub(crate) fn install(&self, temporary: Handle, content: &[u8], path: &Path) -> Result<Handle> {
        let rename = || self.disk.rename(&temporary.path, path);
        let filled = temporary.write(content, 0).and_then(|()| temporary.sync());
        let installed = filled.and_then(|()| self.poison.guard(path, "create", rename));
        installed.inspect_err(|_| drop(self.disk.remove(&temporary.path)))?;
        Ok(self.handle(temporary.file, path))
    }

    /// Succeeds if there is no such file.
    pub(crate) fn remove(&self, path: &Path) -> Result<()> {
        self.poison
            .guard(path, "remove", || match self.disk.remove(path) {
                Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
                removed => removed,
            })
    }

    pub(crate) fn sync(&self) -> Result<()> {
        let sync = || self.disk.sync_directory(&self.database);
        self.poison
            .guard(&self.database, "sync its directory", sync)
    }

    fn handle(&self, file: Box<dyn crate::disk::File>, path: &Path) -> Handle {
        let (path, poison) = (path.to_owned(), self.poison.clone());
        Handle { file, path, poison }
    }

    fn open_locked(&self, config: &Config) -> Result<Handle> {
        let started = Instant::now();
        let may_create = config.create && !config.read_only;
        loop {
            let data = self.open_data(config, may_create)?;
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
                let fresh = may_create && data.len()? == 0;
                return if fresh {
                    self.initialize(config)
                } else {
                    Ok(data)
                };
            }
            // Or else another process has just replaced the empty file with a database.
        }
    }

    fn open_data(&self, config: &Config, may_create: bool) -> Result<Handle> {
        let path = &self.database;
        if may_create {
            match self.disk.create(path, None) {
                Ok(file) => return Ok(self.handle(file, path)),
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
        self.open(path, access)?.ok_or_else(missing)
    }

    /// Replaces the empty file, whose lock the caller holds, with an empty database.
    fn initialize(&self, config: &Config) -> Result<Handle> {
        self.refuse_orphaned_logs()?;
        let mut rng = config.rng(u64::MAX);
        let hash = HashParameters::draw(config.geometry.fingerprint_bits, &mut rng);
        let id = (rng.random::<u128>() ^ self.disk.nonce()).to_le_bytes();
        let content = empty_database(&Header::new(id, hash));

        let temporary = self.create_temporary()?;
        if !temporary.ask("lock", |file| file.try_lock_writer())? {
            return Err(self.locked(config));
        }
        let data = self.install(temporary, &content, &self.database)?;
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
    let root = Root::first(header.id).encode();
    [header.encode(), root.clone(), root].concat()
}
