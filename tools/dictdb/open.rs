//! Opens what a command names: its database, to read or to write, and its input file.

use std::fs::{self, File};
use std::io::{self, IsTerminal, Read};
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};
use std::time::Duration;

use dictdb::{Database, Options};

use crate::failure::{Failure, Result};
use crate::input::FormatArg;
use crate::output::progress::Bar;
use crate::output::terminal;

/// The database of a command that only reads.
#[derive(clap::Args)]
pub struct ReadArgs {
    /// The database file
    #[arg(value_name = "DB")]
    pub path: PathBuf,
}

/// The database of a command that writes.
#[derive(clap::Args)]
pub struct WriteArgs {
    /// The database file
    #[arg(value_name = "DB")]
    pub path: PathBuf,
    /// Wait this long for another writer to finish, such as 30s or 5m
    #[arg(long, value_name = "DURATION", value_parser = duration)]
    wait: Option<Duration>,
}

impl ReadArgs {
    pub fn open(&self) -> Result<Database> {
        Ok(Options::new().read_only(true).open(&self.path)?)
    }
}

impl WriteArgs {
    /// Runs `change` on an existing database, and closes it.
    pub fn update<T>(&self, change: impl FnOnce(&Database) -> Result<T>) -> Result<T> {
        let db = self.options().create(false).open(&self.path)?;
        let outcome = change(&db)?;
        close_after_change(db);
        Ok(outcome)
    }

    /// Like `update`, but creates the database if need be, and removes it again on failure.
    pub fn create_or_update<T>(&self, change: impl FnOnce(&Database) -> Result<T>) -> Result<T> {
        let is_new = self.path.symlink_metadata().is_err();
        let db = self.options().create(true).open(&self.path)?;
        // Another writer may have filled the new file while this one waited for the lock.
        let is_ours = is_new && db.tables()?.is_empty();
        let outcome = change(&db);
        // The name goes while the lock is held, so that no other writer's work goes with it.
        if outcome.is_err()
            && is_ours
            && let Err(error) = fs::remove_file(&self.path)
        {
            terminal::warn(format_args!(
                "could not remove {}: {error}",
                self.path.display()
            ));
        }
        outcome.inspect(|_| close_after_change(db))
    }

    fn options(&self) -> Options {
        Options::new().lock_timeout(self.wait.unwrap_or_default())
    }
}

fn duration(text: &str) -> std::result::Result<Duration, &'static str> {
    dictdb::rows::parse_duration(text).ok_or("expected a duration, such as 500ms, 30s or 5m")
}

/// A failure here is no failure of the command: a script that tried again would add records twice.
fn close_after_change(db: Database) {
    if let Err(error) = db.close() {
        terminal::warn(format_args!(
            "the change is stored, but the database was not closed, so keep its logs with it: \
             {error:#}"
        ));
    }
}

/// A file to read rows from.
pub struct InputFile {
    /// As messages give it.
    pub name: String,
    bytes: Option<u64>,
    /// What has been read to tell its format.
    start: Vec<u8>,
    file: File,
}

impl InputFile {
    /// `-` is standard input.
    pub fn open(path: &Path) -> Result<Self> {
        if path.as_os_str() == "-" {
            if io::stdin().is_terminal() {
                terminal::note("reading standard input; end it with Ctrl-D");
            }
            let name = "standard input".to_owned();
            let descriptor = io::stdin().as_fd().try_clone_to_owned();
            return Ok(Self {
                file: descriptor.map_err(Failure::io(&name))?.into(),
                name,
                bytes: None,
                start: Vec::new(),
            });
        }
        let name = path.display().to_string();
        let file = File::open(path).map_err(Failure::io(&name))?;
        let metadata = file.metadata().map_err(Failure::io(&name))?;
        Ok(Self {
            name,
            bytes: metadata.is_file().then_some(metadata.len()),
            start: Vec::new(),
            file,
        })
    }

    /// Whether it is in Parquet: as `format` says, or else by its first bytes.
    pub fn is_parquet(&mut self, format: Option<FormatArg>) -> Result<bool> {
        if let Some(format) = format {
            return Ok(matches!(format, FormatArg::Parquet));
        }
        let read = (&self.file).take(5).read_to_end(&mut self.start);
        read.map_err(Failure::io(&self.name))?;
        Ok(dictdb::rows::is_parquet(&self.start))
    }

    /// The file itself, or if it may be a pipe, a copy in a nameless scratch file.
    #[cfg(feature = "parquet")]
    pub fn into_seekable(self) -> Result<File> {
        if self.bytes.is_some() {
            return Ok(self.file);
        }
        let what = format!("a scratch copy of {}", self.name);
        let mut copy = tempfile::tempfile().map_err(Failure::io(&what))?;
        let (mut content, _bar) = self.with_progress("copying");
        io::copy(&mut content, &mut copy).map_err(Failure::io(&what))?;
        Ok(copy)
    }

    /// The file's content, and a bar that follows it as it is read.
    pub fn with_progress(self, label: &'static str) -> (impl Read + use<>, Bar) {
        let bar = Bar::bytes(label, self.bytes);
        (
            bar.follow(io::Cursor::new(self.start).chain(self.file)),
            bar,
        )
    }
}
