//! Each fuzz target, on its committed corpus and then on seeded random cases.

use crate::harness::scenario::{
    CRASH_RECOVERY, EVERY_CALL, IO_FAULTS, LIVE_READER, MODEL, OPEN_CORRUPT, THREADS,
};
use crate::harness::{Mutator, Tally, Target};
use crate::seeds;

const RANDOM_CASES: u32 = 300;

#[test]
fn every_operation_agrees_with_the_model() {
    let tally = run(&MODEL);
    assert_eq!((tally.levels, tally.hash_tables), (0b111, 0b1111));
}

#[test]
fn a_crash_leaves_a_prefix_of_the_commits_with_every_durable_one() {
    let tally = run(&CRASH_RECOVERY);
    assert!(tally.recoveries >= 1000, "{tally:?}");
}

#[test]
fn a_crash_at_every_call_of_each_seed_is_survived() {
    let (name, mut tally) = (EVERY_CALL.name, Tally::default());
    seeds::replay(name, &seeds::of(name), |it| tally += EVERY_CALL.run(it));
    assert!(tally.recoveries >= 1000, "{tally:?}");
}

#[test]
fn a_failed_call_is_reported_and_loses_nothing_durable() {
    let tally = run(&IO_FAULTS);
    assert!(tally.recoveries >= 500, "{tally:?}");
}

#[test]
fn damage_gives_an_error_or_the_right_answer() {
    let tally = run(&OPEN_CORRUPT);
    assert!(tally.refusals >= 50, "{tally:?}");
}

#[test]
fn a_reader_in_another_process_sees_whole_commits_in_order() {
    let tally = run(&LIVE_READER);
    assert!(tally.live_snapshots >= 2000, "{tally:?}");
}

#[test]
fn a_reader_on_another_thread_sees_whole_commits_in_order() {
    let tally = run(&THREADS);
    assert!(tally.live_snapshots >= 100, "{tally:?}");
}

fn run(target: &'static Target) -> Tally {
    let mut inputs = seeds::of(target.name);
    for seed in 0..RANDOM_CASES {
        let mut mutator = Mutator::new(target, seed);
        let (new, old) = (
            mutator.generate(),
            &inputs[seed as usize * 7 % inputs.len()],
        );
        inputs.push(match seed % 3 {
            0 => new,
            1 => mutator.mutate(old),
            _ => mutator.cross(old, &new),
        });
    }
    let mut tally = Tally::default();
    seeds::replay(target.name, &inputs, |input| tally += target.run(input));
    assert!(tally.series > 0, "{tally:?}");
    tally
}
