//! The non-expansive family of Linial and Sasson ("Non-Expansive Hashing", section 3.1).
//!
//! A function walks up and down `0..range`, one step for each step of its argument, and turns
//! at random places near the ends. Neighbours stay neighbours; distant arguments rarely collide.

use rand::Rng;

/// One function of the family.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct ZigZag {
    /// The paper's `R`.
    pub(crate) range: u64,
    /// The paper's `s`.
    pub(crate) start: u64,
    /// With `addend`, the pairwise independent `Φ` that places the turns.
    pub(crate) multiplier: u128,
    pub(crate) addend: u128,
}

/// Where an argument lands, and how the walk goes on from there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Leg {
    pub(crate) bucket: u64,
    pub(crate) ascending: bool,
    /// How many further arguments lie on the same straight leg.
    pub(crate) remaining: u64,
}

impl ZigZag {
    /// The smallest range that leaves room to turn.
    pub(crate) const MIN_RANGE: u64 = 7;

    pub(crate) fn draw(range: u64, rng: &mut impl Rng) -> Self {
        let range = range.max(Self::MIN_RANGE);
        let margin = range / 7;
        Self {
            range,
            start: rng.random_range(2 * margin..=range - 2 * margin),
            multiplier: rng.random(),
            addend: rng.random(),
        }
    }

    /// Whether the parameters describe a member of the family. The other methods assume it.
    pub(crate) fn is_valid(&self) -> bool {
        let margin = self.range / 7;
        margin > 0 && (2 * margin..=self.range - 2 * margin).contains(&self.start)
    }

    /// The hash of `x`, in `0..range`.
    #[inline]
    pub(crate) fn at(&self, x: u64) -> u64 {
        self.leg(x).bucket
    }

    /// The paper defines the function by cases. Legs have a fixed mean length, `period`, so a
    /// division finds the leg to within one, and one comparison settles it.
    #[inline]
    pub(crate) fn leg(&self, x: u64) -> Leg {
        debug_assert!(self.is_valid());
        let margin = u128::from(self.range / 7);
        let period = u128::from(self.range) - 2 * margin;
        let shift = |leg: u128| match leg.checked_sub(1) {
            None => margin,
            Some(turn) => {
                let mixed = self.multiplier.wrapping_mul(turn).wrapping_add(self.addend);
                ((mixed >> 64) * margin) >> 64
            }
        };
        let last_of = |leg: u128| (leg + 1) * period + margin - shift(leg) - shift(leg + 1);

        let walked = u128::from(x) + u128::from(self.start) - 2 * margin;
        let mut leg = (walked + margin) / period;
        if leg > 0 && walked <= last_of(leg - 1) {
            leg -= 1;
        }
        let along = (walked + 2 * shift(leg) - leg * period) as u64;
        let ascending = leg % 2 == 0;
        Leg {
            bucket: if ascending { along } else { self.range - along } - 1,
            ascending,
            remaining: (last_of(leg) - walked) as u64,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{SeedableRng, rngs::StdRng};

    #[test]
    fn matches_a_worked_example() {
        let h = ZigZag {
            range: 70,
            start: 25,
            multiplier: 0x9e3779b97f4a7c15f39cc0605cedc835,
            addend: 0x0123456789abcdeffedcba9876543210,
        };
        let arguments = [0, 1, 45, 46, 99, 100, 150, 1000, 1 << 32, u64::MAX];
        let expected = [24, 25, 69, 68, 15, 16, 60, 18, 16, 37];
        assert_eq!(arguments.map(|x| h.at(x)), expected);
    }

    #[test]
    fn every_step_moves_one_bucket_along_its_leg() {
        let mut rng = StdRng::seed_from_u64(3);
        for range in (7..200).chain([1000, 4096]) {
            let h = ZigZag::draw(range, &mut rng);
            assert!(h.is_valid());
            for x in (0..3000).chain(u64::MAX - 3000..u64::MAX) {
                let (here, next) = (h.leg(x), h.leg(x + 1));
                assert!(here.bucket < range);
                assert_eq!(here.bucket.abs_diff(next.bucket), 1);
                assert_eq!(next.bucket > here.bucket, next.ascending);
                assert_eq!(here.ascending == next.ascending, here.remaining > 0);
            }
        }
    }
}
