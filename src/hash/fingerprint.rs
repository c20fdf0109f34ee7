//! From a key's bytes to its position: the 64-bit number by which an exact table is sorted.

use bytemuck::{Pod, Zeroable};
use polymur_hash::PolymurHash;
use rand::Rng;

use super::class_r::{ClassR, PowerOfTwo};
use super::polynomial::{Mersenne61, Polynomial};

const GROUP_BITS: u32 = 7;
/// Class R splits a 61-bit value into a group and a place in the range.
const RANGE_BITS: u32 = 61 - GROUP_BITS;

/// The drawn parameters, as the file stores them.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct HashParameters {
    fingerprint_key: [u64; 2],
    /// All ones, except where a test wants keys to collide.
    fingerprint_mask: u64,
    coefficients: [u64; 4],
    offsets: [u64; 1 << GROUP_BITS],
}

impl HashParameters {
    pub(crate) fn draw(fingerprint_bits: u32, rng: &mut impl Rng) -> Self {
        Self {
            fingerprint_key: rng.random(),
            fingerprint_mask: u64::MAX >> (64 - fingerprint_bits.clamp(1, 64)),
            coefficients: Polynomial::<Mersenne61, 4>::draw(rng).coefficients(),
            offsets: std::array::from_fn(|_| rng.random_range(0..1 << RANGE_BITS)),
        }
    }
}

/// A universal fingerprint followed by a class R function.
pub(crate) struct KeyHasher {
    fingerprint: PolymurHash,
    mask: u64,
    spread: ClassR<Mersenne61, PowerOfTwo, 4>,
}

impl KeyHasher {
    pub(crate) fn new(parameters: &HashParameters) -> Self {
        let [k, s] = parameters.fingerprint_key;
        Self {
            fingerprint: PolymurHash::from_u64x2_seed(k, s),
            mask: parameters.fingerprint_mask,
            spread: ClassR::new(
                Polynomial::new(parameters.coefficients),
                PowerOfTwo(RANGE_BITS),
                PowerOfTwo(GROUP_BITS),
                &parameters.offsets,
            ),
        }
    }

    /// Uniform in its high 54 bits; the rest are zero. Different keys may share a position.
    #[inline(always)]
    pub(crate) fn position(&self, key: &[u8]) -> u64 {
        let fingerprint = self.fingerprint.hash(key) & self.mask;
        self.spread.at(Mersenne61::reduce(fingerprint)) << (64 - RANGE_BITS)
    }
}
