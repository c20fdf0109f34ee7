//! The doubly linked chains of one table: the paper's `T`.
//!
//! A node's number is never used twice in a table's life. So the graph and the queue may go on
//! naming a node that was removed, and can never mistake another for it.

use crate::dict::Statistics;
use crate::dict::chunked::Chunked;

pub(super) const NIL: u32 = u32::MAX;
/// Marks a `previous` that is a chain's number and not a node's.
const HEAD: u32 = 1 << 31;

/// A table's keys and values, each in the chain that it is now assigned to.
pub(super) struct Chains<V> {
    heads: Chunked<u32>,
    nodes: Chunked<ChainNode<V>>,
}

struct ChainNode<V> {
    key: u64,
    /// `None` once the key is removed.
    value: Option<V>,
    next: u32,
    previous: u32,
}

impl<V> Chains<V> {
    pub(super) fn new() -> Self {
        Self {
            heads: Chunked::new(),
            nodes: Chunked::new(),
        }
    }

    /// One step towards `size` empty chains. Returns false if they are all there.
    pub(super) fn clear_step(&mut self, size: usize) -> bool {
        self.heads.grow_step(size, NIL)
    }

    /// One step of freeing chains that have no nodes. Returns false if nothing is left.
    pub(super) fn free_step(&mut self) -> bool {
        debug_assert_eq!(self.nodes(), 0);
        self.heads.free_step()
    }

    /// How many nodes there are, removed ones included.
    pub(super) fn nodes(&self) -> usize {
        self.nodes.len()
    }

    /// The node of `key` in either of two chains.
    #[inline]
    pub(super) fn find(&self, key: u64, chains: [u32; 2], probes: &mut usize) -> Option<u32> {
        // Both heads are read first, so that their cache misses overlap.
        let heads = [
            self.heads[chains[0] as usize],
            self.heads[chains[1] as usize],
        ];
        *probes += 2;
        for mut at in heads {
            while at != NIL {
                *probes += 1;
                let node = &self.nodes[at as usize];
                if node.key == key {
                    return Some(at);
                }
                at = node.next;
            }
        }
        None
    }

    #[inline]
    pub(super) fn value(&self, node: u32) -> Option<&V> {
        self.nodes[node as usize].value.as_ref()
    }

    pub(super) fn value_mut(&mut self, node: u32) -> Option<&mut V> {
        self.nodes[node as usize].value.as_mut()
    }

    pub(super) fn push(&mut self, chain: u32, key: u64, value: V) -> u32 {
        debug_assert!(self.nodes.len() < HEAD as usize);
        let node = self.nodes.len() as u32;
        self.nodes.push(ChainNode {
            key,
            value: Some(value),
            next: NIL,
            previous: NIL,
        });
        self.link(node, chain);
        node
    }

    /// Does nothing to a removed node.
    pub(super) fn move_to(&mut self, node: u32, chain: u32) {
        if self.value(node).is_some() && self.heads[chain as usize] != node {
            self.unlink(node);
            self.link(node, chain);
        }
    }

    pub(super) fn remove(&mut self, node: u32) -> Option<V> {
        let value = self.nodes[node as usize].value.take()?;
        self.unlink(node);
        Some(value)
    }

    /// Gives up the last node, if any, and returns its entry unless that was removed.
    pub(super) fn pop(&mut self) -> Option<(u64, V)> {
        let value = self.remove(self.nodes.len().checked_sub(1)? as u32);
        Some((self.nodes.pop()?.key, value?))
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (u64, &V)> {
        self.nodes
            .iter()
            .filter_map(|node| Some((node.key, node.value.as_ref()?)))
    }

    pub(super) fn statistics(&self) -> Statistics {
        let unless_nil = |at: u32| (at != NIL).then_some(at as usize);
        let length = |&head| {
            std::iter::successors(unless_nil(head), |&at| unless_nil(self.nodes[at].next)).count()
        };
        Statistics {
            longest_chain: self.heads.iter().map(length).max().unwrap_or(0),
            ..Statistics::of_table(self.heads.len(), self.nodes.len())
        }
    }

    fn link(&mut self, at: u32, chain: u32) {
        let next = std::mem::replace(&mut self.heads[chain as usize], at);
        let node = &mut self.nodes[at as usize];
        (node.previous, node.next) = (HEAD | chain, next);
        if next != NIL {
            self.nodes[next as usize].previous = at;
        }
    }

    fn unlink(&mut self, at: u32) {
        let ChainNode { next, previous, .. } = self.nodes[at as usize];
        if previous & HEAD == 0 {
            self.nodes[previous as usize].next = next;
        } else {
            debug_assert_eq!(self.heads[(previous ^ HEAD) as usize], at);
            self.heads[(previous ^ HEAD) as usize] = next;
        }
        if next != NIL {
            self.nodes[next as usize].previous = previous;
        }
    }
}
