//! Polynomials over a prime field. With `D` random coefficients they are `D`-wise independent
//! (Dietzfelbinger and Meyer auf der Heide, "Dynamic Hashing in Real Time", section 2).

use std::{fmt::Debug, ops::Rem};

use rand::{Rng, distr::uniform::SampleUniform};

/// Arithmetic modulo a prime.
pub(crate) trait Field {
    /// An integer wide enough for the prime.
    type Element: Copy
        + Debug
        + Default
        + PartialOrd
        + Rem<Output = Self::Element>
        + SampleUniform
        + Into<u128>;

    const PRIME: Self::Element;

    /// `(a · x + b) mod PRIME`, for arguments below the prime.
    fn mul_add(a: Self::Element, x: u64, b: Self::Element) -> Self::Element;
}

/// The field of 2^61 − 1, where a reduction is a shift and an addition.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Mersenne61;

impl Mersenne61 {
    /// `x mod PRIME`.
    #[inline]
    pub(crate) fn reduce(x: u64) -> u64 {
        let folded = (x & Self::PRIME) + (x >> 61);
        folded.min(folded.wrapping_sub(Self::PRIME))
    }
}

impl Field for Mersenne61 {
    type Element = u64;

    const PRIME: u64 = (1 << 61) - 1;

    #[inline]
    fn mul_add(a: u64, x: u64, b: u64) -> u64 {
        debug_assert!(a.max(x).max(b) < Self::PRIME);
        let product = u128::from(a) * u128::from(x);
        Self::reduce((product as u64 & Self::PRIME) + (product >> 61) as u64 + b)
    }
}

/// A polynomial with `D` coefficients, the constant one first.
#[derive(Clone, Debug)]
pub(crate) struct Polynomial<F: Field, const D: usize> {
    coefficients: [F::Element; D],
}

impl<F: Field, const D: usize> Polynomial<F, D> {
    pub(crate) fn new(coefficients: [F::Element; D]) -> Self {
        Self {
            coefficients: coefficients.map(|c| c % F::PRIME),
        }
    }

    pub(crate) fn draw(rng: &mut impl Rng) -> Self {
        Self::new(std::array::from_fn(|_| {
            rng.random_range(F::Element::default()..F::PRIME)
        }))
    }

    pub(crate) fn coefficients(&self) -> [F::Element; D] {
        self.coefficients
    }

    /// The low 64 bits of the value at `x`, which must be below the prime.
    #[inline]
    pub(crate) fn at(&self, x: u64) -> u64 {
        let from_highest = self.coefficients.iter().rev().copied();
        from_highest
            .reduce(|sum, coefficient| F::mul_add(sum, x, coefficient))
            .map_or(0, |value| value.into() as u64)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{SeedableRng, rngs::StdRng};

    const P: u64 = Mersenne61::PRIME;

    #[test]
    fn mersenne_arithmetic_agrees_with_division() {
        let mut rng = StdRng::seed_from_u64(1);
        let mut values = vec![0, 1, 2, P - 2, P - 1];
        values.extend((0..20).map(|_| rng.random_range(0..P)));
        for &a in &values {
            for &x in &values {
                for &b in &values {
                    let wide = u128::from(a) * u128::from(x) + u128::from(b);
                    assert_eq!(Mersenne61::mul_add(a, x, b), (wide % u128::from(P)) as u64);
                }
            }
        }
        for x in [P - 1, P, P + 1, 2 * P, 8 * P, u64::MAX] {
            assert_eq!(Mersenne61::reduce(x), x % P);
        }
    }

    #[test]
    fn the_constant_coefficient_comes_first() {
        assert_eq!(Polynomial::<Mersenne61, 3>::new([7, 3, 2]).at(10), 237);
    }
}
