//! Turns any bytes into a case: one word for the setup, and then one for each operation. So a
//! fuzzer can change, move or drop one operation, and leave the others as they were.

use dictdb::{BufferIndex, TableKind};

use super::draw::Records;
use super::operation::{Action, Operation, Then, Word};
use super::setup::Setup;

/// Bounds the time that one input can take.
pub const MAX_OPERATIONS: usize = 127;

#[derive(Clone, Debug)]
pub struct Case {
    pub setup: Setup,
    pub operations: Vec<Operation>,
}

impl Case {
    pub fn decode(words: &[Word]) -> Self {
        let (setup, operations) = words.split_first().unwrap_or((&[0; 8], &[]));
        let operations = operations.iter().take(MAX_OPERATIONS).copied();
        Self {
            setup: Setup::decode(*setup),
            operations: operations.map(Operation::decode).collect(),
        }
    }

    /// About the microseconds that it takes, but power cuts count for less, as they are the point.
    pub fn cost(&self) -> usize {
        let costs = self.operations.iter().map(|it| self.cost_of(it));
        costs.sum()
    }

    fn cost_of(&self, operation: &Operation) -> usize {
        const FLUSH: usize = 100;
        let buffer = self.setup.buffer_bytes;
        let per_record = match self.setup.buffer_index {
            BufferIndex::Deterministic => 30,
            _ => 4,
        };
        match operation {
            Operation::Write(table, action, then) => match action {
                Action::Add(records) | Action::Remove(records) | Action::RemoveRecord(records) => {
                    let bytes = self.bytes_of(table, records);
                    let (commits, flushes) = match then {
                        Then::CommitEach(_) => (records.count, bytes),
                        _ => (1, bytes.min(buffer)),
                    };
                    records.count * per_record
                        + bytes / 64
                        + 10 * commits
                        + FLUSH * flushes / buffer
                }
                Action::RemoveRanges(count, _) => FLUSH / 2 + 10 * usize::from(*count),
                _ => 30,
            },
            Operation::Load(load) => 2 * FLUSH + self.bytes_of(load.table, &load.records) / 16,
            Operation::Compact | Operation::Backup | Operation::Close | Operation::Abandon => {
                3 * FLUSH
            }
            Operation::Trouble(_) => 3 * FLUSH,
            Operation::PowerCuts(cuts) => FLUSH / 2 * cuts.count as usize,
            Operation::Damage(_) => 6 * FLUSH,
            Operation::HoldSnapshot | Operation::Ask(_) => FLUSH,
            Operation::FallSilent => 2 * FLUSH,
            _ => FLUSH / 2,
        }
    }

    fn bytes_of(&self, table: &str, records: &Records) -> usize {
        match self.setup.kind_of(table) {
            TableKind::Series(_) => records.bytes() + records.name_bytes(),
            _ => records.bytes(),
        }
    }
}
