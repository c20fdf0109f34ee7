//! The multiplicative error correcting code of Miltersen ("Error Correcting Codes, Perfect Hashing
//! Circuits, and Deterministic Dynamic Dictionaries", section 2), at rate 1/4:
//!
//! `e(x) = (a · x mod 2^5w) div 2^w`, for words of `w` bits.

/// Four words, the least significant first.
pub(crate) type Codeword = [u64; 4];

/// A code on words of `W` bits, given by the five words of `a`, the least significant first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Code<const W: u32 = 64>(pub(crate) [u64; 5]);

impl Code {
    /// `a = 2^w`: the codeword is the key itself.
    pub(crate) const IDENTITY: Self = Self([0, 1, 0, 0, 0]);

    /// Nearly every multiplier gives a good code, but nobody can verify that a given one does.
    /// So there is a second, and then one that is poor but surely one-to-one. The digits are π's.
    pub(crate) const FIXED: [Self; 3] = [
        Self([
            0x243f6a8885a308d3,
            0x13198a2e03707344,
            0xa4093822299f31d0,
            0x082efa98ec4e6c89,
            0x452821e638d01377,
        ]),
        Self([
            0xbe5466cf34e90c6c,
            0xc0ac29b7c97c50dd,
            0x3f84d5b5b5470917,
            0x9216d5d98979fb1b,
            0xd1310ba698dfb5ac,
        ]),
        Self::IDENTITY,
    ];
}

impl<const W: u32> Code<W> {
    #[inline]
    pub(crate) fn encode(&self, x: u64) -> Codeword {
        let mut carry = (u128::from(self.0[0]) * u128::from(x)) >> W;
        let mut codeword = [0; 4];
        for (word, &factor) in codeword.iter_mut().zip(&self.0[1..]) {
            let sum = u128::from(factor) * u128::from(x) + carry;
            *word = sum as u64 & (u64::MAX >> (64 - W));
            carry = sum >> W;
        }
        codeword
    }
}

/// The paper's COLLECT (section 6): the bits of `word` that `mask` marks, side by side.
#[inline]
pub(crate) fn collect(mut mask: u64, word: u64) -> u64 {
    let mut collected = 0;
    for place in 0..mask.count_ones() {
        collected |= (word >> mask.trailing_zeros() & 1) << place;
        mask &= mask - 1;
    }
    collected
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::collections::BTreeSet;

    #[test]
    fn the_papers_multiplier_has_distance_13() {
        let code = Code::<16>([0x6495, 0x5454, 0x62e3, 0x397c, 0x7036]);
        let pack = |codeword: Codeword| codeword.iter().rev().fold(0, |all, word| all << 16 | word);
        let codewords: Vec<u64> = (0..1 << 16).map(|x| pack(code.encode(x))).collect();

        // Two codewords outside all four radii differ in 4 + 4 + 3 + 3 = 14 bits or more.
        let mut close = BTreeSet::new();
        for (shift, radius) in [(0, 3), (16, 3), (32, 2), (48, 2)] {
            let mut by_word = vec![Vec::new(); 1 << 16];
            for (x, &codeword) in codewords.iter().enumerate() {
                by_word[usize::from((codeword >> shift) as u16)].push((x, codeword));
            }
            for flips in (0..1usize << 16).filter(|flips| flips.count_ones() <= radius) {
                for word in (0..1 << 16).filter(|word| word ^ flips >= *word) {
                    for &(x, one) in &by_word[word] {
                        for &(y, other) in &by_word[word ^ flips] {
                            let distance = (one ^ other).count_ones();
                            if x != y && distance <= 13 {
                                assert_eq!(distance, 13);
                                close.insert((x.min(y), x.max(y)));
                            }
                        }
                    }
                }
            }
        }
        assert_eq!(close.len(), 129);
        assert!(close.contains(&(1351, 15165)));
    }

    #[test]
    fn carries_cross_all_five_words() {
        // (2^320 − 1) · x ≡ −x.
        assert_eq!(Code::<64>([u64::MAX; 5]).encode(u64::MAX), [u64::MAX; 4]);
        assert_eq!(Code::IDENTITY.encode(u64::MAX), [u64::MAX, 0, 0, 0]);
    }

    #[test]
    fn collect_matches_the_papers_example() {
        assert_eq!(collect(0x4849, 0xD7BA), 0b10010);
        assert_eq!(collect(u64::MAX, 0xD7BA << 48), 0xD7BA << 48);
    }
}
