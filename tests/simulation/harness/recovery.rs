//! Runs a case with faults in it: strikes, judges what the engine did, and recovers.

use std::io::{self, ErrorKind};
use std::sync::Arc;

use dictdb::simulation::{Call, CallKind, Fault, SimulatedDisk};
use dictdb::{Durability, Error, Result};
use parking_lot::Mutex;

use super::Tally;
use super::case::{PATH, Setup, TABLES};
use super::driver::Driver;
use super::history::{History, Loss};
use super::keys::Bytes;
use super::model::Pick;
use super::operation::{Action, Aftermath, Cause, Operation, Trouble};

/// Sees each call of the writer, in whichever process, before any fault does.
pub type Watcher = Arc<dyn Fn(&SimulatedDisk, &Call) + Send + Sync>;

pub struct Troubled {
    pub driver: Driver,
    watcher: Watcher,
    /// The fault that is on its way, or has just struck.
    trouble: Option<Trouble>,
    /// The call that it struck.
    struck: Arc<Mutex<Option<CallKind>>>,
    /// False for a drop, and for a load, whose merges come after its commit is durable. A fault
    /// that they cannot report must still poison writing.
    can_report: bool,
}

impl Troubled {
    pub fn new(driver: Driver, watcher: Watcher) -> Self {
        let mut troubled = Self {
            driver,
            watcher,
            trouble: None,
            struck: Arc::default(),
            can_report: true,
        };
        troubled.schedule(None);
        troubled
    }

    /// A fault at the head of `operations` can strike while the database is being created.
    pub fn run(mut self, operations: &[Operation]) -> Tally {
        for operation in operations {
            match operation {
                Operation::Trouble(trouble) => self.schedule(Some(*trouble)),
                _ => {
                    self.can_report = !matches!(operation, Operation::Abandon | Operation::Load(_));
                    self.survive(|driver| driver.apply(operation));
                    self.can_report = true;
                }
            }
        }
        self.survive(Driver::finish);
        // That either closed the database or met a fault and reopened it.
        self.schedule(None);
        self.survive(Driver::finish);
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
        self.restart(trouble.aftermath);
        self.schedule(trouble.relapse.map(|after_calls| Trouble {
            after_calls,
            relapse: None,
            ..trouble
        }));
        self.attempt(Driver::open);
        self.attempt(Driver::check);
        self.driver.tally.recoveries += 1;
    }

    /// Checks invariant 5 after a failed call, and returns whether writing can go on.
    fn carries_on(&mut self, outcome: Result<()>, struck: Option<CallKind>) -> bool {
        use CallKind::{Rename, SetLength, Sync, SyncDirectory, Write};
        let driver = &mut self.driver;
        let must_poison = matches!(
            struck,
            Some(Write | SetLength | Sync | SyncDirectory | Rename)
        );
        if let Err(error) = &outcome {
            assert!(io_cause(error).is_some(), "{struck:?} reported as: {error}");
        }
        let is_reported = outcome.is_err() || !self.can_report;
        assert!(is_reported || !must_poison, "{struck:?} went unreported");
        if !driver.is_open() {
            return false;
        }
        let undecided = driver.history.lock().clone();
        let reads = driver.catch_up().and_then(|()| driver.verify());
        reads.unwrap_or_else(|error| panic!("reading failed after {struck:?}: {error}"));
        match driver.apply(&further_write()) {
            Ok(()) => {
                assert!(!must_poison, "writing went on after {struck:?}");
                true
            }
            Err(Error::Poisoned { .. }) => {
                assert!(is_reported, "{struck:?} poisoned writing unreported");
                driver.disk.set_hook(|_, call| {
                    assert!(!changes_files(call), "{call:?} though poisoned");
                    None
                });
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
            Aftermath::PowerCut(survival) => (driver.disk.after_power_cut(survival), Loss::Power),
        };
        driver.history.lock().suffer(loss);
    }

    fn schedule(&mut self, trouble: Option<Trouble>) {
        self.trouble = trouble;
        let disk = &self.driver.disk;
        let mut due: Option<(u64, Fault)> = None;
        let mut capacity = None;
        match trouble.map(|trouble| (trouble.cause, trouble.after_calls)) {
            Some((Cause::Call(fault), calls)) => due = Some((disk.calls() + calls, fault)),
            Some((Cause::FullDisk, pages)) => capacity = Some(disk.used_bytes() + pages * 4096),
            None => {}
        }
        disk.set_capacity(capacity);
        let (watcher, struck) = (self.watcher.clone(), self.struck.clone());
        disk.set_hook(move |disk, call| {
            watcher(disk, call);
            let (_, fault) = due.filter(|(number, _)| *number == call.number())?;
            *struck.lock() = Some(call.kind());
            Some(fault)
        });
    }
}

/// Checks that `image` holds a state that `history` allows after a power cut, for a reader that
/// may not write and then for a writer, and that it takes further writes.
pub fn check_image(setup: Setup, image: SimulatedDisk, mut history: History) -> Result<()> {
    history.suffer(Loss::Power);
    image.set_capacity(None);
    let reader = image.new_process();
    forbid_changes(&reader);
    let read_only = match setup.options(&reader).read_only(true).open(PATH) {
        Ok(db) => Some(super::table::Reading::of(&db)?.dump()?),
        Err(_) if !history.created => None,
        Err(error) => return Err(error),
    };
    let mut driver = Driver::new(setup, image, history);
    driver.open()?;
    let recovered = driver.model();
    if let Some(seen) = read_only.filter(|seen| *seen != recovered) {
        panic!(
            "a reader recovered otherwise: {}",
            seen.difference(&recovered)
        );
    }
    driver.apply(&further_write())?;
    driver.finish()
}

/// Invariant 6: opening read-only writes nothing.
pub fn forbid_changes(reader: &SimulatedDisk) {
    reader.set_hook(|_, call| {
        assert!(!changes_files(call), "a reader made {call:?}");
        None
    });
}

pub fn changes_files(call: &Call) -> bool {
    use CallKind::{Lock, Map, Open, Read, Stat};
    !matches!(call.kind(), Open | Stat | Read | Map | Lock)
}

pub fn further_write() -> Operation {
    let put = Action::Add(Pick::Number(1), Bytes::of(b"further"));
    Operation::Transaction(vec![(TABLES[0], put)], Some(Durability::Durable))
}

fn is_for_lack_of_space(error: &Error) -> bool {
    io_cause(error).is_some_and(|cause| cause.kind() == ErrorKind::StorageFull)
}

fn io_cause(error: &Error) -> Option<&io::Error> {
    let error: &dyn std::error::Error = error;
    let mut causes = std::iter::successors(Some(error), |error| error.source());
    causes.find_map(|cause| cause.downcast_ref())
}
