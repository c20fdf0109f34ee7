//! The second level of a two-level perfect hash table: a function that is one-to-one on a bucket.

use rand::Rng;

use super::record::KeyRecord;
use crate::hash::universal::Universal;

/// A random function fits a bucket with probability 1/2 or more, so one of these all but surely
/// does.
pub(super) const FUNCTIONS: u8 = 64;

/// Functions drawn ahead and shared by all buckets, each of which names its own in one byte.
pub(super) struct Functions(Box<[Universal; FUNCTIONS as usize]>);

impl Functions {
    pub(super) fn draw(rng: &mut impl Rng) -> Self {
        Self(Box::new(std::array::from_fn(|_| Universal::draw(rng))))
    }

    /// The cell of `key` in a subtable of `cells` cells.
    #[inline]
    pub(super) fn cell(&self, function: u8, key: u64, cells: usize) -> usize {
        self.0[usize::from(function % FUNCTIONS)].at(key, cells)
    }

    /// Fills a vacant subtable with `records`, by the first function that is one-to-one on them.
    pub(super) fn fill(&self, subtable: &mut [KeyRecord], records: &[KeyRecord]) -> Option<u8> {
        debug_assert!(subtable.iter().all(|cell| cell.is_vacant()));
        (0..FUNCTIONS).find(|&function| {
            let fits = records.iter().all(|&record| {
                let cell = self.cell(function, record.key, subtable.len());
                std::mem::replace(&mut subtable[cell], record).is_vacant()
            });
            if !fits {
                subtable.fill(KeyRecord::VACANT);
            }
            fits
        })
    }
}
