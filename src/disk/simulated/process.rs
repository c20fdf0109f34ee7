//! A simulated process: the gate that each of its calls passes, and its calls on names.

use std::io;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU64};

use parking_lot::Mutex;
use rand::Rng;
use rand::rngs::SmallRng;

use super::names::Names;
use super::{Call, CallKind, Fault, SimulatedDisk};

type Hook = Arc<dyn Fn(&SimulatedDisk, &Call<'_>) -> Option<Fault> + Send + Sync>;

/// What the processes on one disk share. Lock it before any inode.
pub(super) struct Machine {
    pub names: Names,
    pub random: SmallRng,
    pub capacity: Option<u64>,
}

/// A user of the disk, whose calls can be counted, failed or ended.
pub(super) struct Process {
    pub machine: Arc<Mutex<Machine>>,
    /// Shared with the process's locks, which count only while it is false.
    pub killed: Arc<AtomicBool>,
    calls: AtomicU64,
    hook: Mutex<Option<Hook>>,
}

impl Process {
    pub fn start(machine: Arc<Mutex<Machine>>) -> Arc<Self> {
        Arc::new(Self {
            machine,
            killed: Arc::default(),
            calls: AtomicU64::new(0),
            hook: Mutex::new(None),
        })
    }

    pub fn kill(&self) {
        self.killed.store(true, SeqCst);
    }

    pub fn is_killed(&self) -> bool {
        self.killed.load(SeqCst)
    }

    pub fn calls(&self) -> u64 {
        self.calls.load(SeqCst)
    }

    pub fn set_hook(&self, hook: Hook) {
        *self.hook.lock() = Some(hook);
    }

    /// Counts a call and asks the hook about it, with no lock held.
    pub fn fault(self: &Arc<Self>, kind: CallKind, path: &Path, midway: bool) -> Option<Fault> {
        if self.is_killed() {
            return Some(Fault::Kill);
        }
        let call = Call {
            number: self.calls.fetch_add(1, SeqCst),
            kind,
            path,
            midway,
        };
        let hook = self.hook.lock().clone()?;
        let process = self.clone();
        let fault = hook(&SimulatedDisk { process }, &call);
        if fault == Some(Fault::Kill) {
            self.kill();
        }
        self.is_killed().then_some(Fault::Kill).or(fault)
    }

    /// Admits a call that has no effect if it fails.
    pub fn admit(self: &Arc<Self>, kind: CallKind, path: &Path, midway: bool) -> io::Result<()> {
        let fault = self.fault(kind, path, midway);
        fault.map_or(Ok(()), |fault| Err(fault.error()))
    }

    /// Makes a call that may take effect even if it fails.
    pub fn change<T>(
        self: &Arc<Self>,
        kind: CallKind,
        path: &Path,
        effect: impl FnOnce(&mut Machine) -> io::Result<T>,
    ) -> io::Result<T> {
        let fault = self.fault(kind, path, false);
        let mut machine = self.machine.lock();
        let Some(fault) = fault else {
            return effect(&mut machine);
        };
        if fault != Fault::Kill && machine.random.random() {
            effect(&mut machine)?;
        }
        Err(fault.error())
    }
}
