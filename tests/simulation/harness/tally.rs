//! Counts what a run reached, so that a test can tell that it tested something.

use dictdb::inspect::Trace;

#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    /// Opens after a crash or a fault whose contents were compared with the model.
    pub recoveries: u64,
    /// A bit for each level, and for each near hash table, that queries read.
    pub levels: u8,
    pub hash_tables: u8,
    /// Series that had records when they were queried.
    pub series: u64,
    /// Damaged databases that gave an error.
    pub refusals: u64,
    /// Snapshots that were taken beside a running writer, and compared with the model.
    pub live_snapshots: u64,
}

impl Tally {
    pub fn note(&mut self, trace: &Trace) {
        self.levels |= bits(trace.levels());
        self.hash_tables |= bits(trace.hash_tables());
    }
}

impl std::ops::AddAssign for Tally {
    fn add_assign(&mut self, other: Self) {
        self.recoveries += other.recoveries;
        self.levels |= other.levels;
        self.hash_tables |= other.hash_tables;
        self.series += other.series;
        self.refusals += other.refusals;
        self.live_snapshots += other.live_snapshots;
    }
}

fn bits(numbers: Vec<u8>) -> u8 {
    numbers.iter().fold(0, |bits, number| bits | 1 << number)
}
