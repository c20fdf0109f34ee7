//! Hash families: the bottom layer, shared by the file's segments and the in-memory dictionaries.

pub(crate) mod class_r;
pub(crate) mod code;
pub(crate) mod fingerprint;
pub(crate) mod mersenne89;
pub(crate) mod polynomial;
pub(crate) mod universal;
pub(crate) mod zigzag;

/// Maps a uniform 64-bit value to `0..range` with a multiplication instead of a division.
#[inline]
pub(crate) fn scale(uniform: u64, range: u64) -> u64 {
    ((u128::from(uniform) * u128::from(range)) >> 64) as u64
}
