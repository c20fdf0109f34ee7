//! The greedy bit mask (Lemma 8): O(log n) bits of a codeword that tell all keys apart.

use super::classes::{Classes, best_bit, bit};
use super::pace::{UNITS_PER_STEP, WorkMeter};
use crate::hash::code::{Code, Codeword};

/// A code, and a mask under which given keys have distinct codewords.
pub(super) struct MaskedCode {
    pub(super) code: Code,
    /// Has at most 64 ones.
    pub(super) mask: Codeword,
}

impl MaskedCode {
    /// Takes the first of `codes` that serves for the distinct `keys`. The identity always does.
    pub(super) async fn find(keys: &[u64], codes: &[Code], pace: &mut WorkMeter) -> Self {
        for &code in codes {
            let mut codewords = Vec::with_capacity(keys.len());
            for some in keys.chunks(UNITS_PER_STEP) {
                codewords.extend(some.iter().map(|&key| code.encode(key)));
                pace.spend(some.len()).await;
            }
            if let Some(mask) = greedy_mask(codewords, pace).await {
                return Self { code, mask };
            }
        }
        unreachable!("distinct keys differ in one of their own 64 bits")
    }

    pub(super) fn bits(&self) -> u32 {
        self.mask.iter().map(|word| word.count_ones()).sum()
    }
}

/// Adds the bit that separates the most pairs until none is left. Gives up after 64 bits, or if
/// two codewords are equal.
pub(super) async fn greedy_mask(
    codewords: Vec<Codeword>,
    pace: &mut WorkMeter,
) -> Option<Codeword> {
    let mut classes = Classes::new(codewords);
    let mut mask = [0; 4];
    for _ in 0..u64::BITS {
        if classes.all_apart() {
            break;
        }
        let (best, separated) = best_bit(&classes.separations(|codeword| *codeword, pace).await);
        if separated == 0 {
            return None;
        }
        mask[best / 64] |= 1 << (best % 64);
        classes.split(|codeword| bit(codeword, best), pace).await;
    }
    classes.all_apart().then_some(mask)
}

#[cfg(test)]
mod tests {
    use super::super::pace::finish;
    use super::*;
    use std::collections::BTreeSet;

    fn find(keys: &[u64], codes: &[Code]) -> MaskedCode {
        let found = finish(MaskedCode::find(keys, codes, &mut WorkMeter::new()));
        let masked = |&key| -> Codeword {
            let codeword = found.code.encode(key);
            std::array::from_fn(|word| codeword[word] & found.mask[word])
        };
        assert_eq!(
            keys.iter().map(masked).collect::<BTreeSet<_>>().len(),
            keys.len()
        );
        found
    }

    #[test]
    fn the_mask_has_fewer_than_two_log_n_bits() {
        for (keys, most) in [(1_000, 16), (10_000, 22), (100_000, 29)] {
            let keys: Vec<u64> = (0..keys)
                .map(|at: u64| at.pow(3).wrapping_mul(0x9e37_79b9_7f4a_7c15))
                .collect();
            let bits = find(&keys, &Code::FIXED).bits();
            println!("{} keys: {bits} bits", keys.len());
            assert!(bits <= most);
        }
    }

    #[test]
    fn a_bad_multiplier_gives_way_to_the_next_and_at_last_to_the_keys_own_bits() {
        let keys: Vec<u64> = (0..64).map(|bit| 1 << bit).chain([0]).collect();
        let drops_a_bit = Code([1 << 63, 0, 0, 0, 0]);
        let good = find(&keys, &[drops_a_bit, Code::FIXED[1], Code::IDENTITY]);
        assert!(good.code == Code::FIXED[1] && good.bits() < 12);
        let last = find(&keys, &[drops_a_bit, Code([0; 5]), Code::IDENTITY]);
        assert_eq!((last.code, last.bits()), (Code::IDENTITY, 64));
    }
}
