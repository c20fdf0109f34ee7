//! A copy-on-write B-tree from `u64` keys, which may repeat, to values.
//!
//! A clone shares every node, and a change copies only the shared nodes on its path. So a snapshot
//! keeps the tree of its commit, and never meets an entry that was added later or removed earlier.
//! Entries are also addressed by rank, which makes a cursor a pair of numbers.

use std::ops::{Range, RangeInclusive};
use std::sync::Arc;

use crate::disk::prefetch;

const LEAF: usize = 64;
/// Narrow, as copying a branch touches each child's reference count.
const BRANCH: usize = 16;

/// A whole tree, or a subtree of one.
#[derive(Clone, Default)]
pub(crate) struct Tree<V> {
    len: usize,
    root: Option<Node<V>>,
}

#[derive(Clone)]
enum Node<V> {
    Leaf(Arc<Slots<V, LEAF>>),
    /// Each subtree, under its greatest key.
    Branch(Arc<Slots<Tree<V>, BRANCH>>),
}

/// Sorted keys and their values. Unused keys are `u64::MAX`, so a search need not know `len`.
#[derive(Clone)]
#[repr(C)]
struct Slots<V, const N: usize> {
    len: usize,
    keys: [u64; N],
    values: [V; N],
}

/// A leaf's entries, and the rank of the first.
pub(crate) struct Leaf<'a, V> {
    pub(crate) rank: usize,
    pub(crate) keys: &'a [u64],
    pub(crate) values: &'a [V],
}

impl<V: Clone + Default> Tree<V> {
    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The leaf with the first entry whose key is at least `key`, and that entry's index in it.
    #[inline]
    pub(crate) fn seek(&self, key: u64) -> Option<(Leaf<'_, V>, usize)> {
        let (mut tree, mut rank) = (self, 0);
        loop {
            match tree.root.as_ref()? {
                Node::Leaf(leaf) => {
                    prefetch(&leaf.keys);
                    let index = leaf.count_below(key);
                    return (index < leaf.len).then(|| (leaf.as_leaf(rank), index));
                }
                Node::Branch(branch) => {
                    // One wait for the whole node, not one for its keys and one for the child.
                    prefetch(&branch.values);
                    let (before, from) = branch.values.split_at(branch.count_below(key));
                    rank += before.iter().map(Self::len).sum::<usize>();
                    tree = from.first()?;
                }
            }
        }
    }

    /// The leaf with the entry of this rank.
    #[inline]
    pub(crate) fn leaf_at(&self, rank: usize) -> Option<Leaf<'_, V>> {
        let (mut tree, mut start) = (Some(self).filter(|tree| rank < tree.len)?, 0);
        loop {
            match tree.root.as_ref()? {
                Node::Leaf(leaf) => return Some(leaf.as_leaf(start)),
                Node::Branch(branch) => {
                    tree = branch.values.iter().find(|child| {
                        let is_before = start + child.len <= rank;
                        start += if is_before { child.len } else { 0 };
                        !is_before
                    })?;
                }
            }
        }
    }

    /// How many entries have a key below `key`.
    #[inline]
    pub(crate) fn rank(&self, key: u64) -> usize {
        self.seek(key)
            .map_or(self.len, |(leaf, index)| leaf.rank + index)
    }

    /// The ranks of the entries with these keys.
    pub(crate) fn ranks(&self, keys: RangeInclusive<u64>) -> Range<usize> {
        let after = keys.end().checked_add(1);
        self.rank(*keys.start())..after.map_or(self.len, |key| self.rank(key))
    }

    pub(crate) fn at(&self, rank: usize) -> Option<(u64, &V)> {
        let leaf = self.leaf_at(rank)?;
        Some((leaf.keys[rank - leaf.rank], &leaf.values[rank - leaf.rank]))
    }

    /// The first entry whose key is at least `key`.
    #[inline]
    pub(crate) fn ceiling(&self, key: u64) -> Option<(u64, &V)> {
        let (leaf, index) = self.seek(key)?;
        Some((leaf.keys[index], &leaf.values[index]))
    }

    #[inline]
    pub(crate) fn get(&self, key: u64) -> Option<&V> {
        let (found, value) = self.ceiling(key)?;
        (found == key).then_some(value)
    }

    pub(crate) fn get_mut(&mut self, key: u64) -> Option<&mut V> {
        match self.root.as_mut()? {
            Node::Leaf(leaf) => {
                let index = leaf.count_below(key);
                let found = index < leaf.len && leaf.keys[index] == key;
                found.then(|| &mut Arc::make_mut(leaf).values[index])
            }
            Node::Branch(branch) => {
                let index = branch.count_below(key);
                Arc::make_mut(branch).values.get_mut(index)?.get_mut(key)
            }
        }
    }

    /// The entries of these ranks, in order.
    pub(crate) fn entries(&self, ranks: Range<usize>) -> impl Iterator<Item = (u64, &V)> {
        let next = |leaf: &Leaf<'_, V>| self.leaf_at(leaf.rank + leaf.keys.len());
        let leaves = std::iter::successors(self.leaf_at(ranks.start), next);
        let entries = leaves.flat_map(move |leaf| {
            let skipped = ranks.start.saturating_sub(leaf.rank);
            let keys = leaf.keys[skipped..].iter().copied();
            keys.zip(&leaf.values[skipped..])
        });
        entries.take(ranks.len())
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (u64, &V)> {
        self.entries(0..self.len)
    }

    /// Adds an entry after any others with its key.
    pub(crate) fn insert(&mut self, key: u64, value: V) {
        self.extend(&[(key, value)]);
    }

    /// As [`Self::insert`] for each. Entries for the last leaf share one descent, so keys that
    /// arrive in order, or nearly, are cheap.
    #[inline]
    pub(crate) fn extend(&mut self, mut entries: &[(u64, V)]) {
        while !entries.is_empty() {
            if let Some(sibling) = self.insert_below(&mut entries, true) {
                let mut branch = Slots::new();
                for child in [std::mem::take(self), sibling] {
                    branch.insert(branch.len, child.last_key(), child, true);
                }
                *self = Self::of_branch(branch);
            }
        }
    }

    /// Subtrees within `keys` are dropped whole. Nodes are not merged: a buffer is short-lived.
    pub(crate) fn remove(&mut self, keys: RangeInclusive<u64>) {
        if self
            .ceiling(*keys.start())
            .is_some_and(|(key, _)| key <= *keys.end())
        {
            self.remove_ranks(self.ranks(keys));
        }
    }

    fn remove_ranks(&mut self, ranks: Range<usize>) {
        self.len -= ranks.len();
        match &mut self.root {
            root if self.len == 0 => *root = None,
            Some(Node::Leaf(leaf)) => Arc::make_mut(leaf).remove(ranks),
            Some(Node::Branch(branch)) => {
                let branch = Arc::make_mut(branch);
                let mut end = self.len + ranks.len();
                for index in (0..branch.len).rev() {
                    let child = &mut branch.values[index];
                    let start = end - child.len;
                    let [from, to] = [ranks.start, ranks.end].map(|at| at.clamp(start, end));
                    end = start;
                    if to - from == child.len {
                        branch.remove(index..index + 1);
                    } else if from < to {
                        child.remove_ranks(from - start..to - start);
                        branch.keys[index] = child.last_key();
                    }
                }
            }
            None => {}
        }
    }

    /// Takes one or more of `entries`. Returns a new right sibling, if this node had to split.
    fn insert_below(&mut self, entries: &mut &[(u64, V)], rightmost: bool) -> Option<Self> {
        let (key, waiting) = (entries[0].0, entries.len());
        let empty = || Node::Leaf(Arc::new(Slots::new()));
        let sibling = match self.root.get_or_insert_with(empty) {
            Node::Leaf(leaf) => {
                let (leaf, mut split) = (Arc::make_mut(leaf), None);
                while let Some(((key, value), rest)) = entries.split_first() {
                    split = leaf.insert(leaf.count_up_to(*key), *key, value.clone(), rightmost);
                    *entries = rest;
                    let is_next = rest.first().is_some_and(|next| next.0 >= leaf.keys[0]);
                    if split.is_some() || !(rightmost && is_next) {
                        break;
                    }
                }
                self.len += waiting - entries.len();
                split.map(|split| Self {
                    len: split.len,
                    root: Some(Node::Leaf(Arc::new(split))),
                })?
            }
            Node::Branch(branch) => {
                let branch = Arc::make_mut(branch);
                let index = branch.count_up_to(key).min(branch.len - 1);
                let is_last = rightmost && index == branch.len - 1;
                let sibling = branch.values[index].insert_below(entries, is_last);
                self.len += waiting - entries.len();
                if sibling.is_some() || index == branch.len - 1 {
                    branch.keys[index] = branch.values[index].last_key();
                }
                let sibling = sibling?;
                Self::of_branch(branch.insert(index + 1, sibling.last_key(), sibling, rightmost)?)
            }
        };
        self.len -= sibling.len;
        Some(sibling)
    }

    fn of_branch(branch: Slots<Self, BRANCH>) -> Self {
        Self {
            len: branch.values.iter().map(Self::len).sum(),
            root: Some(Node::Branch(Arc::new(branch))),
        }
    }

    fn last_key(&self) -> u64 {
        match &self.root {
            Some(Node::Leaf(leaf)) => leaf.keys[leaf.len - 1],
            Some(Node::Branch(branch)) => branch.keys[branch.len - 1],
            None => 0,
        }
    }
}

impl<V: Default, const N: usize> Slots<V, N> {
    fn new() -> Self {
        Self {
            len: 0,
            keys: [u64::MAX; N],
            values: std::array::from_fn(|_| V::default()),
        }
    }

    /// Counts by eights and then within one eight: no branch, and loads that do not wait in turn.
    #[inline(always)]
    fn count_below(&self, key: u64) -> usize {
        let (eights, _) = self.keys.as_chunks::<8>();
        let whole = eights[..N / 8 - 1].iter().filter(|eight| eight[7] < key);
        let whole = whole.count();
        8 * whole + eights[whole].iter().filter(|&&other| other < key).count()
    }

    #[inline(always)]
    fn count_up_to(&self, key: u64) -> usize {
        match self.len.checked_sub(1) {
            Some(last) if key < self.keys[last] => self.count_below(key + 1),
            _ => self.len,
        }
    }

    #[inline(always)]
    fn as_leaf(&self, rank: usize) -> Leaf<'_, V> {
        Leaf {
            rank,
            keys: &self.keys[..self.len],
            values: &self.values[..self.len],
        }
    }

    /// Returns the upper part, if there was no room. The tree's `rightmost` node is left full by
    /// an append, since keys that arrive in order will not come back to it.
    #[inline]
    fn insert(&mut self, index: usize, key: u64, value: V, rightmost: bool) -> Option<Self> {
        if self.len < N {
            if index < self.len {
                self.keys.copy_within(index..self.len, index + 1);
                self.values[index..=self.len].rotate_right(1);
            }
            (self.keys[index], self.values[index]) = (key, value);
            self.len += 1;
            return None;
        }
        let kept = if rightmost && index == N { N } else { N / 2 };
        let mut upper = Self::new();
        upper.keys[..N - kept].swap_with_slice(&mut self.keys[kept..]);
        upper.values[..N - kept].swap_with_slice(&mut self.values[kept..]);
        (self.len, upper.len) = (kept, N - kept);
        match index.checked_sub(kept) {
            Some(index) => upper.insert(index, key, value, rightmost),
            None => self.insert(index, key, value, rightmost),
        };
        Some(upper)
    }

    fn remove(&mut self, removed: Range<usize>) {
        self.keys[removed.clone()].fill(u64::MAX);
        self.values[removed.clone()].fill_with(V::default);
        self.keys[removed.start..self.len].rotate_left(removed.len());
        self.values[removed.start..self.len].rotate_left(removed.len());
        self.len -= removed.len();
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn every_version_agrees_with_a_sorted_list() {
        let mut rng = StdRng::seed_from_u64(1);
        for span in [3, 300, 30_000] {
            let (mut tree, mut list) = (Tree::default(), Vec::<(u64, u32)>::new());
            let mut versions = Vec::new();
            for step in 0..6000 {
                let key = u64::MAX - rng.random_range(0..span);
                if rng.random_ratio(1, 400) {
                    let keys = key..=key.saturating_add(rng.random_range(0..=span / 20));
                    list.retain(|(key, _)| !keys.contains(key));
                    tree.remove(keys);
                } else {
                    list.insert(list.partition_point(|other| other.0 <= key), (key, step));
                    let next = (key.saturating_add(rng.random_range(0..3)), step);
                    list.insert(list.partition_point(|other| other.0 <= next.0), next);
                    tree.extend(&[(key, step), next]);
                }
                assert_eq!(tree.rank(key), list.partition_point(|other| other.0 < key));
                if step % 1000 == 999 {
                    versions.push((tree.clone(), list.clone()));
                }
            }
            for (tree, list) in versions {
                let entries = tree.iter().map(|(key, &step)| (key, step));
                assert_eq!(entries.collect::<Vec<_>>(), list);
            }
        }
    }
}
