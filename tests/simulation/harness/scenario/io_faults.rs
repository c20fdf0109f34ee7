//! Invariant 5: a failed call is reported, a failed write poisons writing, reads stay right, and a
//! reopen loses nothing durable.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use dictdb::simulation::{CallKind, Fault, Survival};
use rand::Rng;

use super::super::operation::{AFTERMATHS, Cause, Operation, Trouble};
use super::super::recovery::Troubled;
use super::super::{Case, Tally};
use super::crash_recovery::run_with_power_cuts;
use super::run_unwatched;

/// A few power cuts are tried too, as the cache can hide what a failed sync did to the disk.
pub fn io_faults(input: &[u8]) -> Tally {
    run_with_power_cuts(&Case::decode(input), |call, random| {
        match call.kind() == CallKind::Sync && random.random_ratio(1, 20) {
            true => &[Survival::Random],
            false => &[],
        }
    })
}

/// Runs `case` once for each of its calls, with `fault` at that call.
pub fn fail_every_call(case: &Case, fault: Fault) -> Tally {
    let calls = Arc::new(AtomicU64::new(0));
    let counter = calls.clone();
    let count = Arc::new(move |_: &_, _: &dictdb::simulation::Call| {
        counter.fetch_add(1, Relaxed);
    });
    let mut tally = Troubled::new(case.driver(), count).run(&case.operations);
    let random = &mut case.setup.random();
    for after_calls in 0..calls.load(Relaxed) {
        let trouble = Trouble {
            cause: Cause::Call(fault),
            after_calls,
            aftermath: AFTERMATHS[random.random_range(0..AFTERMATHS.len())],
            relapse: random.random_bool(0.5).then(|| random.random_range(0..60)),
        };
        let mut case = case.clone();
        case.operations.insert(0, Operation::Trouble(trouble));
        tally.add(run_unwatched(&case));
    }
    tally
}
