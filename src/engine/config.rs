//! The choices that a database is opened with.

use std::sync::Arc;
use std::time::Duration;

use rand::SeedableRng;
use rand::rngs::StdRng;

use crate::disk::{Disk, OsDisk};
use crate::segment::Geometry;

/// When a commit returns.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Durability {
    /// Once the commit, and every commit before it, is on disk.
    #[default]
    Durable,
    /// Once the operating system has the commit. It survives the process being killed. A power
    /// cut may lose the latest such commits, but never a part of one.
    Buffered,
}

/// Who runs the rebuild's steps: flushes and merges.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Rebuild {
    /// A thread of the database's own. Writers are slowed just enough for it to keep up.
    #[default]
    Background,
    /// The caller, with [`Database::rebuild_step`](crate::Database::rebuild_step). If the caller
    /// falls behind, a commit that finds both buffers full runs the steps it needs. No thread is
    /// started, not even to sort a bulk load.
    Manual,
}

/// The dictionary that finds exact keys in the write buffer. The file does not depend on it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum BufferIndex {
    /// Linear probing in a table of fixed size. The fastest, and readers take no lock.
    #[default]
    Probing,
    /// [`TwoWay`](crate::dict::TwoWay), whose inserts take constant time in the worst case.
    /// A reader can wait for one insert.
    TwoWay,
    /// [`Deterministic`](crate::dict::Deterministic), which makes no random choice of its own.
    /// Its inserts are far slower, and a reader can wait for one.
    Deterministic,
}

/// The options that a database was opened with.
#[derive(Clone)]
pub(crate) struct Config {
    pub(crate) disk: Arc<dyn Disk>,
    pub(crate) read_only: bool,
    pub(crate) create: bool,
    pub(crate) lock_timeout: Duration,
    pub(crate) buffer_bytes: usize,
    pub(crate) buffer_index: BufferIndex,
    pub(crate) rebuild: Rebuild,
    pub(crate) seed: Option<u64>,
    pub(crate) geometry: Geometry,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            disk: Arc::new(OsDisk),
            read_only: false,
            create: true,
            lock_timeout: Duration::ZERO,
            buffer_bytes: 32 << 20,
            buffer_index: BufferIndex::default(),
            rebuild: Rebuild::default(),
            seed: None,
            geometry: Geometry::default(),
        }
    }
}

impl Config {
    /// With a seed, the same draws for the same `generation` of the file, and others for another.
    pub(crate) fn rng(&self, generation: u64) -> StdRng {
        // The thread's generator would repeat itself in each child of a fork.
        self.seed.map_or_else(StdRng::from_os_rng, |seed| {
            StdRng::from_seed(bytemuck::cast([seed, generation, 0, 0]))
        })
    }
}
