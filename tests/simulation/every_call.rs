//! One fixed workload, with a crash at every I/O call and a failure of every I/O call.

use dictdb::simulation::Fault;

use crate::harness::{Case, scenario};

#[test]
fn a_power_cut_at_every_call_is_survived() {
    let tally = scenario::cut_power_at_every_call(&Case::tour());
    assert!(tally.recoveries >= 1000, "{tally:?}");
}

#[test]
fn a_kill_at_every_call_is_survived() {
    let tally = scenario::fail_every_call(&Case::tour(), Fault::Kill);
    assert!(tally.recoveries >= 300, "{tally:?}");
}

#[test]
fn a_failure_of_every_call_is_survived() {
    let tally = scenario::fail_every_call(&Case::tour(), Fault::Io);
    assert!(tally.recoveries >= 300, "{tally:?}");
}
