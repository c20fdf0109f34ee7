//! The parallel dictionary of Dietzfelbinger and Meyer auf der Heide ("Dynamic Hashing in Real
//! Time", Algorithm 4): a polynomial splits the keys among sequential real-time dictionaries.

use std::fmt;
use std::num::NonZeroUsize;

use parking_lot::{Mutex, RwLock};
use rand::{Rng, SeedableRng, rngs::StdRng};

use super::{Dictionary, RealTime, Statistics};
use crate::hash::{mersenne89::Mersenne89, polynomial::Polynomial, scale};

const DEFAULT_SHARDS: NonZeroUsize = NonZeroUsize::new(16).unwrap();
/// With fewer instructions than this to do, a thread costs more to start than it saves.
const INSTRUCTIONS_PER_THREAD: usize = 1024;

/// A dictionary that threads share through `&self`. Each shard is a [`RealTime`] behind a lock of
/// its own, and grows and shrinks by itself.
///
/// ```
/// use dictdb::dict::{Instruction, Parallel};
///
/// let stock = Parallel::new();
/// stock.insert(7, "old");
/// let round = [Instruction::Get(7), Instruction::Insert(7, "new"), Instruction::Remove(7)];
/// assert_eq!(stock.round(round), [Some("new"), None, Some("old")]);
/// ```
pub struct Parallel<V> {
    /// The paper's `H`.
    split: Polynomial<Mersenne89, 4>,
    shards: Box<[RwLock<RealTime<V>>]>,
}

/// One of the simultaneous operations of [`Parallel::round`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Instruction<V> {
    /// Removes a key, and yields its value.
    Remove(u64),
    /// Stores a value, and yields the one that it replaces.
    Insert(u64, V),
    /// Yields a copy of a key's value.
    Get(u64),
}

impl<V> Parallel<V> {
    /// An empty dictionary of 16 shards, with a random seed.
    pub fn new() -> Self {
        Self::with_seed(rand::random())
    }

    /// An empty dictionary of 16 shards, whose random choices follow from `seed`.
    pub fn with_seed(seed: u64) -> Self {
        Self::with_shards(DEFAULT_SHARDS, seed)
    }

    /// The same with a chosen number of shards. Several for each thread keep waits rare.
    pub fn with_shards(shards: NonZeroUsize, seed: u64) -> Self {
        let mut rng = StdRng::seed_from_u64(seed);
        Self {
            split: Polynomial::draw(&mut rng),
            shards: (0..shards.get())
                .map(|_| RwLock::new(RealTime::with_seed(rng.random())))
                .collect(),
        }
    }

    /// Stores `value` under `key`, and returns the value that it replaces.
    pub fn insert(&self, key: u64, value: V) -> Option<V> {
        self.shards[self.shard_of(key)].write().insert(key, value)
    }

    /// Removes `key`, and returns its value.
    pub fn remove(&self, key: u64) -> Option<V> {
        self.shards[self.shard_of(key)].write().remove(key)
    }

    /// The number of keys. Shards are counted one after another, not at one instant.
    pub fn len(&self) -> usize {
        self.shards.iter().map(|shard| shard.read().len()).sum()
    }

    /// Whether there is no key.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Calls `visit` with every key and value, in no stated order. A shard is locked while it is
    /// visited, so `visit` must not use this dictionary.
    pub fn for_each(&self, mut visit: impl FnMut(u64, &V)) {
        for shard in &self.shards {
            shard
                .read()
                .iter()
                .for_each(|(key, value)| visit(key, value));
        }
    }

    /// Counts of space and work, over all shards.
    pub fn statistics(&self) -> Statistics {
        let shards = self.shards.iter().map(|shard| shard.read().statistics());
        shards.fold(Statistics::default(), |all, shard| Statistics {
            tables: all.tables.max(shard.tables),
            ..all.and(shard)
        })
    }

    fn shard_of(&self, key: u64) -> usize {
        scale(self.split.at(key), self.shards.len() as u64) as usize
    }
}

impl<V: Clone> Parallel<V> {
    /// A copy of the value under `key`.
    pub fn get(&self, key: u64) -> Option<V> {
        self.shards[self.shard_of(key)].read().get(key).cloned()
    }

    /// Carries out `instructions` as if at once: first the removals, then the insertions, then the
    /// lookups, each kind in the order given. Returns what each yields, in the order given.
    ///
    /// A large round is spread over the machine's cores. Other threads see all of its effect on
    /// one shard at once, but may see one shard before another.
    pub fn round(&self, instructions: impl IntoIterator<Item = Instruction<V>>) -> Vec<Option<V>>
    where
        V: Send + Sync,
    {
        let mut shares: Vec<Vec<_>> = self.shards.iter().map(|_| Vec::new()).collect();
        let mut results = Vec::new();
        let instructions = Vec::from_iter(instructions);
        results.resize_with(instructions.len(), || None);
        let threads = match instructions.len() / INSTRUCTIONS_PER_THREAD {
            0 | 1 => 1,
            most => std::thread::available_parallelism().map_or(1, |cores| most.min(cores.get())),
        };
        for (instruction, result) in instructions.into_iter().zip(&mut results) {
            shares[self.shard_of(instruction.key())].push((instruction, result));
        }

        let undone = Mutex::new(
            self.shards
                .iter()
                .zip(shares)
                .filter(|(_, share)| !share.is_empty()),
        );
        let next = || undone.lock().next();
        let work = || {
            while let Some((shard, mut share)) = next() {
                share.sort_by_key(|(instruction, _)| instruction.turn());
                let mut shard = shard.write();
                for (instruction, result) in share {
                    *result = instruction.apply(&mut shard);
                }
            }
        };
        std::thread::scope(|scope| {
            for _ in 1..threads.min(self.shards.len()) {
                // If no thread can be started, this one does its part too.
                _ = std::thread::Builder::new().spawn_scoped(scope, work);
            }
            work();
        });
        drop(undone);
        results
    }
}

impl<V> Default for Parallel<V> {
    fn default() -> Self {
        Self::new()
    }
}

impl<V: fmt::Debug> fmt::Debug for Parallel<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut map = f.debug_map();
        self.for_each(|key, value| _ = map.entry(&key, value));
        map.finish()
    }
}

impl<V: Clone> Instruction<V> {
    fn key(&self) -> u64 {
        let (Self::Remove(key) | Self::Insert(key, _) | Self::Get(key)) = self;
        *key
    }

    fn turn(&self) -> u8 {
        match self {
            Self::Remove(_) => 0,
            Self::Insert(..) => 1,
            Self::Get(_) => 2,
        }
    }

    fn apply(self, shard: &mut RealTime<V>) -> Option<V> {
        match self {
            Self::Remove(key) => shard.remove(key),
            Self::Insert(key, value) => shard.insert(key, value),
            Self::Get(key) => shard.get(key).cloned(),
        }
    }
}
