//! From the hash of an exact key to its newest entry in the buffer.
//!
//! An index may confuse hashes: entries link to the ones that they displace, and have their keys.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Release};

use parking_lot::RwLock;
use rand::Rng;

use super::Place;
use crate::dict::{Deterministic, Dictionary, TwoWay};
use crate::disk::{memory, prefetch};
use crate::engine::{BufferIndex, Config};
use crate::error::Result;
use crate::hash::scale;

/// One for each choice of [`BufferIndex`].
pub(super) enum Index {
    /// Sized once and at most half full, so it never rehashes. A slot is half a hash and a place.
    Probing(Box<[AtomicU64]>),
    TwoWay(Box<RwLock<TwoWay<Place>>>),
    Deterministic(Box<RwLock<Deterministic<Place>>>),
}

impl Index {
    pub(super) fn new(config: &Config, entries: usize) -> Result<Self> {
        Ok(match config.buffer_index {
            BufferIndex::Probing => {
                Self::Probing(memory::zeroed(2 * entries + 1, "a write buffer's index")?.into())
            }
            BufferIndex::TwoWay => {
                Self::TwoWay(Box::new(TwoWay::with_seed(config.rng(0).random()).into()))
            }
            BufferIndex::Deterministic => {
                Self::Deterministic(Box::new(Deterministic::new().into()))
            }
        })
    }

    #[inline]
    pub(super) fn get(&self, hash: u64) -> Option<Place> {
        match self {
            Self::Probing(slots) => Place::new(probe(slots, hash).1 as u32),
            Self::TwoWay(dictionary) => get_in(dictionary, hash),
            Self::Deterministic(dictionary) => get_in(dictionary, hash),
        }
    }

    #[inline]
    pub(super) fn prefetch(&self, hash: u64) {
        if let Self::Probing(slots) = self {
            prefetch(&slots[scale(hash, slots.len() as u64) as usize..][..1]);
        }
    }

    /// Only one thread may set at a time.
    #[inline]
    pub(super) fn set(&self, hash: u64, place: Place) {
        match self {
            Self::Probing(slots) => probe(slots, hash)
                .0
                .store(hash << 32 | u64::from(place.get()), Release),
            Self::TwoWay(dictionary) => set_in(dictionary, hash, place),
            Self::Deterministic(dictionary) => set_in(dictionary, hash, place),
        }
    }
}

/// The slot that has `hash` or would get it, and its content.
#[inline]
fn probe(slots: &[AtomicU64], hash: u64) -> (&AtomicU64, u64) {
    let mut index = scale(hash, slots.len() as u64) as usize;
    loop {
        let content = slots[index].load(Acquire);
        if content == 0 || (content >> 32) as u32 == hash as u32 {
            return (&slots[index], content);
        }
        index = if index + 1 == slots.len() {
            0
        } else {
            index + 1
        };
    }
}

/// Out of line, as is `set_in`, so that the default's path stays short.
#[inline(never)]
fn get_in(dictionary: &RwLock<impl Dictionary<Place>>, hash: u64) -> Option<Place> {
    dictionary.read().get(hash).copied()
}

#[inline(never)]
fn set_in(dictionary: &RwLock<impl Dictionary<Place>>, hash: u64, place: Place) {
    dictionary.write().insert(hash, place);
}
