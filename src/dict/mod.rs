//! In-memory dictionaries on `u64` keys, for use where a hash map's worst case is not good enough.
//!
//! | type | choose it for |
//! |---|---|
//! | [`TwoWay`] | updates that never pause to rehash, in little memory |
//! | [`RealTime`] | the same, with a fixed bound on a lookup's probes too |
//! | [`Parallel`] | a `RealTime` shared between threads |
//! | [`DynamicPerfect`], [`Fks`] | lookups of two probes; `Fks` is static |
//! | [`Deterministic`], [`StaticDeterministic`], [`Displaced`] | bounds that rest on no random choice |
//! | [`NonExpansive`], [`StaticNonExpansive`] | finding the keys near a given one |
//! | [`Circuit`] | a perfect hash function as Boolean gates |
//!
//! ```
//! use dictdb::dict::{Dictionary, TwoWay};
//!
//! let mut ports = TwoWay::new();
//! ports.insert(443, "https");
//! assert_eq!(ports.get(443), Some(&"https"));
//! assert_eq!(ports.remove(443), Some("https"));
//! assert!(ports.is_empty());
//! ```
//!
//! A dictionary holds at most [`MAX_KEYS`] keys, and panics when given more, as a `Vec` does past
//! its greatest capacity.

mod chunked;
mod deterministic;
mod error;
mod frozen;
mod indexed;
mod non_expansive;
mod parallel;
mod perfect;
mod real_time;
mod record;
mod statistics;
mod subtable;
mod two_way;

pub use deterministic::{Circuit, Deterministic, Displaced, Gate, StaticDeterministic};
pub use error::BuildError;
pub use non_expansive::{NonExpansive, StaticNonExpansive};
pub use parallel::{Instruction, Parallel};
pub use perfect::{DynamicPerfect, Fks};
pub use real_time::RealTime;
pub use statistics::Statistics;
pub use two_way::TwoWay;

/// The most keys that one dictionary holds. Its tables are linked by 32-bit numbers.
pub const MAX_KEYS: usize = 1 << 28;

/// A map from any `u64` to values of type `V`.
pub trait Dictionary<V> {
    /// Stores `value` under `key`, and returns the value that it replaces.
    ///
    /// # Panics
    ///
    /// If the key is new and the dictionary holds [`MAX_KEYS`] keys.
    fn insert(&mut self, key: u64, value: V) -> Option<V>;

    /// The value under `key`.
    fn get(&self, key: u64) -> Option<&V>;

    /// The value under `key`, to be changed in place.
    fn get_mut(&mut self, key: u64) -> Option<&mut V>;

    /// Removes `key`, and returns its value.
    fn remove(&mut self, key: u64) -> Option<V>;

    /// The number of keys.
    fn len(&self) -> usize;

    /// Whether there is no key.
    fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Every key with its value, in no stated order.
    fn iter<'a>(&'a self) -> impl Iterator<Item = (u64, &'a V)>
    where
        Self: Sized,
        V: 'a;

    /// How many table cells a lookup of `key` reads.
    fn probes(&self, key: u64) -> usize;

    /// Counts of space and work. This may walk the whole dictionary.
    fn statistics(&self) -> Statistics;
}

fn assert_fits(keys: usize) {
    assert!(
        keys <= MAX_KEYS,
        "a dictionary holds at most {MAX_KEYS} keys"
    );
}

/// Gives a [`Dictionary`] that has `new` the traits of a standard collection.
macro_rules! collection_traits {
    ($name:ident) => {
        impl<V> Default for $name<V> {
            fn default() -> Self {
                Self::new()
            }
        }

        impl<V> Extend<(u64, V)> for $name<V> {
            fn extend<I: IntoIterator<Item = (u64, V)>>(&mut self, pairs: I) {
                for (key, value) in pairs {
                    $crate::dict::Dictionary::insert(self, key, value);
                }
            }
        }

        impl<V> FromIterator<(u64, V)> for $name<V> {
            fn from_iter<I: IntoIterator<Item = (u64, V)>>(pairs: I) -> Self {
                let mut dictionary = Self::new();
                dictionary.extend(pairs);
                dictionary
            }
        }

        impl<V: std::fmt::Debug> std::fmt::Debug for $name<V> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_map()
                    .entries($crate::dict::Dictionary::iter(self))
                    .finish()
            }
        }
    };
}
use collection_traits;
