//! A static dictionary as its entries in key order, and an index from keys to their positions.

use super::assert_fits;

/// Entries that never change, and their index.
pub(super) struct Frozen<I, V> {
    pub(super) index: I,
    pub(super) entries: Vec<(u64, V)>,
}

/// Entries with distinct keys, in key order, that await their index.
pub(super) struct Distinct<V>(Vec<(u64, V)>);

impl<V> Distinct<V> {
    /// Of pairs with one key, the last stays.
    pub(super) fn new(pairs: impl IntoIterator<Item = (u64, V)>) -> Self {
        let mut entries = Vec::from_iter(pairs);
        entries.reverse();
        entries.sort_by_key(|entry| entry.0);
        entries.dedup_by_key(|entry| entry.0);
        entries.shrink_to_fit();
        assert_fits(entries.len());
        Self(entries)
    }

    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    pub(super) fn index<I>(self, build: impl FnOnce(&[u64]) -> I) -> Frozen<I, V> {
        let keys: Vec<u64> = self.0.iter().map(|entry| entry.0).collect();
        Frozen {
            index: build(&keys),
            entries: self.0,
        }
    }
}

/// Gives a newtype around [`Frozen`] the methods that every static dictionary has.
macro_rules! static_dictionary {
    ($name:ident) => {
        impl<V> $name<V> {
            /// The value under `key`.
            #[inline]
            pub fn get(&self, key: u64) -> Option<&V> {
                let position =
                    $crate::dict::indexed::PositionIndex::find(&self.0.index, key, &mut 0)?;
                let (found, value) = self.0.entries.get(position)?;
                // A static index may store no keys, and then sends an absent one anywhere.
                (*found == key).then_some(value)
            }

            /// The number of keys.
            pub fn len(&self) -> usize {
                self.0.entries.len()
            }

            /// Whether there is no key.
            pub fn is_empty(&self) -> bool {
                self.0.entries.is_empty()
            }

            /// Every key with its value, in key order.
            pub fn iter(&self) -> impl Iterator<Item = (u64, &V)> {
                self.0.entries.iter().map(|(key, value)| (*key, value))
            }

            /// How many table cells a lookup of `key` reads.
            pub fn probes(&self, key: u64) -> usize {
                $crate::dict::indexed::PositionIndex::probes(&self.0.index, key)
            }

            /// Counts of space.
            pub fn statistics(&self) -> $crate::dict::Statistics {
                $crate::dict::indexed::PositionIndex::statistics(&self.0.index)
            }
        }

        impl<V: std::fmt::Debug> std::fmt::Debug for $name<V> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_map().entries(self.iter()).finish()
            }
        }
    };
}
pub(super) use static_dictionary;
