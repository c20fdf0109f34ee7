//! Arithmetic for the pairs of key types that only record batches bring.

use std::ops::RangeInclusive;

use crate::rows::keys::rank::Rank;
use crate::rows::search::{FloatRuler, RankRuler, Ruler};
use crate::rows::typed::{Tick, nanos};

/// For queries in nanoseconds among keys in microseconds.
pub struct NanosRuler(pub RankRuler);

impl NanosRuler {
    fn keys(nanos: RangeInclusive<Rank>) -> RangeInclusive<Rank> {
        let unit = Tick::Micro as Rank;
        let below = nanos.start().saturating_sub(1).div_euclid(unit);
        below + 1..=nanos.end().div_euclid(unit)
    }
}

impl Ruler for NanosRuler {
    type Centre = Rank;
    type Distance = u128;

    fn reach(&self, centre: &Rank) -> RangeInclusive<Rank> {
        Self::keys(self.0.reach(centre))
    }

    fn equal(&self, centre: &Rank) -> RangeInclusive<Rank> {
        Self::keys(self.0.equal(centre))
    }

    fn distance(&self, key: Rank, centre: &Rank) -> u128 {
        self.0.distance(nanos(key as i64, Tick::Micro), centre)
    }
}

/// For 32-bit floats on both sides, whose differences pandas rounds to 32 bits.
pub struct SingleRuler(FloatRuler);

impl SingleRuler {
    pub fn new(tolerance: Option<f64>) -> Self {
        // The greatest difference that rounds to the tolerance.
        let reach = tolerance.map(|tolerance| {
            let single = tolerance as f32;
            let halfway = f64::midpoint(single.into(), single.next_up().into());
            match halfway as f32 == single {
                true => halfway,
                false => halfway.next_down(),
            }
        });
        Self(FloatRuler { reach })
    }
}

impl Ruler for SingleRuler {
    type Centre = f64;
    type Distance = f32;

    fn reach(&self, centre: &f64) -> RangeInclusive<Rank> {
        self.0.reach(centre)
    }

    fn equal(&self, centre: &f64) -> RangeInclusive<Rank> {
        self.0.equal(centre)
    }

    fn distance(&self, key: Rank, centre: &f64) -> f32 {
        self.0.distance(key, centre) as f32
    }
}
