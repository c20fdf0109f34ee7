//! Dictionaries that make no random choice (Miltersen, "Error Correcting Codes, Perfect Hashing
//! Circuits, and Deterministic Dynamic Dictionaries").
//!
//! All begin alike. An error correcting code sets the keys far apart, after which a few greedily
//! chosen bits of the codeword tell them apart.

mod circuit;
mod classes;
mod displacement;
mod gates;
mod levels;
mod mask;
mod pace;
mod raman;
mod trie;

pub use circuit::Circuit;
pub use gates::Gate;

use super::frozen::{Distinct, Frozen, static_dictionary};
use super::indexed::{Indexed, indexed_dictionary};
use displacement::Displacements;
use levels::TrieLevels;
use pace::WorkMeter;
use trie::Trie;

/// A dynamic dictionary with no seed: the same updates give the same structure everywhere.
///
/// A lookup visits at most ten tries of constant depth. An update does a share of their rebuilding
/// that grows as a small power of the number of keys, and is far slower than a hash table's.
pub struct Deterministic<V>(Indexed<TrieLevels, V>);

impl<V> Deterministic<V> {
    /// An empty dictionary.
    pub fn new() -> Self {
        Self(Indexed::new(TrieLevels::default()))
    }
}

indexed_dictionary!(Deterministic);

/// A static dictionary with no seed: one trie of constant depth. Build it with `collect`; of
/// pairs with one key, the last stays.
pub struct StaticDeterministic<V>(Frozen<Trie, V>);

impl<V> FromIterator<(u64, V)> for StaticDeterministic<V> {
    fn from_iter<I: IntoIterator<Item = (u64, V)>>(pairs: I) -> Self {
        Self(
            Distinct::new(pairs)
                .index(|keys| pace::finish(Trie::build(keys, &mut WorkMeter::new()))),
        )
    }
}

static_dictionary!(StaticDeterministic);

/// A static dictionary with no seed, which looks the codeword's chosen bits up by double
/// displacement. Build it with `collect`; of pairs with one key, the last stays.
pub struct Displaced<V>(Frozen<Displacements, V>);

impl<V> FromIterator<(u64, V)> for Displaced<V> {
    fn from_iter<I: IntoIterator<Item = (u64, V)>>(pairs: I) -> Self {
        Self(Distinct::new(pairs).index(Displacements::build))
    }
}

static_dictionary!(Displaced);
