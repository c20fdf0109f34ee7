//! A short workload that takes every path that writes: both logs, folds, merges, an extent, a load
//! that spills to a sort file, changes to tables, compaction, closing and reopening.

use dictdb::Durability::{Buffered, Durable};
use dictdb::LoadMode;

use super::case::{Case, SETUP_BYTES, TABLES};
use super::keys::Bytes;
use super::model::Pick;
use super::operation::{Action, Load, Operation};

impl Case {
    pub fn tour() -> Self {
        let [exact, near, other, _] = TABLES;
        let record = |key: u64, len| (Pick::Number(key), Bytes::of(&vec![key as u8; len]));
        let write = |key, len, durability| {
            let (pick, value) = record(key, len);
            let actions = vec![
                (exact, Action::Add(pick, value.clone())),
                (near, Action::Add(pick, value)),
                (near, Action::Remove(Pick::Number(key - 2))),
            ];
            Operation::Transaction(actions, Some(durability))
        };
        let load = Load {
            table: other,
            kind: None,
            mode: LoadMode::Append,
            records: (0..20).map(|key| record(key % 17, 300)).collect(),
            metadata: Some(Bytes::of(b"loaded")),
            commits: true,
        };
        let operations = vec![
            write(2, 10, Durable),
            write(3, 10, Buffered),
            write(4, 200, Buffered),
            Operation::Sync,
            Operation::RebuildSteps(8),
            Operation::HoldSnapshot,
            write(5, 1500, Durable),
            write(6, 10, Buffered),
            Operation::Load(load),
            Operation::ReleaseSnapshot(0),
            write(7, 10, Durable),
            Operation::Compact,
            Operation::Close,
            write(8, 10, Buffered),
            Operation::Drop(other),
            write(9, 10, Durable),
        ];
        // Zeros choose the smallest of every size.
        let setup = Self::decode(&[0; SETUP_BYTES]).setup;
        Self { setup, operations }
    }
}
