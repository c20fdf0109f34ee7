//! The fuzz targets.

mod live_reader;
mod open_corrupt;
mod threads;

use dictdb::simulation::Fault;
use rand::Rng;

use super::case::Case;
use super::driver::Driver;
use super::exhaustive::cut_power_at_every_call;
use super::operation::{Aftermath, Cause, Fates, Operation};
use super::runner::Runner;
use super::tally::Tally;
use super::target::Target;

/// The API against the model, on a disk that never fails.
pub static MODEL: Target = Target {
    name: "model",
    scenario: Runner::run_case,
    admits: is_harmless,
    essential: None,
    budget: 1000,
};

/// Invariants 1, 3 and 6: what a crash leaves is a prefix of the commits, with every durable one.
pub static CRASH_RECOVERY: Target = Target {
    name: "crash_recovery",
    scenario: run_and_cut_power,
    admits: |it| is_harmless(it) || is_kill(it) || matches!(it, Operation::PowerCuts(_)),
    essential: Some(|operation| matches!(operation, Operation::PowerCuts(_))),
    budget: 1300,
};

/// The same at every call of a case: hundreds of recoveries for each input, and few inputs.
pub static EVERY_CALL: Target = Target {
    name: "every_call",
    scenario: cut_power_at_every_call,
    admits: |it| is_harmless(it) || is_kill(it),
    essential: None,
    budget: 500,
};

/// Invariant 5: a failed call is reported, a failed write poisons writing, reads stay right, and a
/// reopen loses nothing durable. The power is cut too, as the cache can hide what a failed sync
/// did to the disk.
pub static IO_FAULTS: Target = Target {
    name: "io_faults",
    scenario: run_and_cut_power,
    admits: |operation| match operation {
        Operation::Trouble(trouble) => trouble.cause != Cause::Call(Fault::Kill),
        other => !matches!(other, Operation::Damage(_)),
    },
    essential: Some(|operation| matches!(operation, Operation::Trouble(_))),
    budget: 1500,
};

/// Invariant 4: damage gives the right answer or an error.
pub static OPEN_CORRUPT: Target = Target {
    name: "open_corrupt",
    scenario: open_corrupt::run,
    admits: |operation| match operation {
        Operation::Backup | Operation::Check | Operation::Ask(_) => false,
        other => is_harmless(other) || matches!(other, Operation::Damage(_)),
    },
    essential: Some(|operation| matches!(operation, Operation::Damage(_))),
    budget: 1200,
};

/// A reader in another process, its calls interleaved with the writer's.
pub static LIVE_READER: Target = Target {
    name: "live_reader",
    scenario: live_reader::run,
    admits: |operation| match operation {
        // Anything else would take the reader's files from under it.
        Operation::Trouble(trouble) => matches!(trouble.aftermath, Aftermath::Nothing),
        other => is_harmless(other),
    },
    essential: None,
    budget: 2000,
};

/// A reader, the background rebuild and commits that share a sync, each on a thread of its own.
pub static THREADS: Target = Target {
    name: "threads",
    scenario: threads::run,
    admits: |operation| match operation {
        // The reader keeps the database open.
        Operation::Close | Operation::Abandon => false,
        Operation::Trouble(trouble) => trouble.cause == Cause::Call(Fault::Io),
        other => is_harmless(other),
    },
    essential: None,
    budget: 3000,
};

/// Whatever else strikes, the power is cut after the last operation.
fn run_and_cut_power(case: &Case) -> Tally {
    let mut runner = Runner::new(Driver::on_empty_disk(case.setup));
    runner.run(&case.operations);
    runner.cut_power(Fates(case.setup.random().random()));
    runner.finish()
}

fn is_kill(operation: &Operation) -> bool {
    matches!(operation, Operation::Trouble(trouble) if trouble.cause == Cause::Call(Fault::Kill))
}

fn is_harmless(operation: &Operation) -> bool {
    use Operation::{Damage, PowerCuts, Trouble};
    !matches!(operation, Trouble(_) | PowerCuts(_) | Damage(_))
}
