//! Counted space and work: the quantities that the papers' theorems bound.

/// A dictionary's counts. One that does not apply to a scheme is zero.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Statistics {
    pub(super) buckets: usize,
    pub(super) cells: usize,
    pub(super) tables: usize,
    pub(super) longest_chain: usize,
    pub(super) most_steps: usize,
    pub(super) rebuilds: usize,
}

impl Statistics {
    /// First-level entries: bucket headers, chain heads, trie nodes or displacements.
    pub fn buckets(&self) -> usize {
        self.buckets
    }

    /// Places for a key, used or not, those of tables being built or freed included.
    pub fn cells(&self) -> usize {
        self.cells
    }

    /// How many separate tables a lookup may have to try.
    pub fn tables(&self) -> usize {
        self.tables
    }

    /// The most keys now in one chain of a [`TwoWay`](super::TwoWay).
    pub fn longest_chain(&self) -> usize {
        self.longest_chain
    }

    /// The most steps that one insertion or removal has taken, after looking its key up. A step is
    /// a bounded piece of work, such as placing one key, clearing 16 cells or freeing one chunk.
    pub fn most_steps(&self) -> usize {
        self.most_steps
    }

    /// How often an update had to wait while the whole dictionary was built anew.
    pub fn rebuilds(&self) -> usize {
        self.rebuilds
    }

    /// The counts of one table.
    pub(super) fn of_table(buckets: usize, cells: usize) -> Self {
        Self {
            buckets,
            cells,
            tables: 1,
            ..Self::default()
        }
    }

    /// The counts of two parts together.
    pub(super) fn and(self, other: Self) -> Self {
        Self {
            buckets: self.buckets + other.buckets,
            cells: self.cells + other.cells,
            tables: self.tables + other.tables,
            longest_chain: self.longest_chain.max(other.longest_chain),
            most_steps: self.most_steps.max(other.most_steps),
            rebuilds: self.rebuilds + other.rebuilds,
        }
    }

    /// The counts of a part that takes space, but that lookups pass by.
    pub(super) fn unsearched(self) -> Self {
        Self { tables: 0, ..self }
    }
}
