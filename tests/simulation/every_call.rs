//! One fixed workload, with a crash at every I/O call and a failure of every I/O call.

use dictdb::Durability::{Buffered, Durable};
use dictdb::LoadMode;
use dictdb::simulation::Fault;

use crate::harness::case::Case;
use crate::harness::draw::{Length, Naming, Records, Spread};
use crate::harness::exhaustive::{cut_power_at_every_call, fail_every_call};
use crate::harness::operation::{Action, Load, Operation, Then};
use crate::harness::setup::{Setup, TABLES};

const SECOND_HAS_SERIES: u8 = 200;

#[test]
fn a_power_cut_at_every_call_is_survived() {
    let tally = cut_power_at_every_call(&workload());
    assert!(tally.recoveries >= 1000, "{tally:?}");
}

#[test]
fn a_kill_at_every_call_is_survived() {
    let tally = fail_every_call(&workload(), Fault::Kill);
    assert!(tally.recoveries >= 300, "{tally:?}");
}

#[test]
fn a_failure_of_every_call_is_survived() {
    let tally = fail_every_call(&workload(), Fault::Io);
    assert!(tally.recoveries >= 300, "{tally:?}");
}

/// Takes every path that writes: both logs, flushes, merges, an extent, a load that spills to a
/// sort file, a new feature in the header, changes to tables, compaction, closing and reopening.
fn workload() -> Case {
    let [near, exact, series, other] = TABLES;
    let records = |count, keys, len, seed| Records {
        count,
        keys,
        values: Length::Fixed(len),
        series: Naming::Few,
        seed,
    };
    let write = |seed, len, durability| {
        let add = Action::Add(records(1, Spread::Ascending(1), len, seed));
        let add_two = Action::Add(records(2, Spread::Ascending(1), 10, seed));
        let remove = Action::Remove(records(seed as usize % 2, Spread::Front, 0, seed));
        vec![
            Operation::Write(exact, add, Then::Continue),
            Operation::Write(series, remove, Then::Continue),
            Operation::Write(series, add_two, Then::Continue),
            Operation::Write(near, remove, Then::Continue),
            Operation::Write(near, add, Then::Commit(durability)),
        ]
    };
    let load = Load {
        table: other,
        kind: None,
        mode: LoadMode::Append,
        records: records(20, Spread::Narrow, 300, 0),
        sets_metadata: true,
        commits: true,
    };
    let operations = [
        write(2, 10, Durable),
        write(3, 10, Buffered),
        write(4, 200, Buffered),
        vec![Operation::Sync, Operation::RebuildSteps(8)],
        vec![Operation::HoldSnapshot],
        write(5, 1500, Durable),
        write(6, 10, Buffered),
        vec![Operation::Load(load), Operation::ReleaseSnapshot(0)],
        write(7, 10, Durable),
        vec![
            Operation::Write(series, Action::RemoveRanges(4, 0), Then::Continue),
            Operation::Write(near, Action::RemoveRanges(1, 0), Then::Commit(Buffered)),
        ],
        vec![Operation::FallSilent],
        vec![Operation::Compact, Operation::Close],
        write(8, 10, Buffered),
        vec![Operation::Drop(series), Operation::Rename(other, series)],
        write(9, 10, Durable),
    ];
    Case {
        setup: Setup::decode([0, 0, 0, 0, SECOND_HAS_SERIES, 0, 0, 0]),
        operations: operations.concat(),
    }
}
