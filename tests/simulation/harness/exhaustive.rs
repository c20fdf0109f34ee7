//! Walks over every I/O call of a case, where a fuzz target tries the few that its input names.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use dictdb::simulation::Fault;
use rand::Rng;

use super::case::Case;
use super::driver::Driver;
use super::operation::{Aftermath, Calls, Cause, Fates, Operation, PowerCuts, Trouble};
use super::runner::Runner;
use super::tally::Tally;

/// Cuts the power in four ways before each call that changes a file. A cut before any other call
/// would leave the same bytes, with no more promised.
pub fn cut_power_at_every_call(case: &Case) -> Tally {
    let random = &mut case.setup.random();
    let mixed = [(); 2].map(|()| Fates(random.random()));
    let mut case = case.clone();
    for fates in [Fates::ALL_LOST, Fates::ALL_KEPT].into_iter().chain(mixed) {
        let cuts = PowerCuts {
            count: u64::MAX,
            after: 0,
            every: 1,
            counting: Calls::Changes,
            fates,
        };
        case.operations.insert(0, Operation::PowerCuts(cuts));
    }
    Runner::run_case(&case)
}

/// Runs `case` once for each of its calls, with `fault` at that call.
pub fn fail_every_call(case: &Case, fault: Fault) -> Tally {
    let calls = Arc::new(AtomicU64::new(0));
    let counter = calls.clone();
    let count = Arc::new(move || _ = counter.fetch_add(1, Relaxed));
    let mut runner = Runner::watched(Driver::on_empty_disk(case.setup), count);
    runner.run(&case.operations);
    let mut tally = runner.finish();

    let random = &mut case.setup.random();
    for after in 0..calls.load(Relaxed) {
        let trouble = Trouble {
            cause: Cause::Call(fault),
            after,
            counting: Calls::All,
            aftermath: match random.random_range(0..6) {
                0 => Aftermath::Nothing,
                1 => Aftermath::Eviction,
                2 => Aftermath::PowerCut(Fates::ALL_LOST),
                3 => Aftermath::PowerCut(Fates::ALL_KEPT),
                _ => Aftermath::PowerCut(Fates(random.random())),
            },
            relapse: random.random_bool(0.5).then(|| random.random_range(0..60)),
        };
        let mut case = case.clone();
        case.operations.insert(0, Operation::Trouble(trouble));
        tally += Runner::run_case(&case);
    }
    tally
}
