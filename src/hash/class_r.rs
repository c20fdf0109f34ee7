//! The class R of Dietzfelbinger and Meyer auf der Heide ("Dynamic Hashing in Real Time",
//! section 4): constant time to evaluate, yet its buckets behave like a random function's.
//!
//! `h(x) = (F(x) + a[(F(x) div s) mod r]) mod s`, for a polynomial `F` and `r` random offsets `a`.

use super::polynomial::{Field, Polynomial};

/// A divisor. Powers of two have a type of their own so that they cost no division.
pub(crate) trait Modulus: Copy {
    fn div_rem(self, x: u64) -> (u64, u64);
}

impl Modulus for u64 {
    #[inline]
    fn div_rem(self, x: u64) -> (u64, u64) {
        (x / self, x % self)
    }
}

/// The divisor 2^n, given n.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PowerOfTwo(pub(crate) u32);

impl Modulus for PowerOfTwo {
    #[inline]
    fn div_rem(self, x: u64) -> (u64, u64) {
        (x >> self.0, x & ((1 << self.0) - 1))
    }
}

/// One function of class R.
#[derive(Clone, Debug)]
pub(crate) struct ClassR<F: Field, M, const D: usize> {
    polynomial: Polynomial<F, D>,
    /// The paper's `s`.
    range: M,
    /// The paper's `r`.
    groups: M,
    /// The paper's `a`, one for each group.
    offsets: Box<[u64]>,
}

impl<F: Field, M: Modulus, const D: usize> ClassR<F, M, D> {
    pub(crate) fn new(polynomial: Polynomial<F, D>, range: M, groups: M, offsets: &[u64]) -> Self {
        Self {
            polynomial,
            range,
            groups,
            offsets: offsets.iter().map(|&a| range.div_rem(a).1).collect(),
        }
    }

    /// The hash of `x`, which must be below the field's prime.
    #[inline]
    pub(crate) fn at(&self, x: u64) -> u64 {
        let (quotient, remainder) = self.range.div_rem(self.polynomial.at(x));
        let offset = self.offsets[self.groups.div_rem(quotient).1 as usize];
        self.range.div_rem(remainder + offset).1
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::hash::polynomial::Mersenne61;
    use rand::{Rng, SeedableRng, rngs::StdRng};

    struct Field101;

    impl Field for Field101 {
        type Element = u64;

        const PRIME: u64 = 101;

        fn mul_add(a: u64, x: u64, b: u64) -> u64 {
            (a * x + b) % Self::PRIME
        }
    }

    #[test]
    fn matches_a_worked_example() {
        let h = ClassR::new(Polynomial::<Field101, 3>::new([7, 3, 2]), 5, 3, &[4, 0, 2]);
        let hashes: Vec<u64> = (0..10).map(|x| h.at(x)).collect();
        assert_eq!(hashes, [2, 4, 1, 3, 1, 4, 2, 2, 0, 0]);
    }

    #[test]
    fn structured_keys_fill_buckets_as_random_ones_would() {
        let mut rng = StdRng::seed_from_u64(2);
        for stride in [1, 1 << 16, 1 << 40, 1_000_003] {
            let offsets: [u64; 128] = std::array::from_fn(|_| rng.random());
            let polynomial = Polynomial::<Mersenne61, 4>::draw(&mut rng);
            let h = ClassR::new(polynomial, PowerOfTwo(16), PowerOfTwo(7), &offsets);
            let mut buckets = vec![0u64; 1 << 16];
            (0..1 << 16).for_each(|i| buckets[h.at(i * stride) as usize] += 1);
            let squares: u64 = buckets.iter().map(|b| b * b).sum();
            assert!(buckets.iter().all(|&b| b <= 12));
            assert!((squares as f64 / 65_536.0 - 2.0).abs() < 0.1);
        }
    }
}
