//! The buffer's near entries, by table and key and then in order of arrival.
//!
//! One thread inserts while any number read, without locks: a node is complete before the first
//! link to it is stored, and nothing is ever removed.
//!
//! ```text
//! node = | table | key, high half | key, low half | place | next node, for each of its heights |
//! ```

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::Place;
use crate::format::TableId;

const MAX_HEIGHT: usize = 12;
const LINKS: usize = 4;
const LARGEST_NODE: usize = LINKS + MAX_HEIGHT;
/// As a link's target, the head stands for the end of the list.
const HEAD: Node = Node(0);

pub(super) type Key = (TableId, u64);

pub(super) struct SkipList(Box<[AtomicU32]>);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Node(u32);

/// The inserting thread's own state.
pub(super) struct Inserter {
    used: usize,
    random: u64,
}

impl SkipList {
    pub(super) fn with_capacity(entries: usize) -> (Self, Inserter) {
        let words = bytemuck::zeroed_slice_box((entries + 1) * LARGEST_NODE);
        (
            Self(words),
            Inserter {
                used: LARGEST_NODE,
                random: 1,
            },
        )
    }

    pub(super) fn insert(&self, inserter: &mut Inserter, key: Key, place: Place) {
        let mut before = [HEAD; MAX_HEIGHT];
        self.descend(|other| other <= key, |height, node| before[height] = node);
        let (node, height) = (inserter.used, inserter.next_height());
        inserter.used += LINKS + height;
        let fields = [key.0.0, (key.1 >> 32) as u32, key.1 as u32, place.get()];
        for (word, field) in self.0[node..].iter().zip(fields) {
            word.store(field, Relaxed);
        }
        for (height, &before) in before[..height].iter().enumerate() {
            let link = self.link(before, height);
            self.link(Node(node as u32), height)
                .store(link.load(Relaxed), Relaxed);
            link.store(node as u32, Release);
        }
    }

    pub(super) fn first_from(&self, key: Key) -> Option<Node> {
        let (_, after) = self.descend(|other| other < key, |_, _| {});
        (after != HEAD).then_some(after)
    }

    pub(super) fn last_up_to(&self, key: Key) -> Option<Node> {
        let (last, _) = self.descend(|other| other <= key, |_, _| {});
        (last != HEAD).then_some(last)
    }

    #[inline]
    pub(super) fn after(&self, node: Node) -> Option<Node> {
        Some(Node(self.link(node, 0).load(Acquire))).filter(|&next| next != HEAD)
    }

    #[inline]
    pub(super) fn key(&self, node: Node) -> Key {
        let word = |index: usize| self.0[node.0 as usize + index].load(Relaxed);
        (
            TableId(word(0)),
            u64::from(word(1)) << 32 | u64::from(word(2)),
        )
    }

    #[inline]
    pub(super) fn place(&self, node: Node) -> Place {
        Place::new(self.0[node.0 as usize + 3].load(Relaxed)).expect("every node has a place")
    }

    /// The last node that `is_before`, and the one that was seen after it. `turn` is told the
    /// last such node at each height.
    #[inline]
    fn descend(
        &self,
        is_before: impl Fn(Key) -> bool,
        mut turn: impl FnMut(usize, Node),
    ) -> (Node, Node) {
        let (mut node, mut next) = (HEAD, HEAD);
        for height in (0..MAX_HEIGHT).rev() {
            loop {
                next = Node(self.link(node, height).load(Acquire));
                if next == HEAD || !is_before(self.key(next)) {
                    break;
                }
                node = next;
            }
            turn(height, node);
        }
        (node, next)
    }

    #[inline]
    fn link(&self, node: Node, height: usize) -> &AtomicU32 {
        &self.0[node.0 as usize + LINKS + height]
    }
}

impl Inserter {
    /// One node in four reaches each next height.
    fn next_height(&mut self) -> usize {
        self.random = self
            .random
            .wrapping_mul(0xd134_2543_de82_ef95)
            .wrapping_add(1);
        (self.random.leading_zeros() as usize / 2 + 1).min(MAX_HEIGHT)
    }
}
