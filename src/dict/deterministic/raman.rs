//! Multiplicative hashing, derandomized by conditional expectations: the trie's node tables
//! (Theorem 9, after Raman).
//!
//! Two symbols collide under `a` only if the top `bits` bits of `a · (x − y)` are all equal, which
//! a random odd `a` makes them with probability 2 / 2^bits. The bits of `a` are fixed from the
//! lowest up, each so that the expected number of such pairs does not rise.

use super::pace::WorkMeter;

/// The top `bits` bits of the product, for `bits` from 1 to 63.
#[inline]
pub(super) fn hash(multiplier: u64, bits: u32, symbol: u64) -> usize {
    (multiplier.wrapping_mul(symbol) >> (64 - bits)) as usize
}

/// A multiplier under which at most `v(v − 1) / 2^bits` pairs of the `v` distinct symbols collide.
pub(super) async fn multiplier(symbols: &[u64], bits: u32, pace: &mut WorkMeter) -> u64 {
    let below_window = 64 - bits;
    let mut at_risk = Vec::with_capacity(symbols.len() * symbols.len() / 2);
    for (at, x) in symbols.iter().enumerate() {
        let differences = symbols[..at].iter().map(|y| x.wrapping_sub(*y));
        // A difference that lies wholly in the window changes the hash under every odd multiplier.
        at_risk.extend(differences.filter(|difference| difference.trailing_zeros() < below_window));
        pace.spend(at / 8).await;
    }

    let mut multiplier = 1;
    let mut fixed = 1;
    // Bit `j` of the multiplier settles bit `j + zeros` of a product. Skip those below the window.
    while let Some(zeros) = at_risk
        .iter()
        .map(|difference| difference.trailing_zeros())
        .max()
    {
        let bit = fixed.max(below_window - zeros);
        fixed = bit + 1;
        let choices = [multiplier, multiplier | 1 << bit];
        let risks = choices.map(|a| {
            at_risk
                .iter()
                .map(|&d| risk(a, fixed, d, bits))
                .sum::<u64>()
        });
        multiplier = choices[usize::from(risks[1] < risks[0])];
        pace.spend(1 + at_risk.len() / 2).await;
        at_risk
            .retain(|&d| d.trailing_zeros() + fixed < 64 && risk(multiplier, fixed, d, bits) > 0);
    }
    multiplier
}

/// 2^bits times the probability that the window of `multiplier · difference` is all zeros or all
/// ones, if only the low `fixed` bits of the multiplier are known.
#[inline]
fn risk(multiplier: u64, fixed: u32, difference: u64, bits: u32) -> u64 {
    let known = (difference.trailing_zeros() + fixed + bits).saturating_sub(64);
    if known == 0 {
        return 2;
    }
    let ones = (1 << known) - 1;
    let window = hash(multiplier, bits, difference) as u64 & ones;
    u64::from(window == 0 || window == ones) << known
}

#[cfg(test)]
mod tests {
    use super::super::pace::finish;
    use super::*;
    use rand::{Rng, SeedableRng, rngs::StdRng};
    use std::collections::BTreeSet;

    #[test]
    fn collisions_never_exceed_their_expectation() {
        let mut rng = StdRng::seed_from_u64(1);
        for _ in 0..2_000 {
            let mask = (0..6).fold(0, |mask, _| mask | 1u64 << rng.random_range(0..64));
            let symbols = (0..rng.random_range(2..40)).map(|_| rng.random::<u64>() & mask);
            let symbols = Vec::from_iter(BTreeSet::from_iter(symbols));
            let bits = rng.random_range(1..12);
            let multiplier = finish(multiplier(&symbols, bits, &mut WorkMeter::new()));

            let mut buckets = vec![0usize; 1 << bits];
            symbols
                .iter()
                .for_each(|&symbol| buckets[hash(multiplier, bits, symbol)] += 1);
            let pairs: usize = buckets.iter().map(|b| b * b.saturating_sub(1) / 2).sum();
            assert!(pairs <= (symbols.len() * (symbols.len() - 1)) >> bits);
        }
    }
}
