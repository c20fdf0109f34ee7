//! How to open a database.

use std::fmt;
use std::path::Path;
use std::time::Duration;

use crate::engine::buffer::MAX_BUFFER_BYTES;
use crate::engine::{BufferIndex, Config, Progress, Rebuild};
use crate::error::Result;
use crate::inspect::{Inspector, SalvageReport, salvage};

const MIN_BUFFER_BYTES: usize = 1024;

/// How to open a database. None of these choices is stored in it.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("quakes.dictdb");
/// # dictdb::Database::open(&path)?.close()?;
/// let db = dictdb::Options::new().read_only(true).open(path)?;
/// assert!(db.write().is_err());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Default)]
#[must_use]
pub struct Options {
    pub(crate) config: Config,
}

impl Options {
    /// The options of [`Database::open`](crate::Database::open).
    pub fn new() -> Self {
        Self::default()
    }

    /// Opens an existing database without writing anything, or needing permission to.
    ///
    /// On Linux this works beside a writer, in this process or another, and each snapshot has
    /// every commit that had returned when it was taken. Elsewhere, readers and a writer exclude
    /// each other. The default is false.
    pub fn read_only(mut self, read_only: bool) -> Self {
        self.config.read_only = read_only;
        self
    }

    /// Whether a missing or zero-length file becomes a new database. The default is true.
    pub fn create(mut self, create: bool) -> Self {
        self.config.create = create;
        self
    }

    /// How long to wait for another writer to close the database, before failing with
    /// [`Error::Locked`](crate::Error::Locked). The default is not at all.
    pub fn lock_timeout(mut self, timeout: Duration) -> Self {
        self.config.lock_timeout = timeout;
        self
    }

    /// The size of a write buffer: 32 MiB by default, and kept between 1 KiB and 8 GiB.
    ///
    /// Sustained writing uses about three times this much memory, and a bulk load six times.
    /// A larger buffer means less rewriting of the file, and a longer recovery.
    pub fn buffer_bytes(mut self, bytes: usize) -> Self {
        self.config.buffer_bytes = bytes.clamp(MIN_BUFFER_BYTES, MAX_BUFFER_BYTES);
        self
    }

    /// Which dictionary indexes the write buffer's exact keys. The default is the fastest.
    pub fn buffer_index(mut self, index: BufferIndex) -> Self {
        self.config.buffer_index = index;
        self
    }

    /// Draws hash functions from `seed`, so that a run can be repeated. By default they come from
    /// the system's randomness. Whoever knows a database's seed can make its keys collide.
    pub fn seed(mut self, seed: u64) -> Self {
        self.config.seed = Some(seed);
        self
    }

    /// Who drives the rebuild. The default is a background thread.
    pub fn rebuild(mut self, rebuild: Rebuild) -> Self {
        self.config.rebuild = rebuild;
        self
    }

    /// The sizes that new segments are built with.
    #[cfg(feature = "simulation")]
    pub fn geometry(mut self, geometry: crate::simulation::Geometry) -> Self {
        self.config.geometry = geometry;
        self
    }

    /// Keeps the database on `disk` instead of the real one.
    #[cfg(feature = "simulation")]
    pub fn simulated_disk(mut self, disk: &crate::simulation::SimulatedDisk) -> Self {
        self.config.disk = disk.as_disk();
        self
    }

    /// Opens the file at `path` to look inside it, however damaged it is. Nothing is written.
    pub fn inspect(&self, path: impl AsRef<Path>) -> Result<Inspector> {
        Inspector::open(path.as_ref(), &self.config)
    }

    /// As [`salvage`](crate::salvage). It sorts in three times the
    /// [buffer's size](Self::buffer_bytes).
    pub fn salvage(
        &self,
        source: impl AsRef<Path>,
        destination: impl AsRef<Path>,
    ) -> Result<SalvageReport> {
        self.salvage_with_progress(source, destination, |_| {})
    }

    /// As [`salvage`](Self::salvage), and calls `report` as it goes, with counts of entries.
    pub fn salvage_with_progress(
        &self,
        source: impl AsRef<Path>,
        destination: impl AsRef<Path>,
        report: impl FnMut(Progress),
    ) -> Result<SalvageReport> {
        salvage::run(source.as_ref(), destination.as_ref(), &self.config, report)
    }
}

impl fmt::Debug for Options {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Options")
            .field("read_only", &self.config.read_only)
            .field("create", &self.config.create)
            .field("buffer_bytes", &self.config.buffer_bytes)
            .field("rebuild", &self.config.rebuild)
            .finish_non_exhaustive()
    }
}
