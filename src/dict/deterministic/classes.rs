//! The codewords that the bits chosen so far do not tell apart (the proof of Lemma 8).

use std::ops::Range;

use super::pace::{UNITS_PER_STEP, WorkMeter};
use crate::hash::code::Codeword;

pub(super) const CODEWORD_BITS: usize = 256;
/// Up to this size it is quicker to compare a class's pairs than to count its ones.
const SMALL_CLASS: usize = 4;

#[inline]
pub(super) fn bit(codeword: &Codeword, at: usize) -> bool {
    codeword[at / 64] >> (at % 64) & 1 == 1
}

/// Codewords, grouped so that those which still collide lie together.
pub(super) struct Classes {
    codewords: Vec<Codeword>,
    /// The classes of two or more.
    ranges: Vec<Range<usize>>,
}

impl Classes {
    pub(super) fn new(codewords: Vec<Codeword>) -> Self {
        let all = Some(0..codewords.len()).filter(|all| all.len() > 1);
        Self {
            codewords,
            ranges: Vec::from_iter(all),
        }
    }

    pub(super) fn all_apart(&self) -> bool {
        self.ranges.is_empty()
    }

    /// For each bit of `view(codeword)`, how many pairs within a class it would separate.
    pub(super) async fn separations(
        &self,
        view: impl Fn(&Codeword) -> Codeword,
        pace: &mut WorkMeter,
    ) -> [u64; CODEWORD_BITS] {
        let mut separations = Ones::new();
        for range in &self.ranges {
            let class = &self.codewords[range.clone()];
            if class.len() <= SMALL_CLASS {
                for (at, one) in class.iter().map(&view).enumerate() {
                    for other in class[..at].iter().map(&view) {
                        separations.add([
                            one[0] ^ other[0],
                            one[1] ^ other[1],
                            one[2] ^ other[2],
                            one[3] ^ other[3],
                        ]);
                    }
                }
                pace.spend(class.len()).await;
                continue;
            }
            let mut ones = Ones::new();
            for some in class.chunks(UNITS_PER_STEP) {
                some.iter().for_each(|codeword| ones.add(view(codeword)));
                pace.spend(some.len()).await;
            }
            ones.flush();
            for (total, ones) in separations.totals.iter_mut().zip(&ones.totals) {
                *total += ones * (class.len() as u64 - ones);
            }
            pace.spend(8).await;
        }
        separations.flush();
        separations.totals
    }

    /// Splits every class in two by `side`.
    pub(super) async fn split(&mut self, side: impl Fn(&Codeword) -> bool, pace: &mut WorkMeter) {
        let mut finer = Vec::with_capacity(2 * self.ranges.len());
        for range in &self.ranges {
            let mut middle = range.start;
            for start in range.clone().step_by(UNITS_PER_STEP) {
                let end = range.end.min(start + UNITS_PER_STEP);
                for at in start..end {
                    let goes_first = side(&self.codewords[at]);
                    self.codewords.swap(at, middle);
                    middle += usize::from(goes_first);
                }
                pace.spend((end - start).div_ceil(2)).await;
            }
            let halves = [range.start..middle, middle..range.end];
            finer.extend(halves.into_iter().filter(|half| half.len() > 1));
        }
        self.ranges = finer;
    }
}

/// The first bit with the most separations, and their number.
pub(super) fn best_bit(separations: &[u64]) -> (usize, u64) {
    let counts = separations.iter().copied().enumerate();
    counts.fold(
        (0, 0),
        |best, next| if next.1 > best.1 { next } else { best },
    )
}

/// Counts the ones at each bit of many codewords, eight bits to an addition.
struct Ones {
    /// Byte `b` of `lanes[s][w]` counts bit `8b + s` of word `w`.
    lanes: [Codeword; 8],
    in_lanes: u8,
    totals: [u64; CODEWORD_BITS],
}

impl Ones {
    fn new() -> Self {
        Self {
            lanes: [[0; 4]; 8],
            in_lanes: 0,
            totals: [0; CODEWORD_BITS],
        }
    }

    #[inline]
    fn add(&mut self, mut codeword: Codeword) {
        for lane in &mut self.lanes {
            for word in 0..4 {
                lane[word] = lane[word].wrapping_add(codeword[word] & 0x0101_0101_0101_0101);
                codeword[word] >>= 1;
            }
        }
        self.in_lanes += 1;
        if self.in_lanes == u8::MAX {
            self.flush();
        }
    }

    fn flush(&mut self) {
        for (byte, totals) in self.totals.as_chunks_mut::<8>().0.iter_mut().enumerate() {
            for (total, lane) in totals.iter_mut().zip(&self.lanes) {
                *total += lane[byte / 8] >> (byte % 8 * 8) & 0xff;
            }
        }
        (self.lanes, self.in_lanes) = ([[0; 4]; 8], 0);
    }
}

#[cfg(test)]
mod tests {
    use super::super::pace::finish;
    use super::*;
    use rand::{Rng, SeedableRng, rngs::StdRng};

    #[test]
    fn separations_agree_with_comparing_every_pair() {
        let mut rng = StdRng::seed_from_u64(1);
        let codewords: Vec<Codeword> = (0..300)
            .map(|_| [rng.random(), u64::MAX, 0, rng.random()])
            .collect();
        let mut classes = Classes::new(codewords.clone());
        for chosen in 0..10 {
            let mut expected = [0; CODEWORD_BITS];
            for (at, one) in codewords.iter().enumerate() {
                let same_class =
                    |other: &&Codeword| (one[0] ^ other[0]).trailing_zeros() >= chosen as u32;
                for other in codewords[..at].iter().filter(same_class) {
                    (0..CODEWORD_BITS)
                        .for_each(|b| expected[b] += u64::from(bit(one, b) != bit(other, b)));
                }
            }
            assert_eq!(
                finish(classes.separations(|codeword| *codeword, &mut WorkMeter::new())),
                expected
            );
            finish(classes.split(|codeword| bit(codeword, chosen), &mut WorkMeter::new()));
        }
    }
}
