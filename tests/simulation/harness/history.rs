//! Every state that the database has been in, and which of them a crash may bring back
//! (invariant 1).

use super::model::{Contents, Dump, Model};

#[derive(Clone)]
pub struct History {
    /// One for each commit begun. Only the last may not have returned.
    states: Vec<Model>,
    returned: usize,
    durable: usize,
    /// Whether any open has succeeded. Until then, a crash need not leave a database.
    pub created: bool,
    /// How many writers have crashed, and how many of those crashes an open has since mended.
    pub crashes: u64,
    pub mended: u64,
    /// Counts the starts and the ends of renames, so it is odd during one.
    pub renames: u64,
}

/// What came between the last writer and the next.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Loss {
    /// The cache outlived the writer.
    Process,
    /// The cache was dropped, with whatever a failed sync had left only there.
    Cache,
    Power,
}

impl History {
    pub fn new() -> Self {
        Self {
            states: vec![Model::default()],
            returned: 0,
            durable: 0,
            created: false,
            crashes: 0,
            mended: 0,
            renames: 0,
        }
    }

    pub fn returned(&self) -> usize {
        self.returned
    }

    pub fn current(&self) -> &Model {
        &self.states[self.returned]
    }

    pub fn state(&self, commit: usize) -> &Model {
        &self.states[commit]
    }

    pub fn mark_opened(&mut self) {
        (self.created, self.mended) = (true, self.crashes);
    }

    pub fn begin_commit(&mut self, state: Model) {
        self.states.push(state);
    }

    pub fn end_commit(&mut self) {
        self.returned = self.states.len() - 1;
    }

    pub fn mark_durable(&mut self) {
        self.durable = self.returned;
    }

    /// From now on, the commits that were not durable may be gone.
    pub fn suffer(&mut self, loss: Loss) {
        self.crashes += 1;
        if loss != Loss::Process {
            self.returned = self.durable;
        }
    }

    /// The commits from number `oldest` on that left `seen`. Panics if there is none.
    pub fn matching(&self, seen: &Dump, oldest: usize) -> Vec<usize> {
        let candidates = oldest..self.states.len();
        let found: Vec<_> = candidates.filter(|&at| seen.is(&self.states[at])).collect();
        if found.is_empty() {
            match self.states.iter().rposition(|state| seen.is(state)) {
                Some(at) => panic!("lost commits: at commit {at}, though {oldest} was promised"),
                None => panic!(
                    "wrong contents: no commit left these; against commit {oldest} of {}: {}",
                    self.states.len() - 1,
                    seen.difference(&self.states[oldest])
                ),
            }
        }
        found
    }

    /// Carries on from `seen`, which must be a state that was still possible.
    pub fn resume(&mut self, seen: &Dump) {
        let newest = self.matching(seen, self.returned).pop().unwrap();
        self.states.truncate(newest + 1);
        self.returned = newest;
    }

    /// Allows any commit at all to come back. Tables are not created through the log, so those
    /// made since that commit remain, empty.
    pub fn without_promises(mut self) -> Self {
        for (name, table) in self.current().tables.clone() {
            for state in &mut self.states {
                let empty = || Contents::empty(table.kind).into();
                state.tables.entry(name).or_insert_with(empty);
            }
        }
        (self.returned, self.durable) = (0, 0);
        self
    }
}
