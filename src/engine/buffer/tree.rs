//! A copy-on-write B-tree from keys, which may repeat, to values. A key is a `u64` in a series.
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

/// Tells a tree's series apart. Their order means nothing.
pub(crate) type SeriesId = u32;
/// The series of all entries in a tree that has no other.
pub(crate) const NO_SERIES: SeriesId = SeriesId::MAX;
type TreeKey = (SeriesId, u64);

/// A whole tree, or a subtree of one.
#[derive(Clone)]
pub(crate) struct Tree<V> {
    len: usize,
    /// No series has a key below this.
    lowest: u64,
    root: Option<Node<V>>,
}

#[derive(Clone)]
enum Node<V> {
    Leaf(Arc<Slots<V, LEAF>>),
    /// Each subtree, under its greatest key.
    Branch(Arc<Slots<Tree<V>, BRANCH>>),
}

/// Sorted keys and their values. Unused keys are the greatest, so a search need not know `len`.
#[derive(Clone)]
#[repr(C)]
struct Slots<V, const N: usize> {
    len: usize,
    keys: [u64; N],
    values: [V; N],
    series: [SeriesId; N],
}

/// One series of a tree. Ranks are those of the whole tree.
pub(crate) struct InSeries<'a, V> {
    tree: &'a Tree<V>,
    series: SeriesId,
}

/// A leaf's entries in one series, and the rank of the first.
pub(crate) struct Leaf<'a, V> {
    pub(crate) rank: usize,
    pub(crate) keys: &'a [u64],
    pub(crate) values: &'a [V],
}

impl<V> Default for Tree<V> {
    fn default() -> Self {
        Self {
            len: 0,
            lowest: u64::MAX,
            root: None,
        }
    }
}

impl<V> Clone for InSeries<'_, V> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<V> Copy for InSeries<'_, V> {}

impl<'a, V: Clone + Default> InSeries<'a, V> {
    /// The leaf where an entry with `key` would come first, and that entry's index in it. `None` if
    /// that is the end of the tree.
    #[inline]
    pub(crate) fn seek(self, key: u64) -> Option<(Leaf<'a, V>, usize)> {
        let (mut tree, mut rank, key) = (self.tree, 0, (self.series, key));
        loop {
            match tree.root.as_ref()? {
                Node::Leaf(leaf) => {
                    prefetch(&leaf.keys);
                    let (index, own) = (leaf.count_below(key), leaf.indexes_of(self.series));
                    return (index < leaf.len)
                        .then(|| (leaf.as_leaf(rank, own.clone()), index - own.start));
                }
                Node::Branch(branch) => {
                    // One wait for the whole node, not one for its keys and one for the child.
                    prefetch(&branch.values);
                    let (before, from) = branch.values.split_at(branch.count_below(key));
                    rank += before.iter().map(Tree::len).sum::<usize>();
                    tree = from.first()?;
                }
            }
        }
    }

    /// The leaf with the entry of this rank, if that is in the series.
    #[inline]
    pub(crate) fn leaf_at(self, rank: usize) -> Option<Leaf<'a, V>> {
        let (mut tree, mut start) = (Some(self.tree).filter(|tree| rank < tree.len)?, 0);
        loop {
            match tree.root.as_ref()? {
                Node::Leaf(leaf) => {
                    let own = leaf.indexes_of(self.series);
                    return own
                        .contains(&(rank - start))
                        .then(|| leaf.as_leaf(start, own));
                }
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

    /// The rank of its first entry whose key is at least `key`, or else the one after its last.
    #[inline]
    pub(crate) fn rank(self, key: u64) -> usize {
        self.seek(key)
            .map_or(self.tree.len, |(leaf, index)| leaf.rank + index)
    }

    /// The rank after its last entry.
    #[inline]
    pub(crate) fn end(self) -> usize {
        match self.series.checked_add(1).filter(|&next| next != NO_SERIES) {
            Some(next) => self.tree.of(next).rank(0),
            None => self.tree.len,
        }
    }

    pub(crate) fn len(self) -> usize {
        self.end() - self.rank(0)
    }

    /// The ranks of the entries with these keys.
    pub(crate) fn ranks(self, keys: RangeInclusive<u64>) -> Range<usize> {
        let after = keys.end().checked_add(1);
        self.rank(*keys.start())..after.map_or_else(|| self.end(), |key| self.rank(key))
    }

    pub(crate) fn at(self, rank: usize) -> Option<(u64, &'a V)> {
        let leaf = self.leaf_at(rank)?;
        Some((leaf.keys[rank - leaf.rank], &leaf.values[rank - leaf.rank]))
    }

    /// The first entry whose key is at least `key`.
    #[inline]
    pub(crate) fn ceiling(self, key: u64) -> Option<(u64, &'a V)> {
        let (leaf, index) = self.seek(key)?;
        Some((*leaf.keys.get(index)?, &leaf.values[index]))
    }

    #[inline]
    pub(crate) fn get(self, key: u64) -> Option<&'a V> {
        let (found, value) = self.ceiling(key)?;
        (found == key).then_some(value)
    }

    /// The entries whose key is at least `key`, in order.
    #[inline]
    pub(crate) fn entries_from(self, key: u64) -> impl Iterator<Item = (u64, &'a V)> {
        let next = move |(leaf, _): &(Leaf<'a, V>, usize)| {
            Some((self.leaf_at(leaf.rank + leaf.keys.len())?, 0))
        };
        let (mut current, mut index) = (self.seek(key), 0);
        std::iter::from_fn(move || {
            loop {
                let entered @ (leaf, first) = current.as_ref()?;
                if let Some(&key) = leaf.keys.get(first + index) {
                    index += 1;
                    return Some((key, &leaf.values[first + index - 1]));
                }
                (current, index) = (next(entered), 0);
            }
        })
    }

    /// The entries with these keys, in order.
    #[inline]
    pub(crate) fn entries(self, keys: RangeInclusive<u64>) -> impl Iterator<Item = (u64, &'a V)> {
        let from = self.entries_from(*keys.start());
        from.take_while(move |(key, _)| key <= keys.end())
    }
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

    #[inline(always)]
    pub(crate) fn of(&self, series: SeriesId) -> InSeries<'_, V> {
        InSeries { tree: self, series }
    }

    pub(crate) fn get_mut(&mut self, key: TreeKey) -> Option<&mut V> {
        match self.root.as_mut()? {
            Node::Leaf(leaf) => {
                let index = leaf.count_below(key);
                let found = index < leaf.len && leaf.key(index) == key;
                found.then(|| &mut Arc::make_mut(leaf).values[index])
            }
            Node::Branch(branch) => {
                let index = branch.count_below(key);
                Arc::make_mut(branch).values.get_mut(index)?.get_mut(key)
            }
        }
    }

    /// Adds an entry after any others with its key.
    pub(crate) fn insert(&mut self, key: TreeKey, value: V) {
        self.extend(&[(key, value)]);
    }

    /// As [`Self::insert`] for each. Entries for the last leaf share one descent, so keys that
    /// arrive in order, or nearly, are cheap.
    #[inline]
    pub(crate) fn extend(&mut self, mut entries: &[(TreeKey, V)]) {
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
    pub(crate) fn remove(&mut self, series: SeriesId, keys: RangeInclusive<u64>) {
        if self.of(series).entries(keys.clone()).next().is_some() {
            self.remove_ranks(self.of(series).ranks(keys));
        }
    }

    /// Removes `keys` from every series. Subtrees with only greater keys are not entered, so
    /// expiring old records costs what it removes. Other ranges may cost a pass through the tree.
    pub(crate) fn remove_in_all(&mut self, keys: &RangeInclusive<u64>) {
        match &mut self.root {
            _ if self.lowest > *keys.end() => {}
            Some(Node::Leaf(leaf)) => {
                for index in (0..leaf.len).rev() {
                    if keys.contains(&leaf.keys[index]) {
                        Arc::make_mut(leaf).remove(index..index + 1);
                    }
                }
                (self.len, self.lowest) = (leaf.len, leaf.lowest());
            }
            Some(Node::Branch(branch)) => {
                let branch = Arc::make_mut(branch);
                for index in (0..branch.len).rev() {
                    let (child, len) = (&mut branch.values[index], self.len);
                    self.len -= child.len;
                    child.remove_in_all(keys);
                    self.len += child.len;
                    match child.len {
                        0 => branch.remove(index..index + 1),
                        _ if self.len < len => branch.follow_child(index),
                        _ => {}
                    }
                }
                self.lowest = branch.lowest_below();
            }
            None => {}
        }
        self.root.take_if(|_| self.len == 0);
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
                        branch.follow_child(index);
                    }
                }
            }
            None => {}
        }
    }

    /// Takes one or more of `entries`. Returns a new right sibling, if this node had to split.
    fn insert_below(&mut self, entries: &mut &[(TreeKey, V)], rightmost: bool) -> Option<Self> {
        let (key, waiting) = (entries[0].0, entries.len());
        let empty = || Node::Leaf(Arc::new(Slots::new()));
        let sibling = match self.root.get_or_insert_with(empty) {
            Node::Leaf(leaf) => {
                let (leaf, mut split) = (Arc::make_mut(leaf), None);
                while let Some(((key, value), rest)) = entries.split_first() {
                    split = leaf.insert(leaf.count_up_to(*key), *key, value.clone(), rightmost);
                    (*entries, self.lowest) = (rest, self.lowest.min(key.1));
                    let is_next = rest.first().is_some_and(|next| next.0 >= leaf.key(0));
                    if split.is_some() || !(rightmost && is_next) {
                        break;
                    }
                }
                self.len += waiting - entries.len();
                split.map(|split| Self {
                    len: split.len,
                    lowest: split.lowest(),
                    root: Some(Node::Leaf(Arc::new(split))),
                })?
            }
            Node::Branch(branch) => {
                let branch = Arc::make_mut(branch);
                let index = branch.count_up_to(key).min(branch.len - 1);
                let is_last = rightmost && index == branch.len - 1;
                let sibling = branch.values[index].insert_below(entries, is_last);
                self.len += waiting - entries.len();
                self.lowest = self.lowest.min(branch.values[index].lowest);
                if sibling.is_some() || index == branch.len - 1 {
                    branch.follow_child(index);
                }
                let sibling = sibling?;
                self.lowest = self.lowest.min(sibling.lowest);
                Self::of_branch(branch.insert(index + 1, sibling.last_key(), sibling, rightmost)?)
            }
        };
        self.len -= sibling.len;
        Some(sibling)
    }

    fn of_branch(branch: Slots<Self, BRANCH>) -> Self {
        Self {
            len: branch.values.iter().map(Self::len).sum(),
            lowest: branch.lowest_below(),
            root: Some(Node::Branch(Arc::new(branch))),
        }
    }

    fn last_key(&self) -> TreeKey {
        match &self.root {
            Some(Node::Leaf(leaf)) => leaf.key(leaf.len - 1),
            Some(Node::Branch(branch)) => branch.key(branch.len - 1),
            None => (NO_SERIES, 0),
        }
    }
}

impl<V: Clone + Default> Slots<Tree<V>, BRANCH> {
    #[inline]
    fn follow_child(&mut self, index: usize) {
        (self.series[index], self.keys[index]) = self.values[index].last_key();
    }

    fn lowest_below(&self) -> u64 {
        let children = self.values.iter().map(|child| child.lowest);
        children.min().unwrap_or(u64::MAX)
    }
}

impl<V: Default, const N: usize> Slots<V, N> {
    fn new() -> Self {
        Self {
            len: 0,
            keys: [u64::MAX; N],
            values: std::array::from_fn(|_| V::default()),
            series: [NO_SERIES; N],
        }
    }

    #[inline(always)]
    fn key(&self, index: usize) -> TreeKey {
        (self.series[index], self.keys[index])
    }

    fn lowest(&self) -> u64 {
        self.keys.into_iter().min().unwrap_or(u64::MAX)
    }

    #[inline(always)]
    fn indexes_of(&self, series: SeriesId) -> Range<usize> {
        let below = |series| {
            self.series
                .iter()
                .map(|&other| u32::from(other < series))
                .sum::<u32>()
        };
        match series {
            NO_SERIES => 0..self.len,
            _ => below(series) as usize..below(series + 1) as usize,
        }
    }

    #[inline(always)]
    fn count_below(&self, (series, key): TreeKey) -> usize {
        if series != NO_SERIES {
            let own = self.indexes_of(series);
            return own.start + self.keys[own].partition_point(|&other| other < key);
        }
        // By eights and then within one eight: no branch, and loads that do not wait in turn.
        let (eights, _) = self.keys.as_chunks::<8>();
        let whole = eights[..N / 8 - 1].iter().filter(|eight| eight[7] < key);
        let whole = whole.count();
        8 * whole + eights[whole].iter().filter(|&&other| other < key).count()
    }

    #[inline(always)]
    fn count_up_to(&self, (series, key): TreeKey) -> usize {
        let own = self.indexes_of(series);
        match self.keys[own.clone()].last() {
            Some(&last) if key < last => self.count_below((series, key + 1)),
            _ => own.end,
        }
    }

    #[inline(always)]
    fn as_leaf(&self, rank: usize, indexes: Range<usize>) -> Leaf<'_, V> {
        Leaf {
            rank: rank + indexes.start,
            keys: &self.keys[indexes.clone()],
            values: &self.values[indexes],
        }
    }

    /// Returns the upper part, if there was no room. The tree's `rightmost` node is left full by
    /// an append, since keys that arrive in order will not come back to it.
    #[inline]
    fn insert(&mut self, index: usize, key: TreeKey, value: V, rightmost: bool) -> Option<Self> {
        if self.len < N {
            if index < self.len {
                self.keys.copy_within(index..self.len, index + 1);
                self.values[index..=self.len].rotate_right(1);
            }
            if key.0 != NO_SERIES {
                self.series.copy_within(index..self.len, index + 1);
                self.series[index] = key.0;
            }
            (self.keys[index], self.values[index]) = (key.1, value);
            self.len += 1;
            return None;
        }
        let kept = if rightmost && index == N { N } else { N / 2 };
        let mut upper = Self::new();
        upper.keys[..N - kept].swap_with_slice(&mut self.keys[kept..]);
        upper.values[..N - kept].swap_with_slice(&mut self.values[kept..]);
        upper.series[..N - kept].swap_with_slice(&mut self.series[kept..]);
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
        self.series[removed.clone()].fill(NO_SERIES);
        self.series[removed.start..self.len].rotate_left(removed.len());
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
        for (span, all) in [
            (3, 0),
            (300, 0),
            (30_000, 0),
            (3, 40),
            (300, 3),
            (30_000, 900),
        ] {
            let (mut tree, mut list) = (Tree::default(), Vec::<(TreeKey, u32)>::new());
            let (mut versions, ids) = (
                Vec::new(),
                if all == 0 {
                    NO_SERIES..=NO_SERIES
                } else {
                    0..=all
                },
            );
            for step in 0..6000 {
                let (series, key) = (
                    rng.random_range(ids.clone()),
                    u64::MAX - rng.random_range(0..span),
                );
                let keys = key..=key.saturating_add(rng.random_range(0..=span / 20));
                if rng.random_ratio(1, 400) {
                    list.retain(|((_, key), _)| !keys.contains(key));
                    tree.remove_in_all(&keys);
                } else if rng.random_ratio(1, 400) {
                    list.retain(|((other, key), _)| *other != series || !keys.contains(key));
                    tree.remove(series, keys);
                } else {
                    let next = key.saturating_add(rng.random_range(0..3));
                    let entries = [key, next].map(|key| ((series, key), step));
                    for entry in entries {
                        list.insert(list.partition_point(|other| other.0 <= entry.0), entry);
                    }
                    tree.extend(&entries);
                }
                let rank = list.partition_point(|other| other.0 < (series, key));
                assert_eq!(tree.of(series).rank(key), rank);
                if step % 1000 == 999 {
                    versions.push((tree.clone(), list.clone()));
                }
            }
            for (tree, list) in versions {
                let entries = ids.clone().flat_map(|series| {
                    let entries = tree.of(series).entries_from(0);
                    entries.map(move |(key, &step)| ((series, key), step))
                });
                assert_eq!(entries.collect::<Vec<_>>(), list);
            }
        }
    }
}
