//! Counts what a run reached, so that a test can tell that it tested something.

use std::collections::BTreeSet;

#[derive(Clone, Debug, Default)]
pub struct Tally {
    /// Opens after a crash or a fault whose contents were compared with the model.
    pub recoveries: u64,
    /// The levels and the near hash tables that queries read.
    pub levels: BTreeSet<u8>,
    pub hash_tables: BTreeSet<u8>,
    /// Damaged databases that gave an error.
    pub refusals: u64,
    /// Snapshots that a reader in another process compared with the model.
    pub live_snapshots: u64,
}

impl Tally {
    pub fn add(&mut self, other: Self) {
        self.recoveries += other.recoveries;
        self.levels.extend(other.levels);
        self.hash_tables.extend(other.hash_tables);
        self.refusals += other.refusals;
        self.live_snapshots += other.live_snapshots;
    }
}
