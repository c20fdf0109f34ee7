//! Each scenario on seeded random input. `PROPTEST_CASES` and `PROPTEST_RNG_SEED` ask for more
//! cases, or for others.

use std::cell::RefCell;

use proptest::collection::vec;
use proptest::prelude::any;
use proptest::test_runner::{Config, RngSeed, TestRunner};

use crate::harness::{OPERATION_BYTES, SETUP_BYTES, Tally, scenario};

#[test]
fn every_operation_agrees_with_the_model() {
    let tally = run(scenario::model, 100, 200);
    assert_eq!(tally.levels, [0, 1, 2].into());
    assert_eq!(tally.hash_tables, [0, 1, 2, 3].into());
}

#[test]
fn a_crash_leaves_a_prefix_of_the_commits_with_every_durable_one() {
    let tally = run(scenario::crash_recovery, 40, 80);
    assert!(tally.recoveries >= 400, "{tally:?}");
}

#[test]
fn a_failed_call_is_reported_and_loses_nothing_durable() {
    let tally = run(scenario::io_faults, 60, 100);
    assert!(tally.recoveries >= 100, "{tally:?}");
}

#[test]
fn damage_gives_an_error_or_the_right_answer() {
    let tally = run(scenario::open_corrupt, 100, 40);
    assert!(tally.refusals >= 100, "{tally:?}");
}

#[test]
fn a_reader_in_another_process_sees_whole_commits_in_order() {
    let tally = run(scenario::live_reader, 40, 100);
    assert!(tally.live_snapshots >= 400, "{tally:?}");
}

fn run(scenario: fn(&[u8]) -> Tally, cases: u32, most_operations: usize) -> Tally {
    let mut config = Config::default();
    if std::env::var_os("PROPTEST_CASES").is_none() {
        config.cases = cases;
    }
    if config.rng_seed == RngSeed::Random {
        config.rng_seed = RngSeed::Fixed(1);
    }
    config.failure_persistence = None;
    config.max_shrink_iters = config.max_shrink_iters().min(200);

    let operations = vec(any::<[u8; OPERATION_BYTES]>(), 0..most_operations);
    let inputs = (any::<[u8; SETUP_BYTES]>(), operations);
    let total = RefCell::new(Tally::default());
    let outcome = TestRunner::new(config).run(&inputs, |(setup, operations)| {
        let input = [&setup, operations.as_flattened()].concat();
        let tally = scenario(&input);
        total.borrow_mut().add(tally);
        Ok(())
    });
    outcome.unwrap_or_else(|failure| panic!("{failure:?}"));
    total.into_inner()
}
