//! Invariants 1, 3 and 6: what a crash leaves is a prefix of the commits, with every durable one.

use std::sync::Arc;

use dictdb::simulation::{Call, CallKind, Fault, SimulatedDisk, Survival};
use parking_lot::Mutex;
use rand::Rng;
use rand::rngs::SmallRng;

use super::super::operation::{Cause, Trouble};
use super::super::recovery::{Troubled, changes_files, check_image};
use super::super::{Case, Tally};

/// Kills the writer or cuts the power where the input says, and carries on from what is left.
/// On the way, it recovers from power cuts at other calls on copies of the disk.
pub fn crash_recovery(input: &[u8]) -> Tally {
    let cause = Cause::Call(Fault::Kill);
    let case = Case::decode(input).map_trouble(|trouble| Some(Trouble { cause, ..trouble }));
    run_with_power_cuts(&case, |call, random| {
        // The most is at stake just before a sync.
        let one_in = match call.kind() {
            CallKind::Sync | CallKind::SyncDirectory => 8,
            _ if changes_files(call) => 40,
            _ => 200,
        };
        match random.random_range(0..4 * one_in) {
            0 => &[Survival::Nothing],
            1..4 => &[Survival::Random],
            _ => &[],
        }
    })
}

pub fn cut_power_at_every_call(case: &Case) -> Tally {
    use Survival::{Everything, Nothing, Random};
    run_with_power_cuts(case, |_, _| &[Nothing, Everything, Random, Random])
}

pub fn run_with_power_cuts(
    case: &Case,
    cuts: fn(&Call, &mut SmallRng) -> &'static [Survival],
) -> Tally {
    let driver = case.driver();
    let (setup, history) = (case.setup, driver.history.clone());
    let recoveries = Arc::new(Mutex::new(0));
    let (counter, random) = (recoveries.clone(), Mutex::new(setup.random()));
    let watcher = move |disk: &SimulatedDisk, call: &Call| {
        for &survival in cuts(call, &mut random.lock()) {
            let history = history.lock().clone();
            if let Err(error) = check_image(setup, disk.after_power_cut(survival), history) {
                panic!("no recovery from a power cut with {survival:?} at {call:?}: {error}");
            }
            *counter.lock() += 1;
        }
    };
    let mut tally = Troubled::new(driver, Arc::new(watcher)).run(&case.operations);
    tally.recoveries += *recoveries.lock();
    tally
}
