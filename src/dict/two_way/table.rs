//! One table of fixed size: the paper's ConstantInsert (Pseudocode 6).
//!
//! Chains are the vertices of a graph, and a key is an arc from the chain that it lies in to its
//! other one. The graph is kept a forest of parent pointers, so a chain has one outgoing arc and
//! gains one key in a stage. A stage ends, and the graph is forgotten, before trees grow large.

use std::collections::VecDeque;

use super::chains::{Chains, NIL};
use crate::dict::chunked::{CELLS_PER_STEP, Chunked};
use crate::hash::mersenne89::WordHasher;

/// Chains, and the graph and queue that move keys between them.
pub(super) struct TwoWayTable<V> {
    pub(super) chains: Chains<V>,
    /// The paper's `n`, a power of two.
    size: usize,
    /// The paper's `G`: each chain's outgoing arc.
    graph: Chunked<GraphArc>,
    arcs: usize,
    /// The paper's `G'`, of which the first `spare_cleared` vertices are ready for the next stage.
    spare: Chunked<GraphArc>,
    spare_cleared: usize,
    /// Whether an insertion has yet to clear its share of the spare graph.
    owes_clearing: bool,
    queue: VecDeque<Request>,
}

#[derive(Clone, Copy)]
struct GraphArc {
    parent: u32,
    node: u32,
}

const NO_ARC: GraphArc = GraphArc {
    parent: NIL,
    node: NIL,
};

/// A key that waits to become the arc `from → to`.
struct Request {
    node: u32,
    from: u32,
    to: u32,
    /// How far the searches for the two trees' roots have come.
    roots: [u32; 2],
}

impl<V> TwoWayTable<V> {
    /// A table that takes no key until [`clear_step`](Self::clear_step) has returned false.
    pub(super) fn uncleared(size: usize) -> Self {
        debug_assert!(size.is_power_of_two());
        Self {
            chains: Chains::new(),
            size,
            graph: Chunked::new(),
            arcs: 0,
            spare: Chunked::new(),
            spare_cleared: 0,
            owes_clearing: false,
            queue: VecDeque::new(),
        }
    }

    pub(super) fn cleared(size: usize) -> Self {
        let mut table = Self::uncleared(size);
        while table.clear_step() {}
        table
    }

    pub(super) fn clear_step(&mut self) -> bool {
        self.chains.clear_step(self.size) || self.graph.grow_step(self.size, NO_ARC)
    }

    pub(super) fn free_step(&mut self) -> bool {
        self.chains.free_step() || self.graph.free_step() || self.spare.free_step()
    }

    pub(super) fn size(&self) -> usize {
        self.size
    }

    #[inline]
    pub(super) fn find(&self, key: u64, hash: u64, probes: &mut usize) -> Option<u32> {
        self.chains.find(key, self.choices(hash), probes)
    }

    /// Puts a new key in its first chain, and queues the rest of the work.
    pub(super) fn insert(&mut self, key: u64, hash: u64, value: V) {
        debug_assert_eq!(self.graph.len(), self.size, "the table is not cleared");
        let roots @ [from, to] = self.choices(hash);
        let node = self.chains.push(from, key, value);
        self.queue.push_back(Request {
            node,
            from,
            to,
            roots,
        });
        self.owes_clearing = self.spare_cleared < self.size;
    }

    /// One step of deferred work. Returns false if there is none.
    pub(super) fn reassign_step(&mut self) -> bool {
        if std::mem::take(&mut self.owes_clearing) {
            self.clear_spare_step();
            return true;
        }
        let Some(request) = self.queue.front_mut() else {
            return false;
        };
        let parents = request.roots.map(|root| self.graph[root as usize].parent);
        if parents[0] != NIL {
            request.roots[0] = parents[0];
        } else if parents[1] != NIL {
            request.roots[1] = parents[1];
        } else if request.roots[0] == request.roots[1] {
            // The arc would close a cycle. The key stays where it is.
            self.queue.pop_front();
        } else {
            let Request { node, from, to, .. } = *request;
            let arc = GraphArc { parent: to, node };
            let displaced = std::mem::replace(&mut self.graph[from as usize], arc);
            self.chains.move_to(node, from);
            if displaced.node == NIL {
                self.queue.pop_front();
                self.count_arc();
            } else {
                (request.node, request.from, request.to) = (displaced.node, displaced.parent, from);
            }
        }
        true
    }

    /// The paper's `f(x)` and `g(x)`, from the two halves of one hash.
    #[inline]
    fn choices(&self, hash: u64) -> [u32; 2] {
        let mask = self.size as u32 - 1;
        [
            hash as u32 & mask,
            (hash >> (WordHasher::BITS / 2)) as u32 & mask,
        ]
    }

    /// The paper's `m = ⌊βn⌋`, with β = 2/5.
    fn arcs_per_stage(&self) -> usize {
        self.size * 2 / 5
    }

    fn count_arc(&mut self) {
        self.arcs += 1;
        if self.arcs >= self.arcs_per_stage() && self.spare_cleared == self.size {
            std::mem::swap(&mut self.graph, &mut self.spare);
            (self.arcs, self.spare_cleared) = (0, 0);
        }
    }

    fn clear_spare_step(&mut self) {
        let end = self.size.min(self.spare_cleared + CELLS_PER_STEP);
        if !self.spare.grow_step(end, NO_ARC) {
            (self.spare_cleared..end).for_each(|vertex| self.spare[vertex] = NO_ARC);
        }
        self.spare_cleared = end;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{SeedableRng, rngs::StdRng};

    /// Theorem 1, with κ = 8, at loads that a growing `TwoWay` never reaches.
    #[test]
    fn the_longest_chain_is_at_most_three_more_than_the_stages() {
        const SIZE: usize = 1 << 15;
        let hasher = WordHasher::draw(&mut StdRng::seed_from_u64(1));
        for keys in [SIZE * 2 / 5, SIZE, 4 * SIZE, 16 * SIZE] {
            let mut table = TwoWayTable::cleared(SIZE);
            let mut longest_queue = 0;
            let mut greedy = vec![0; SIZE];
            for key in 0..keys as u64 {
                table.insert(key, hasher.at(key), ());
                (0..8).for_each(|_| _ = table.reassign_step());
                longest_queue = longest_queue.max(table.queue.len());

                let [f, g] = table.choices(hasher.at(key)).map(|chain| chain as usize);
                let shorter = if greedy[g] < greedy[f] { g } else { f };
                greedy[shorter] += 1;
            }
            let longest = table.chains.statistics().longest_chain();
            let bound = keys.div_ceil(table.arcs_per_stage()) + 3;
            let greedy = greedy.iter().max().unwrap();
            println!(
                "{keys} keys: chain {longest}, bound {bound}, greedy {greedy}, queue {longest_queue}"
            );
            assert!(longest <= bound);
            assert!(longest_queue <= 100);
        }
    }

    /// The bound above is loose enough for plain chaining to meet it at times. This is not.
    #[test]
    fn within_a_stage_only_keys_that_close_a_cycle_share_a_chain() {
        let hasher = WordHasher::draw(&mut StdRng::seed_from_u64(2));
        let mut table = TwoWayTable::cleared(1 << 15);
        let keys = table.arcs_per_stage() - 1;
        for key in 0..keys as u64 {
            table.insert(key, hasher.at(key), ());
            while table.reassign_step() {}
        }
        let first_in_its_chain = |&key: &u64| {
            table.choices(hasher.at(key)).into_iter().any(|chain| {
                let mut probes = 0;
                table.chains.find(key, [chain; 2], &mut probes).is_some() && probes == 3
            })
        };
        assert!(keys - table.arcs < 10);
        assert!((0..keys as u64).filter(first_in_its_chain).count() >= table.arcs);
    }
}
