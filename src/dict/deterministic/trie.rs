//! The static dictionary (section 4): a path-compressed trie over the masked codewords.
//!
//! The mask is cut into symbols of ε·log n bits, with ε = 1/4. So the trie has constant depth, and
//! its nodes are small enough for tables that take quadratic time to build. A node is a two-level
//! perfect hash table. It stores no symbols: the caller compares the key at the leaf.

use std::ops::Range;

use super::mask::MaskedCode;
use super::pace::{UNITS_PER_STEP, WorkMeter};
use super::raman;
use crate::dict::Statistics;
use crate::dict::chunked::Chunked;
use crate::dict::indexed::PositionIndex;
use crate::hash::code::{Code, Codeword, collect};

/// A link is a table's number, or `LEAF` plus a key's position, or `NO_LINK`.
const LEAF: u32 = 1 << 31;
const NO_LINK: u32 = u32::MAX;
/// The link to the root.
const ROOT: usize = 0;

/// A static index of constant depth, on the masked codewords of its keys.
pub(super) struct Trie {
    code: Code,
    tables: Chunked<NodeTable>,
    links: Chunked<u32>,
}

/// Some bits of one word of a codeword.
#[derive(Clone, Copy)]
struct Symbol {
    word: usize,
    mask: u64,
}

/// Either level of a node.
#[derive(Clone, Copy)]
struct NodeTable {
    mask: u64,
    multiplier: u64,
    first_link: u32,
    word: u8,
    bits: u8,
}

/// Keys that agree before symbol `depth`, and the link that is to lead to them.
struct Subtrie {
    keys: Range<usize>,
    depth: usize,
    link: usize,
}

/// A symbol's value, and the keys that have it.
type Child = (u64, Range<usize>);

impl Trie {
    /// Indexes the distinct `keys` by their positions.
    pub(super) async fn build(keys: &[u64], pace: &mut WorkMeter) -> Self {
        let MaskedCode { code, mask } = MaskedCode::find(keys, &Code::FIXED, pace).await;
        let symbols = cut(mask, (keys.len().max(1).ilog2() / 4 + 1).max(3));
        let mut order = Vec::with_capacity(keys.len());
        for some in keys.chunks(UNITS_PER_STEP) {
            order.extend(some.iter().copied().zip(order.len() as u32..));
            pace.spend(some.len() / 8).await;
        }

        let mut trie = Self {
            code,
            tables: Chunked::new(),
            links: Chunked::new(),
        };
        trie.links.push(NO_LINK);
        let mut unbuilt = vec![Subtrie {
            keys: 0..keys.len(),
            depth: 0,
            link: ROOT,
        }];
        while let Some(Subtrie { keys, depth, link }) = unbuilt.pop() {
            match order[keys.clone()] {
                [] => {}
                [(_, position)] => trie.links[link] = LEAF | position,
                _ => {
                    let children = trie.sort(&mut order, keys, symbols[depth], pace).await;
                    let links = trie.add_node(link, symbols[depth], &children, pace).await;
                    let subtries = children.into_iter().zip(links);
                    unbuilt.extend(subtries.map(|((_, keys), link)| Subtrie {
                        keys,
                        depth: depth + 1,
                        link,
                    }));
                }
            }
        }
        trie
    }

    /// Groups `order[keys]` by one symbol, with a counting sort.
    async fn sort(
        &self,
        order: &mut [(u64, u32)],
        keys: Range<usize>,
        symbol: Symbol,
        pace: &mut WorkMeter,
    ) -> Vec<Child> {
        let value = |key| self.code.encode(key)[symbol.word] & symbol.mask;
        let mut buckets = vec![0; 1 << symbol.mask.count_ones()];
        let mut sorting = Vec::with_capacity(keys.len());
        for &entry in &order[keys.clone()] {
            let bucket = collect(symbol.mask, value(entry.0)) as usize;
            buckets[bucket] += 1;
            sorting.push((bucket, entry));
            pace.spend(1).await;
        }
        let mut ranges = Vec::new();
        let mut start = keys.start;
        for bucket in buckets.iter_mut().filter(|count| **count > 0) {
            let end = start + std::mem::replace(bucket, start);
            ranges.push(std::mem::replace(&mut start, end)..end);
        }
        for (bucket, entry) in sorting {
            order[buckets[bucket]] = entry;
            buckets[bucket] += 1;
            pace.spend(1).await;
        }
        ranges
            .into_iter()
            .map(|keys| (value(order[keys.start].0), keys))
            .collect()
    }

    /// Hangs a node on `link`, and returns the link for each child.
    async fn add_node(
        &mut self,
        link: usize,
        symbol: Symbol,
        children: &[Child],
        pace: &mut WorkMeter,
    ) -> Vec<usize> {
        if children.len() == 1 {
            // Path compression: the only child takes the node's place.
            return vec![link];
        }
        let values: Vec<u64> = children.iter().map(|child| child.0).collect();
        let first = self
            .add_table(link, symbol, &values, values.len(), pace)
            .await;
        let mut links: Vec<usize> = values.iter().map(|&value| first.link(value)).collect();
        for child in 0..links.len() {
            let bucket = links[child];
            if !links[child + 1..].contains(&bucket) {
                continue;
            }
            let members: Vec<usize> = (child..links.len())
                .filter(|&at| links[at] == bucket)
                .collect();
            let colliding: Vec<u64> = members.iter().map(|&at| values[at]).collect();
            // With more than b(b − 1) cells, fewer than one pair collides.
            let cells = members.len() * (members.len() - 1) + 1;
            let second = self
                .add_table(bucket, symbol, &colliding, cells, pace)
                .await;
            members
                .into_iter()
                .for_each(|at| links[at] = second.link(values[at]));
        }
        links
    }

    async fn add_table(
        &mut self,
        link: usize,
        symbol: Symbol,
        values: &[u64],
        cells: usize,
        pace: &mut WorkMeter,
    ) -> NodeTable {
        let bits = cells.next_power_of_two().ilog2();
        let table = NodeTable {
            mask: symbol.mask,
            multiplier: raman::multiplier(values, bits, pace).await,
            first_link: self.links.len() as u32,
            word: symbol.word as u8,
            bits: bits as u8,
        };
        self.links[link] = self.tables.len() as u32;
        self.tables.push(table);
        while self
            .links
            .grow_step(table.first_link as usize + (1 << bits), NO_LINK)
        {
            pace.spend(1).await;
        }
        table
    }
}

impl PositionIndex for Trie {
    #[inline]
    fn find(&self, key: u64, probes: &mut usize) -> Option<usize> {
        let codeword = self.code.encode(key);
        let mut link = self.links[ROOT];
        while link & LEAF == 0 {
            let table = &self.tables[link as usize];
            link = self.links[table.link(codeword[usize::from(table.word)] & table.mask)];
            *probes += 1;
        }
        (link != NO_LINK).then_some((link ^ LEAF) as usize)
    }

    fn statistics(&self) -> Statistics {
        Statistics::of_table(self.tables.len(), self.links.len())
    }
}

impl NodeTable {
    #[inline]
    fn link(&self, value: u64) -> usize {
        self.first_link as usize + raman::hash(self.multiplier, self.bits.into(), value)
    }
}

/// Cuts `mask` into symbols of at most `bits` bits.
fn cut(mask: Codeword, bits: u32) -> Vec<Symbol> {
    let mut symbols = Vec::new();
    for (word, mut left) in mask.into_iter().enumerate() {
        while left != 0 {
            let rest = (0..bits).fold(left, |rest, _| rest & rest.wrapping_sub(1));
            symbols.push(Symbol {
                word,
                mask: left ^ rest,
            });
            left = rest;
        }
    }
    symbols
}
