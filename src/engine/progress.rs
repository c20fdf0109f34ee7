//! How far a long job has come.

/// How far a long job has come, in units of the job's own choosing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Progress {
    done: u64,
    total: u64,
}

impl Progress {
    pub(crate) fn new(done: u64, total: u64) -> Self {
        let total = total.max(done);
        Self { done, total }
    }

    /// The work done so far.
    pub fn done(&self) -> u64 {
        self.done
    }

    /// An estimate of all the work, never less than [`done`](Self::done).
    pub fn total(&self) -> u64 {
        self.total
    }
}
