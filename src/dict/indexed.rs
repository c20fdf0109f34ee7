//! A dynamic dictionary as a dense array of entries, and an index from keys to their positions.
//!
//! The papers copy a key into a new table while the old one still answers lookups. A value cannot
//! be in two places, but its position can. So the schemes are indexes, and never see a value.

use super::chunked::Chunked;
use super::record::KeyRecord;
use super::{Statistics, assert_fits};

/// The reading half of a scheme.
pub(super) trait PositionIndex {
    /// The position of `key`. Adds the cells that it reads to `probes`.
    fn find(&self, key: u64, probes: &mut usize) -> Option<usize>;

    fn statistics(&self) -> Statistics;

    fn probes(&self, key: u64) -> usize {
        let mut probes = 0;
        self.find(key, &mut probes);
        probes
    }
}

/// The writing half of a scheme.
pub(super) trait DynamicIndex: PositionIndex {
    /// Adds, moves or deletes a key, which leaves `len` keys. Returns the steps taken.
    fn update(&mut self, record: KeyRecord, len: usize) -> usize;
}

/// Entries with no gaps between them, and the index that follows their moves.
pub(super) struct Indexed<I, V> {
    pub(super) index: I,
    pub(super) entries: Chunked<(u64, V)>,
    most_steps: usize,
}

impl<I: DynamicIndex, V> Indexed<I, V> {
    pub(super) fn new(index: I) -> Self {
        Self {
            index,
            entries: Chunked::new(),
            most_steps: 0,
        }
    }

    pub(super) fn insert(&mut self, key: u64, value: V) -> Option<V> {
        if let Some(present) = self.get_mut(key) {
            return Some(std::mem::replace(present, value));
        }
        let position = self.entries.len();
        assert_fits(position + 1);
        self.entries.push((key, value));
        let steps = self
            .index
            .update(KeyRecord::new(key, position), position + 1);
        self.most_steps = self.most_steps.max(steps);
        None
    }

    #[inline]
    pub(super) fn get(&self, key: u64) -> Option<&V> {
        Some(&self.entries[self.index.find(key, &mut 0)?].1)
    }

    pub(super) fn get_mut(&mut self, key: u64) -> Option<&mut V> {
        Some(&mut self.entries[self.index.find(key, &mut 0)?].1)
    }

    /// The last entry fills the gap, so that the array shrinks with the dictionary.
    pub(super) fn remove(&mut self, key: u64) -> Option<V> {
        let position = self.index.find(key, &mut 0)?;
        debug_assert_eq!(self.entries[position].0, key);
        let mut entry = self.entries.pop()?;
        let len = self.entries.len();
        let mut steps = self.index.update(KeyRecord::deleted(key), len);
        if position < len {
            steps += self.index.update(KeyRecord::new(entry.0, position), len);
            std::mem::swap(&mut entry, &mut self.entries[position]);
        }
        self.most_steps = self.most_steps.max(steps);
        Some(entry.1)
    }

    pub(super) fn statistics(&self) -> Statistics {
        Statistics {
            most_steps: self.most_steps,
            ..self.index.statistics()
        }
    }
}

/// Makes a [`Dictionary`](super::Dictionary) of a newtype around [`Indexed`].
macro_rules! indexed_dictionary {
    ($name:ident) => {
        impl<V> $crate::dict::Dictionary<V> for $name<V> {
            fn insert(&mut self, key: u64, value: V) -> Option<V> {
                self.0.insert(key, value)
            }

            #[inline]
            fn get(&self, key: u64) -> Option<&V> {
                self.0.get(key)
            }

            fn get_mut(&mut self, key: u64) -> Option<&mut V> {
                self.0.get_mut(key)
            }

            fn remove(&mut self, key: u64) -> Option<V> {
                self.0.remove(key)
            }

            fn len(&self) -> usize {
                self.0.entries.len()
            }

            fn iter<'a>(&'a self) -> impl Iterator<Item = (u64, &'a V)>
            where
                V: 'a,
            {
                self.0.entries.iter().map(|(key, value)| (*key, value))
            }

            fn probes(&self, key: u64) -> usize {
                $crate::dict::indexed::PositionIndex::probes(&self.0.index, key)
            }

            fn statistics(&self) -> $crate::dict::Statistics {
                self.0.statistics()
            }
        }

        $crate::dict::collection_traits!($name);
    };
}
pub(super) use indexed_dictionary;
