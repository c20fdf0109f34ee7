//! Cuts the power on copies of the disk while a case runs, and checks each recovery.

use std::fmt::Debug;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use dictdb::Result;
use dictdb::simulation::{Call, SimulatedDisk};
use parking_lot::Mutex;

use super::driver::Driver;
use super::history::{History, Loss};
use super::narration::narrate;
use super::operation::{Calls, Fates, PowerCuts};
use super::setup::{PATH, Setup};
use super::table::Reading;

pub struct PowerCutter {
    setup: Setup,
    history: Arc<Mutex<History>>,
    /// The cuts still to come.
    plans: Mutex<Vec<PowerCuts>>,
    recoveries: AtomicU64,
}

impl PowerCutter {
    pub fn new(driver: &Driver) -> Self {
        Self {
            setup: driver.setup,
            history: driver.history.clone(),
            plans: Mutex::default(),
            recoveries: AtomicU64::new(0),
        }
    }

    pub fn plan(&self, cuts: PowerCuts) {
        self.plans.lock().push(cuts);
    }

    pub fn recoveries(&self) -> u64 {
        self.recoveries.load(Relaxed)
    }

    /// Makes the cuts that are due at `call`.
    pub fn before(&self, disk: &SimulatedDisk, call: &Call) {
        self.plans.lock().retain_mut(|plan| {
            match (plan.counting.include(call), plan.after) {
                (false, _) => {}
                (true, 0) => {
                    self.cut(disk, plan.fates, call);
                    plan.count -= 1;
                    plan.after = plan.every - 1;
                    plan.fates = plan.fates.shuffled();
                }
                (true, _) => plan.after -= 1,
            }
            plan.count > 0
        });
    }

    pub fn cut(&self, disk: &SimulatedDisk, fates: Fates, place: &dyn Debug) {
        narrate!("    on a copy, a power cut with fates {fates:?} at {place:?}");
        let history = self.history.lock().clone();
        if let Err(error) = self.recover(fates.cut_power(disk), history) {
            panic!("no recovery from a power cut at {place:?}: {error}");
        }
        self.recoveries.fetch_add(1, Relaxed);
    }

    /// Checks that `image` holds a state that `history` allows after a power cut, for a reader
    /// that may not write and then for a writer, and that it takes further writes.
    fn recover(&self, image: SimulatedDisk, mut history: History) -> Result<()> {
        history.suffer(Loss::Power);
        image.set_capacity(None);
        let reader = image.new_process();
        forbid_changes(&reader, "a reader");
        let read_only = match self.setup.read_only(&reader).open(PATH) {
            Ok(db) => {
                let found = history.matching(&Reading::of(&db)?.dump()?, history.returned());
                Some(found)
            }
            Err(_) if !history.created => None,
            Err(error) => return Err(error),
        };
        let mut driver = Driver::new(self.setup, image, history);
        driver.open()?;
        let recovered = driver.history.lock().returned();
        if let Some(seen) = read_only.filter(|seen| !seen.contains(&recovered)) {
            panic!("a writer recovered commit {recovered}, but a reader one of {seen:?}");
        }
        driver.write_further()?;
        driver.finish()
    }
}

/// Invariants 5 and 6: neither a poisoned writer nor a reader writes anything.
pub fn forbid_changes(process: &SimulatedDisk, who: &'static str) {
    process.set_hook(move |_, call| {
        assert!(!Calls::Changes.include(call), "{who} made {call:?}");
        None
    });
}
