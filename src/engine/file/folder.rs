//! The files that sit beside a data file.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::handle::{Handle, Poison};
use crate::disk::{Access, Disk, SECTOR};
use crate::engine::Config;
use crate::error::{Error, Result};
use crate::format::log::{FIRST_FRAME, Identity};
use crate::format::unseal;

pub(super) const LOCK_RETRY: Duration = Duration::from_millis(10);
/// A writer that is ending loses the locks on its files one by one, within about this long.
const UNLOCK_GRACE: Duration = Duration::from_secs(1);

/// The directory around a data file. Its companions are named by adding a suffix.
pub(crate) struct Folder {
    pub(super) disk: Arc<dyn Disk>,
    pub(super) database: PathBuf,
    poison: Arc<Poison>,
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

    /// Fails if a new data file here would go on to replace logs that another one needs.
    pub(crate) fn refuse_orphaned_logs(&self, config: &Config) -> Result<()> {
        self.refuse_live_logs(config)?;
        let reason = "holds commits of a database that is no longer here; put that back, move both \
                      logs to it, or delete them to start a new one";
        self.refuse_needed_logs(|_| Ok(false), reason)
    }

    /// Fails if the logs are still being written, for a data file that has lost this name.
    pub(crate) fn refuse_live_logs(&self, config: &Config) -> Result<()> {
        let started = Instant::now();
        for path in self.log_paths() {
            while let Some(log) = self.open(&path, Access::Read)?
                && log.ask("lock", |log| Ok(log.has_writer()? || !log.admit_reader()?))?
            {
                if started.elapsed() > config.lock_timeout.max(UNLOCK_GRACE) {
                    return Err(Error::Locked {
                        path: self.database.clone(),
                        holder: "the writer of a file that was moved or deleted from here, which \
                                 still uses the logs; close it first",
                    });
                }
                std::thread::sleep(LOCK_RETRY);
            }
        }
        Ok(())
    }

    /// Fails with `reason` unless each log is missing, empty or `is_spent`.
    pub(crate) fn refuse_needed_logs(
        &self,
        is_spent: impl Fn(Identity) -> Result<bool>,
        reason: &str,
    ) -> Result<()> {
        for path in self.log_paths() {
            let Some(log) = self.open(&path, Access::Read)? else {
                continue;
            };
            let start = log.read(0, SECTOR as usize)?;
            let reason = if !Identity::starts(&start) {
                "cannot be made, as another file has its name; move that away"
            } else if log.len()? > FIRST_FRAME && !unseal(&start).map_or(Ok(false), &is_spent)? {
                reason
            } else {
                continue;
            };
            return Err(Error::log_in_the_way(&path, reason));
        }
        Ok(())
    }

    /// If either log has frames, moves both to the first free names like `DB-aside0-log0`.
    pub(crate) fn set_logs_aside(&self) -> Result<()> {
        let mut logs = Vec::new();
        for (file, path) in self.log_paths().into_iter().enumerate() {
            if let Some(log) = self.open(&path, Access::Read)? {
                logs.push((log.len()?, file, path));
            }
        }
        if logs.iter().all(|&(len, ..)| len <= FIRST_FRAME) {
            return Ok(());
        }
        // An empty log goes first. Left alone by a crash, it would be replaced.
        logs.sort();
        for (_, file, path) in logs {
            self.poison.guard(&path, "move", || {
                let mut number = 0;
                loop {
                    let aside = self.companion(&format!("-aside{number}-log{file}"));
                    match self.disk.rename_new(&path, &aside) {
                        Err(error) if error.kind() == ErrorKind::AlreadyExists => number += 1,
                        moved => return moved,
                    }
                }
            })?;
            self.sync()?;
        }
        Ok(())
    }

    /// A new file for the users of `like`, under the one temporary name, in place of any that a
    /// crash left there.
    pub(crate) fn create_temporary(&self, like: &Handle) -> Result<Handle> {
        let (path, like) = (self.companion("-dictdb.tmp"), like.permissions()?);
        self.remove(&path)?;
        let create = || self.disk.create(&path, Some(&like));
        Ok(self.handle(self.poison.guard(&path, "create", create)?, &path))
    }

    /// Puts a file with `content` at `path`, which is never seen half made or unlocked.
    /// The name is durable after [`Self::sync`].
    pub(crate) fn install(&self, path: &Path, content: &[u8], like: &Handle) -> Result<Handle> {
        let temporary = self.create_temporary(like)?;
        let fill = || {
            temporary.ask("lock", |file| match file.try_lock_writer()? {
                true => Ok(()),
                false => Err(ErrorKind::WouldBlock.into()),
            })?;
            temporary.write(content, 0)?;
            temporary.sync()?;
            let rename = || self.disk.rename(&temporary.path, path);
            self.poison.guard(path, "create", rename)
        };
        fill().inspect_err(|_| drop(self.disk.remove(&temporary.path)))?;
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

    pub(super) fn handle(&self, file: Box<dyn crate::disk::File>, path: &Path) -> Handle {
        let (path, poison) = (path.to_owned(), self.poison.clone());
        Handle { file, path, poison }
    }
}
