//! Runs a case with faults in it: strikes, judges what the engine did, and recovers.

use std::io::{self, ErrorKind};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use dictdb::simulation::CallKind;
use dictdb::{Error, Result};
use parking_lot::Mutex;

use super::case::Case;
use super::driver::{BACKUPS, Driver};
use super::history::Loss;
use super::narration::narrate;
use super::operation::{Aftermath, Cause, Fates, Operation, Trouble};
use super::power_cuts::{PowerCutter, forbid_changes};
use super::tally::Tally;

/// Sees each call of the writer, in whichever process, before any fault does.
pub type Watcher = Arc<dyn Fn() + Send + Sync>;

/// A driver, and the faults that are planned for it.
pub struct Runner {
    pub driver: Driver,
    watcher: Watcher,
    cutter: Arc<PowerCutter>,
    /// The fault that is on its way, or has just struck.
    trouble: Option<Trouble>,
    struck: Arc<Mutex<Option<Struck>>>,
    /// False for a drop, and for a load, whose merges come after its commit is durable. A fault
    /// that they cannot report must still poison writing.
    can_report: bool,
}

/// The call that a fault met.
#[derive(Clone, Copy, Debug)]
struct Struck {
    kind: CallKind,
    is_on_backup: bool,
}

impl Runner {
    pub fn run_case(case: &Case) -> Tally {
        let mut runner = Self::new(Driver::on_empty_disk(case.setup));
        runner.run(&case.operations);
        runner.finish()
    }

    pub fn new(driver: Driver) -> Self {
        Self::watched(driver, Arc::new(|| {}))
    }

    pub fn watched(driver: Driver, watcher: Watcher) -> Self {
        let mut runner = Self {
            cutter: Arc::new(PowerCutter::new(&driver)),
            driver,
            watcher,
            trouble: None,
            struck: Arc::default(),
            can_report: true,
        };
        runner.schedule(None);
        runner
    }

    /// A fault at the head of `operations` can strike while the database is being created.
    pub fn run(&mut self, operations: &[Operation]) {
        for operation in operations {
            narrate!("{operation:?}");
            match operation {
                Operation::Trouble(trouble) => self.schedule(Some(*trouble)),
                Operation::PowerCuts(cuts) => self.cutter.plan(*cuts),
                _ => {
                    self.can_report = !matches!(operation, Operation::Abandon | Operation::Load(_));
                    self.survive(|driver| driver.apply(operation));
                    self.can_report = true;
                }
            }
        }
    }

    /// Cuts the power now, on a copy of the disk.
    pub fn cut_power(&self, fates: Fates) {
        self.cutter.cut(&self.driver.disk, fates, &"the end");
    }

    pub fn finish(mut self) -> Tally {
        narrate!("Read everything, check, and close");
        self.survive(Driver::finish);
        // That either closed the database or met a fault and reopened it.
        self.schedule(None);
        self.survive(Driver::finish);
        self.driver.tally.recoveries += self.cutter.recoveries();
        self.driver.tally
    }

    fn survive(&mut self, action: impl FnOnce(&mut Driver) -> Result<()>) {
        if !self.driver.is_open() {
            self.attempt(Driver::open);
        }
        self.attempt(action);
    }

    fn attempt(&mut self, action: impl FnOnce(&mut Driver) -> Result<()>) {
        let outcome = action(&mut self.driver);
        let struck = self.struck.lock().take();
        // A hook does not see a full disk refuse a write.
        let lacked_space = match &outcome {
            Ok(()) => !self.can_report && self.driver.is_poisoned(),
            Err(error) => is_for_lack_of_space(error),
        };
        let is_full = |trouble: &Trouble| trouble.cause == Cause::FullDisk && lacked_space;
        let trouble = self.trouble.filter(|it| struck.is_some() || is_full(it));
        let Some(trouble) = trouble else {
            return outcome.unwrap_or_else(|error| panic!("an error with no fault: {error}"));
        };
        self.schedule(None);
        if !self.driver.disk.is_killed() && self.carries_on(outcome, struck) {
            return;
        }
        narrate!("    {:?}, and a restart", trouble.aftermath);
        self.restart(trouble.aftermath);
        self.schedule(trouble.relapse.map(|after| Trouble {
            after,
            relapse: None,
            ..trouble
        }));
        self.attempt(Driver::open);
        self.attempt(Driver::check);
        self.driver.tally.recoveries += 1;
    }

    /// Checks invariant 5 after a failed call, and returns whether writing can go on.
    fn carries_on(&mut self, outcome: Result<()>, struck: Option<Struck>) -> bool {
        use CallKind::{Rename, SetLength, Sync, SyncDirectory, Write};
        let driver = &mut self.driver;
        let failed_change = struck
            .filter(|it| matches!(it.kind, Write | SetLength | Sync | SyncDirectory | Rename));
        let must_poison = failed_change.is_some_and(|it| !it.is_on_backup);
        if let Err(error) = &outcome {
            assert!(io_cause(error).is_some(), "{struck:?} reported as: {error}");
        }
        let is_reported = outcome.is_err() || !self.can_report;
        assert!(
            is_reported || failed_change.is_none(),
            "{struck:?} went unreported"
        );
        if !driver.is_open() {
            return false;
        }
        let undecided = driver.history.lock().clone();
        let reads = driver.catch_up().and_then(|()| driver.verify());
        reads.unwrap_or_else(|error| panic!("reading failed after {struck:?}: {error}"));
        match driver.write_further() {
            Ok(()) => {
                assert!(!must_poison, "writing went on after {struck:?}");
                true
            }
            Err(Error::Poisoned { .. }) => {
                assert!(driver.is_poisoned(), "`health` hides {struck:?}");
                assert!(is_reported, "{struck:?} poisoned writing unreported");
                forbid_changes(&driver.disk, "a poisoned writer");
                driver.abandon();
                // The commit that failed may be on the disk, though reads did not show it.
                *driver.history.lock() = undecided;
                false
            }
            Err(error) => panic!("writing after {struck:?}: {error}"),
        }
    }

    fn restart(&mut self, aftermath: Aftermath) {
        let driver = &mut self.driver;
        driver.disk.kill();
        driver.abandon();
        let loss;
        (driver.disk, loss) = match aftermath {
            Aftermath::Nothing => (driver.disk.new_process(), Loss::Process),
            Aftermath::Eviction => {
                driver.disk.evict_cache();
                (driver.disk.new_process(), Loss::Cache)
            }
            Aftermath::PowerCut(fates) => (fates.cut_power(&driver.disk), Loss::Power),
        };
        driver.history.lock().suffer(loss);
    }

    fn schedule(&mut self, trouble: Option<Trouble>) {
        self.trouble = trouble;
        let disk = &self.driver.disk;
        let full = trouble.filter(|trouble| trouble.cause == Cause::FullDisk);
        disk.set_capacity(full.map(|trouble| disk.used_bytes() + trouble.after * 4096));
        let (watcher, cutter) = (self.watcher.clone(), self.cutter.clone());
        let (struck, counted) = (self.struck.clone(), AtomicU64::new(0));
        disk.set_hook(move |disk, call| {
            watcher();
            cutter.before(disk, call);
            let trouble = trouble.filter(|trouble| trouble.counting.include(call))?;
            let Cause::Call(fault) = trouble.cause else {
                return None;
            };
            (counted.fetch_add(1, Relaxed) == trouble.after).then(|| {
                narrate!("    {fault:?} at {call:?}");
                *struck.lock() = Some(Struck {
                    kind: call.kind(),
                    is_on_backup: call.path().starts_with(BACKUPS),
                });
                fault
            })
        });
    }
}

fn is_for_lack_of_space(error: &Error) -> bool {
    io_cause(error).is_some_and(|cause| cause.kind() == ErrorKind::StorageFull)
}

fn io_cause(error: &Error) -> Option<&io::Error> {
    let error: &dyn std::error::Error = error;
    let mut causes = std::iter::successors(Some(error), |error| error.source());
    causes.find_map(|cause| cause.downcast_ref())
}
