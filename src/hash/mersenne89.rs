//! A field that holds every `u64`. In the field of 2^61 − 1, keys that far apart always collide.

use rand::Rng;

use super::class_r::{ClassR, PowerOfTwo};
use super::polynomial::{Field, Polynomial};

/// The field of 2^89 − 1.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Mersenne89;

impl Field for Mersenne89 {
    type Element = u128;

    const PRIME: u128 = (1 << 89) - 1;

    #[inline]
    fn mul_add(a: u128, x: u64, b: u128) -> u128 {
        debug_assert!(a.max(b) < Self::PRIME);
        let low = u128::from(a as u64) * u128::from(x);
        // The product is `high · 2^64 + (low mod 2^64)`, and 2^89 counts as 1.
        let high = (a >> 64) * u128::from(x) + (low >> 64);
        let sum = ((high << 64 | u128::from(low as u64)) & Self::PRIME) + (high >> 25) + b;
        let folded = (sum & Self::PRIME) + (sum >> 89);
        folded.checked_sub(Self::PRIME).unwrap_or(folded)
    }
}

/// A class R function of degree 4 on all of `u64`.
#[derive(Clone, Debug)]
pub(crate) struct WordHasher(ClassR<Mersenne89, PowerOfTwo, 4>);

impl WordHasher {
    /// How many bits a hash has.
    pub(crate) const BITS: u32 = 56;
    const GROUP_BITS: u32 = 64 - Self::BITS;

    pub(crate) fn draw(rng: &mut impl Rng) -> Self {
        let offsets: [u64; 1 << Self::GROUP_BITS] = std::array::from_fn(|_| rng.random());
        Self::new(Polynomial::draw(rng), &offsets)
    }

    /// The worst member of the class: it sends every key to 0.
    #[cfg(test)]
    pub(crate) fn constant() -> Self {
        Self::new(Polynomial::new([0; 4]), &[0; 1 << Self::GROUP_BITS])
    }

    fn new(polynomial: Polynomial<Mersenne89, 4>, offsets: &[u64]) -> Self {
        let (range, groups) = (PowerOfTwo(Self::BITS), PowerOfTwo(Self::GROUP_BITS));
        Self(ClassR::new(polynomial, range, groups, offsets))
    }

    /// The hash of `key`, below 2^[`BITS`](Self::BITS).
    #[inline]
    pub(crate) fn at(&self, key: u64) -> u64 {
        self.0.at(key)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{SeedableRng, rngs::StdRng};

    const P: u128 = Mersenne89::PRIME;

    #[test]
    fn keys_that_a_smaller_field_confuses_fill_buckets_as_random_ones_would() {
        let hasher = WordHasher::draw(&mut StdRng::seed_from_u64(2));
        let mut buckets = vec![0u64; 1 << 16];
        for at in 0..1 << 16 {
            let key = at % 8 * ((1 << 61) - 1) + at / 8;
            buckets[(hasher.at(key) >> (WordHasher::BITS - 16)) as usize] += 1;
        }
        let squares: u64 = buckets.iter().map(|b| b * b).sum();
        assert!(buckets.iter().all(|&b| b <= 12));
        assert!((squares as f64 / 65_536.0 - 2.0).abs() < 0.1);
    }

    #[test]
    fn arithmetic_agrees_with_doubling_and_adding() {
        let mut rng = StdRng::seed_from_u64(1);
        let mut elements = vec![0, 1, 1 << 64, P - 2, P - 1];
        elements.extend((0..10).map(|_| rng.random_range(0..P)));
        for x in [0, 1, 1 << 25, u64::MAX, rng.random(), rng.random()] {
            for &a in &elements {
                let bits = (0..64).rev().map(|bit| u128::from(x >> bit & 1));
                let product = bits.fold(0, |sum, bit| (2 * sum + bit * a) % P);
                for &b in &elements {
                    assert_eq!(Mersenne89::mul_add(a, x, b), (product + b) % P);
                }
            }
        }
    }
}
