//! One function for each fuzz target.

mod crash_recovery;
mod io_faults;
mod live_reader;
mod open_corrupt;

use std::sync::Arc;

pub use crash_recovery::{crash_recovery, cut_power_at_every_call};
pub use io_faults::{fail_every_call, io_faults};
pub use live_reader::live_reader;
pub use open_corrupt::open_corrupt;

use super::recovery::Troubled;
use super::{Case, Tally};

/// The API against the model, on a disk that never fails.
pub fn model(input: &[u8]) -> Tally {
    run_unwatched(&Case::decode(input).map_trouble(|_| None))
}

fn run_unwatched(case: &Case) -> Tally {
    Troubled::new(case.driver(), Arc::new(|_, _| {})).run(&case.operations)
}
