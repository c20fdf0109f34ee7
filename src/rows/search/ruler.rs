//! The ways of measuring how far a key is from a query.

use std::ops::RangeInclusive;

use crate::KeyType;
use crate::rows::keys::decimal::Decimal;
use crate::rows::keys::rank::{Rank, Ranked};
use crate::rows::keys::tolerance::Tolerance;

/// A tolerance, and the arithmetic in which it and distances are worked out.
pub trait Ruler {
    /// A query's place among the keys. It need not be a key.
    type Centre;
    type Distance: PartialOrd;

    /// The keys that are within the tolerance. The interval may be empty.
    fn reach(&self, centre: &Self::Centre) -> RangeInclusive<Rank>;

    /// From the lowest key that is not below `centre` to the highest that is not above it. So the
    /// interval is empty if `centre` is no key.
    fn equal(&self, centre: &Self::Centre) -> RangeInclusive<Rank>;

    fn distance(&self, key: Rank, centre: &Self::Centre) -> Self::Distance;
}

/// Exact decimal, so that 0.2 and 0.4 tie around 0.3.
pub struct DecimalRuler {
    pub(super) kind: KeyType,
    pub(super) tolerance: Tolerance,
    /// The least that the tolerance comes to.
    pub(super) floor: Option<Decimal>,
}

impl Ruler for DecimalRuler {
    type Centre = Decimal;
    type Distance = Decimal;

    fn reach(&self, centre: &Decimal) -> RangeInclusive<Rank> {
        let (mut low, mut high) = self.tolerance.around(centre);
        if let Some(floor) = &self.floor {
            let least = Tolerance::Absolute(floor.clone()).around(centre);
            (low, high) = (low.min(least.0), high.max(least.1));
        }
        self.kind.between(&low, &high)
    }

    fn equal(&self, centre: &Decimal) -> RangeInclusive<Rank> {
        self.kind.between(centre, centre)
    }

    fn distance(&self, key: Rank, centre: &Decimal) -> Decimal {
        self.kind.number(key).minus(centre).abs()
    }
}

/// For queries that are integers, or times in the unit of the keys.
#[cfg_attr(not(feature = "arrow"), allow(dead_code))]
pub struct RankRuler {
    /// `None` reaches every key.
    pub reach: Option<Rank>,
}

impl Ruler for RankRuler {
    type Centre = Rank;
    type Distance = u128;

    fn reach(&self, centre: &Rank) -> RangeInclusive<Rank> {
        self.reach.map_or(Rank::MIN..=Rank::MAX, |reach| {
            centre.saturating_sub(reach)..=centre.saturating_add(reach)
        })
    }

    fn equal(&self, centre: &Rank) -> RangeInclusive<Rank> {
        *centre..=*centre
    }

    fn distance(&self, key: Rank, centre: &Rank) -> u128 {
        key.abs_diff(*centre)
    }
}

/// For float keys, by the subtraction of floats that pandas does. No query may be NaN.
#[cfg_attr(not(feature = "arrow"), allow(dead_code))]
pub struct FloatRuler {
    /// Not negative. `None` reaches every key.
    pub reach: Option<f64>,
}

impl Ruler for FloatRuler {
    type Centre = f64;
    type Distance = f64;

    fn reach(&self, centre: &f64) -> RangeInclusive<Rank> {
        let Some(reach) = self.reach.filter(|reach| reach.is_finite()) else {
            return KeyType::Float.ranks();
        };
        -highest_within(-centre, reach)..=highest_within(*centre, reach)
    }

    fn equal(&self, centre: &f64) -> RangeInclusive<Rank> {
        centre.rank()..=centre.rank()
    }

    fn distance(&self, key: Rank, centre: &f64) -> f64 {
        (f64::from_rank(key) - centre).abs()
    }
}

/// The highest key for which `key - centre <= reach`. Both that and `centre + reach` are rounded,
/// so the sum is only where the search starts.
#[cfg_attr(not(feature = "arrow"), allow(dead_code))]
fn highest_within(centre: f64, reach: f64) -> Rank {
    let (mut inside, mut outside) = (centre.rank(), f64::INFINITY.rank());
    let (mut probe, mut step) = ((centre + reach).rank(), 1);
    while outside - inside > 1 {
        probe = probe.clamp(inside + 1, outside - 1);
        if f64::from_rank(probe) - centre <= reach {
            (inside, probe) = (probe, probe + step.min((outside - probe) / 2));
        } else {
            (outside, probe) = (probe, probe - step.min((probe - inside) / 2));
        }
        step = (2 * step).min(outside - inside);
    }
    inside
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_float_tolerance_ends_where_subtraction_says() {
        let sizes = [0.0, 5e-324, 1e-17, 0.1, 0.2, 0.3, 1.0, 1e16, f64::MAX];
        for centre in sizes.into_iter().flat_map(|size| [size, -size]) {
            for reach in sizes {
                let ruler = FloatRuler { reach: Some(reach) };
                let (low, high) = ruler.reach(&centre).into_inner();
                let is_within = |key| ruler.distance(key, &centre) <= reach;
                assert_eq!(
                    [low - 1, low, high, high + 1].map(is_within),
                    [false, true, true, false],
                    "{centre} {reach}"
                );
            }
        }
    }
}
