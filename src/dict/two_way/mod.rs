//! Two-way chaining with reassignment (Dalal, Devroye, Malalla and McLeish).
//!
//! The paper's table has a fixed size and no deletion. Here a table serves until it has taken as
//! many insertions as it has chains, or is nearly empty. Its successor is cleared, filled and put
//! in its place with the steps that each update has left over.

mod chains;
mod table;

use rand::{SeedableRng, rngs::StdRng};

use super::{Dictionary, Statistics, assert_fits, collection_traits};
use crate::hash::mersenne89::WordHasher;
use table::TwoWayTable;

/// The most steps of one update. It stands for the paper's κ, of which 8 would keep the queue
/// short.
const STEPS_PER_UPDATE: usize = 24;
const MIN_CHAINS: usize = 16;

/// A chained hash table in which each key has two possible chains, and keys move between them to
/// keep every chain short.
///
/// After looking its key up, an update takes at most 24 steps whatever the keys and the seed,
/// resizing included. With high probability no chain holds more than six keys.
pub struct TwoWay<V> {
    hasher: WordHasher,
    table: TwoWayTable<V>,
    resize: Resize<V>,
    len: usize,
    most_steps: usize,
}

enum Resize<V> {
    Idle,
    /// The next table, not yet ready for keys.
    Clearing(TwoWayTable<V>),
    /// The previous table, which still answers for the keys left in it.
    Draining(TwoWayTable<V>),
    /// The previous table, now empty.
    Freeing(TwoWayTable<V>),
}

impl<V> TwoWay<V> {
    /// An empty dictionary with a random seed.
    pub fn new() -> Self {
        Self::with_seed(rand::random())
    }

    /// An empty dictionary whose random choices follow from `seed`.
    pub fn with_seed(seed: u64) -> Self {
        Self {
            hasher: WordHasher::draw(&mut StdRng::seed_from_u64(seed)),
            table: TwoWayTable::cleared(MIN_CHAINS),
            resize: Resize::Idle,
            len: 0,
            most_steps: 0,
        }
    }

    #[inline]
    fn draining(&self) -> Option<&TwoWayTable<V>> {
        match &self.resize {
            Resize::Draining(previous) => Some(previous),
            _ => None,
        }
    }

    #[inline]
    fn find(&self, key: u64, probes: &mut usize) -> Option<&V> {
        let hash = self.hasher.at(key);
        let mut look_in =
            |table| TwoWayTable::find(table, key, hash, probes).map(|node| (table, node));
        let (table, node) = look_in(&self.table).or_else(|| look_in(self.draining()?))?;
        table.chains.value(node)
    }

    fn find_mut(&mut self, key: u64, hash: u64) -> Option<(&mut TwoWayTable<V>, u32)> {
        if let Some(node) = self.table.find(key, hash, &mut 0) {
            return Some((&mut self.table, node));
        }
        let Resize::Draining(previous) = &mut self.resize else {
            return None;
        };
        let node = previous.find(key, hash, &mut 0)?;
        Some((previous, node))
    }

    /// Spends what is left of an update's steps, the first having linked or unlinked its key.
    /// The queue goes first, so that moved keys cannot flood it.
    fn work(&mut self) {
        let mut steps = 1;
        while steps < STEPS_PER_UPDATE && (self.table.reassign_step() || self.resize_step()) {
            steps += 1;
        }
        // Freeing a chunk is dear for a step, so an update does it once.
        if let (Resize::Freeing(previous), true) = (&mut self.resize, steps < STEPS_PER_UPDATE) {
            steps += 1;
            if !previous.free_step() {
                self.begin_next_stage();
            }
        }
        self.most_steps = self.most_steps.max(steps);
    }

    /// Returns false if there was nothing to do.
    fn resize_step(&mut self) -> bool {
        let stage_goes_on = match &mut self.resize {
            Resize::Idle => {
                let chains = self.table.size();
                let sparse = chains > MIN_CHAINS && self.len < chains / 8;
                if !sparse && self.table.chains.nodes() < chains {
                    return false;
                }
                false
            }
            Resize::Clearing(next) => next.clear_step(),
            Resize::Draining(previous) => {
                let goes_on = previous.chains.nodes() > 0;
                if let Some((key, value)) = previous.chains.pop() {
                    self.table.insert(key, self.hasher.at(key), value);
                }
                goes_on
            }
            Resize::Freeing(_) => return false,
        };
        if !stage_goes_on {
            self.begin_next_stage();
        }
        true
    }

    fn begin_next_stage(&mut self) {
        self.resize = match std::mem::replace(&mut self.resize, Resize::Idle) {
            Resize::Idle => {
                let chains = (2 * self.len).next_power_of_two().max(MIN_CHAINS);
                Resize::Clearing(TwoWayTable::uncleared(chains))
            }
            Resize::Clearing(next) => Resize::Draining(std::mem::replace(&mut self.table, next)),
            Resize::Draining(previous) => Resize::Freeing(previous),
            Resize::Freeing(_) => Resize::Idle,
        };
    }
}

impl<V> Dictionary<V> for TwoWay<V> {
    fn insert(&mut self, key: u64, value: V) -> Option<V> {
        let hash = self.hasher.at(key);
        if let Some((table, node)) = self.find_mut(key, hash) {
            return table
                .chains
                .value_mut(node)
                .map(|present| std::mem::replace(present, value));
        }
        assert_fits(self.len + 1);
        self.table.insert(key, hash, value);
        self.len += 1;
        self.work();
        None
    }

    #[inline]
    fn get(&self, key: u64) -> Option<&V> {
        self.find(key, &mut 0)
    }

    fn get_mut(&mut self, key: u64) -> Option<&mut V> {
        let (table, node) = self.find_mut(key, self.hasher.at(key))?;
        table.chains.value_mut(node)
    }

    fn remove(&mut self, key: u64) -> Option<V> {
        let (table, node) = self.find_mut(key, self.hasher.at(key))?;
        let value = table.chains.remove(node);
        self.len -= 1;
        self.work();
        value
    }

    fn len(&self) -> usize {
        self.len
    }

    fn iter<'a>(&'a self) -> impl Iterator<Item = (u64, &'a V)>
    where
        V: 'a,
    {
        let tables = std::iter::once(&self.table).chain(self.draining());
        tables.flat_map(|table| table.chains.iter())
    }

    fn probes(&self, key: u64) -> usize {
        let mut probes = 0;
        self.find(key, &mut probes);
        probes
    }

    fn statistics(&self) -> Statistics {
        let other = match &self.resize {
            Resize::Idle => Statistics::default(),
            Resize::Draining(table) => table.chains.statistics(),
            Resize::Clearing(table) | Resize::Freeing(table) => {
                table.chains.statistics().unsearched()
            }
        };
        Statistics {
            most_steps: self.most_steps,
            ..self.table.chains.statistics().and(other)
        }
    }
}

collection_traits!(TwoWay);
