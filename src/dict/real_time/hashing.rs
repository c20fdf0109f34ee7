//! The random functions. All tables share them, so that an operation hashes its key once.

use rand::Rng;

use crate::dict::subtable::Functions;
use crate::hash::{mersenne89::WordHasher, scale};

/// The functions of both levels. Only a recovery draws them again.
pub(super) struct Hashing {
    /// The paper's `h`, of class R.
    pub(super) first_level: WordHasher,
    /// The paper's `h_j`.
    pub(super) second_level: Functions,
}

/// A key's first-level hash.
#[derive(Clone, Copy)]
pub(super) struct Hash(u64);

impl Hashing {
    pub(super) fn draw(rng: &mut impl Rng) -> Self {
        Self {
            first_level: WordHasher::draw(rng),
            second_level: Functions::draw(rng),
        }
    }

    #[inline]
    pub(super) fn hash(&self, key: u64) -> Hash {
        Hash(self.first_level.at(key))
    }
}

impl Hash {
    /// Buckets of all tables are in one order, so copying a table writes the next sequentially.
    #[inline]
    pub(super) fn bucket(self, buckets: usize) -> usize {
        scale(self.0 << (64 - WordHasher::BITS), buckets as u64) as usize
    }

    /// Eight bits that are independent of the bucket.
    #[inline]
    pub(super) fn byte(self) -> u8 {
        self.0 as u8
    }

    /// One of 16 bits, chosen by those.
    #[inline]
    pub(super) fn tag(self) -> u16 {
        1 << (self.byte() % 16)
    }
}
