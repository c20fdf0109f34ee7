//! A disk in memory that loses, tears and refuses writes, under the real engine.

mod call;
mod directory;
mod file;
mod inode;
mod locks;
mod mirror;
mod names;
mod pages;
mod process;
mod survival;
#[cfg(test)]
mod tests;

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

pub use call::{Call, CallKind, Fault};
pub use survival::{Fate, Survival};

use super::Disk;
use names::{Names, absolute};
use pages::SparseBytes;
use process::{Machine, Process};
use survival::PowerCut;

/// A file system in memory, as one process sees it, for testing what a crash does to your data.
///
/// It keeps what has been synced apart from what has only been written. A power cut keeps, loses
/// or garbles each unsynced 512-byte sector, and may undo unsynced changes of length, creations,
/// renames and removals. Any call can be made to fail. Every directory exists.
///
/// Clones are the same process on the same disk. With [`Rebuild::Manual`](crate::Rebuild) and a
/// seed in the [`Options`](crate::Options), a run repeats exactly.
///
/// # Examples
///
/// Cut the power at each I/O call in turn, and check that a transfer is never half done:
///
/// ```
/// use dictdb::simulation::{Fault, SimulatedDisk, Survival};
/// use dictdb::{Database, Options, Rebuild};
///
/// fn open(disk: &SimulatedDisk) -> dictdb::Result<Database> {
///     Options::new().simulated_disk(disk).rebuild(Rebuild::Manual).seed(1).open("bank")
/// }
///
/// fn transfer(disk: &SimulatedDisk) -> dictdb::Result<()> {
///     let db = open(disk)?;
///     let accounts = db.exact_table("accounts")?;
///     let mut tx = db.write()?;
///     tx.put(&accounts, b"payer", b"-5")?;
///     tx.put(&accounts, b"payee", b"+5")?;
///     tx.commit()
/// }
///
/// for call in 0.. {
///     let disk = SimulatedDisk::new(call);
///     disk.schedule(call, Fault::Kill);
///     let committed = transfer(&disk).is_ok();
///
///     let db = open(&disk.after_power_cut(Survival::Random))?;
///     let accounts = db.exact_table("accounts")?;
///     let entries = db.read()?.iter(&accounts)?.count();
///     assert!(entries == 2 || (entries == 0 && !committed));
///     if !disk.is_killed() {
///         break;
///     }
/// }
/// # Ok::<(), dictdb::Error>(())
/// ```
#[derive(Clone)]
pub struct SimulatedDisk {
    process: Arc<Process>,
}

impl SimulatedDisk {
    /// An empty disk. `seed` decides how writes tear and what survives.
    pub fn new(seed: u64) -> Self {
        Self::holding(Names::default(), seed, None)
    }

    fn holding(names: Names, seed: u64, capacity: Option<u64>) -> Self {
        let random = SmallRng::seed_from_u64(seed);
        let machine = Machine {
            names,
            random,
            capacity,
        };
        let process = Process::start(Arc::new(Mutex::new(machine)));
        Self { process }
    }

    /// Another process on this disk. It shares the files and their cache, and has locks, faults
    /// and a hook of its own.
    pub fn new_process(&self) -> Self {
        let process = Process::start(self.process.machine.clone());
        Self { process }
    }

    /// Kills this process: its locks end, and every call it makes from now on fails. What it
    /// wrote stays in the cache, synced or not. Carry on with [`new_process`](Self::new_process)
    /// or [`after_power_cut`](Self::after_power_cut).
    pub fn kill(&self) {
        self.process.kill();
    }

    /// Whether this process has been killed.
    pub fn is_killed(&self) -> bool {
        self.process.is_killed()
    }

    /// A separate disk that holds what this one would if the power failed now. This one is not
    /// disturbed, so a [hook](Self::set_hook) can try a crash at every call of a single run.
    pub fn after_power_cut(&self, survival: Survival) -> Self {
        self.cut_power(&mut |_, random| survival.draw_fate(random))
    }

    /// As [`after_power_cut`](Self::after_power_cut), but `fate` decides what becomes of each
    /// unsynced change, given the path of its file. It must not use this disk.
    ///
    /// It is asked about the changes of names, and then about each file's writes and changes of
    /// length, oldest first. A write that lengthens its file is one of each.
    pub fn after_power_cut_with(&self, mut fate: impl FnMut(&Path) -> Fate) -> Self {
        self.cut_power(&mut |path, _| fate(path))
    }

    fn cut_power(&self, fate: &mut dyn FnMut(&Path, &mut SmallRng) -> Fate) -> Self {
        let machine = &mut *self.process.machine.lock();
        let random = &mut machine.random;
        let names = machine
            .names
            .after_power_cut(&mut PowerCut { fate, random });
        Self::holding(names, machine.random.random(), machine.capacity)
    }

    /// How many I/O calls this process has made. A read or a write counts twice, as it can also
    /// be stopped [midway](Call::is_midway).
    pub fn calls(&self) -> u64 {
        self.process.calls()
    }

    /// Lets this process make `calls` more calls, and meets the next with `fault`.
    /// Replaces the hook.
    pub fn schedule(&self, calls: u64, fault: Fault) {
        let due = self.calls().saturating_add(calls);
        self.set_hook(move |_, call| (call.number() == due).then_some(fault));
    }

    /// Runs `hook` before each call of this process, in place of any earlier hook. It may return
    /// a fault for the call. It may also block, or act for another process, and so interleave the
    /// two. It must not use a database that this process has open.
    pub fn set_hook(
        &self,
        hook: impl Fn(&SimulatedDisk, &Call<'_>) -> Option<Fault> + Send + Sync + 'static,
    ) {
        self.process.set_hook(Arc::new(hook));
    }

    /// Makes writes fail for lack of space once the files would take more than `bytes`. A hole
    /// takes no space, and the others are counted in pages of 4,096 bytes.
    pub fn set_capacity(&self, bytes: Option<u64>) {
        self.process.machine.lock().capacity = bytes;
    }

    /// The space that the files take.
    pub fn used_bytes(&self) -> u64 {
        self.process.machine.lock().names.used_bytes()
    }

    /// Drops the clean cache of every file that is not mapped. After a failed sync, this uncovers
    /// the writes that never reached the disk.
    pub fn evict_cache(&self) {
        for (_, inode) in self.process.machine.lock().names.iter() {
            inode.lock().evict();
        }
    }

    /// The absolute paths of all files, in order. A relative path starts at `/`.
    pub fn files(&self) -> Vec<PathBuf> {
        let machine = self.process.machine.lock();
        machine.names.iter().map(|(path, _)| path.clone()).collect()
    }

    /// The bytes of a file, or `None` if there is none at `path`.
    pub fn read_file(&self, path: impl AsRef<Path>) -> Option<Vec<u8>> {
        let machine = self.process.machine.lock();
        let inode = machine.names.get(&absolute(path.as_ref())).ok()?.lock();
        let mut bytes = vec![0; inode.len() as usize];
        inode.read(&mut bytes, 0);
        Some(bytes)
    }

    /// Puts a new, durable file at `path`. Whoever has the old one open keeps the old one.
    pub fn write_file(&self, path: impl AsRef<Path>, bytes: &[u8]) {
        let mut pages = SparseBytes::default();
        pages.write(bytes, 0);
        let names = &mut self.process.machine.lock().names;
        names.install(absolute(path.as_ref()), pages);
    }

    pub(crate) fn as_disk(&self) -> Arc<dyn Disk> {
        Arc::new(self.process.clone())
    }
}

impl fmt::Debug for SimulatedDisk {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("SimulatedDisk")
            .field("files", &self.files())
            .field("calls", &self.calls())
            .field("killed", &self.is_killed())
            .finish()
    }
}
