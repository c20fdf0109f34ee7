//! Multiply-add-shift: a pairwise independent family that needs no prime.

use rand::Rng;

use super::scale;

/// One function of the family.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Universal {
    multiplier: u128,
    addend: u128,
}

impl Universal {
    pub(crate) fn draw(rng: &mut impl Rng) -> Self {
        Self {
            multiplier: rng.random(),
            addend: rng.random(),
        }
    }

    /// The hash of `key`, in `0..range`.
    #[inline]
    pub(crate) fn at(&self, key: u64, range: usize) -> usize {
        let mixed = self
            .multiplier
            .wrapping_mul(key.into())
            .wrapping_add(self.addend);
        scale((mixed >> 64) as u64, range as u64) as usize
    }
}
