//! The keys of near tables, and their mapping to `u64` in order.

use std::fmt::Debug;
use std::ops::{Bound, RangeBounds, RangeInclusive};
use std::time::{Duration, SystemTime};

use crate::error::{Error, Result};
use crate::format::KeyType;

/// A point in time: microseconds since the start of 1970, UTC.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Timestamp(i64);

impl Timestamp {
    /// The time so many microseconds after the start of 1970, or before it if negative.
    pub const fn from_micros(micros: i64) -> Self {
        Self(micros)
    }

    /// The microseconds since the start of 1970.
    pub const fn as_micros(self) -> i64 {
        self.0
    }
}

impl From<SystemTime> for Timestamp {
    /// Rounds down to a microsecond, and saturates about 292,000 years from 1970.
    fn from(time: SystemTime) -> Self {
        let nanos = match time.duration_since(SystemTime::UNIX_EPOCH) {
            Ok(after) => after.as_nanos() as i128,
            Err(before) => -(before.duration().as_nanos() as i128),
        };
        Self(
            nanos
                .div_euclid(1000)
                .clamp(i64::MIN.into(), i64::MAX.into()) as i64,
        )
    }
}

/// A type that a near table's keys can have: `i64`, `u64`, `f64` or [`Timestamp`].
///
/// Among floats, NaN is refused, the infinities are keys, and −0.0 is stored as 0.0.
pub trait NearKey: Copy + PartialOrd + Debug + Send + Sync + 'static + Ordered {
    /// How far apart two keys are: `u64` for integers, `f64` for floats, [`Duration`] for times.
    type Distance: Copy + PartialOrd + Debug;

    /// How far this key is from `other`. For floats that is their rounded difference.
    fn distance(self, other: Self) -> Self::Distance;

    /// The keys within `distance` of this one. The ends saturate. For floats they are the rounded
    /// difference and sum, and a distance that is negative or NaN is refused.
    fn within(self, distance: Self::Distance) -> Result<RangeInclusive<Self>>;
}

/// Seals [`NearKey`]: no path outside the crate names this trait.
pub trait Ordered: Sized {
    #[doc(hidden)]
    const TYPE: KeyType;

    #[doc(hidden)]
    fn position(self) -> Result<u64>;

    #[doc(hidden)]
    fn from_position(position: u64) -> Self;
}

const SIGN: u64 = 1 << 63;

impl Ordered for u64 {
    const TYPE: KeyType = KeyType::Uint;

    #[inline]
    fn position(self) -> Result<u64> {
        Ok(self)
    }

    #[inline]
    fn from_position(position: u64) -> Self {
        position
    }
}

impl NearKey for u64 {
    type Distance = u64;

    fn distance(self, other: Self) -> u64 {
        self.abs_diff(other)
    }

    #[inline]
    fn within(self, distance: u64) -> Result<RangeInclusive<Self>> {
        Ok(self.saturating_sub(distance)..=self.saturating_add(distance))
    }
}

impl Ordered for i64 {
    const TYPE: KeyType = KeyType::Int;

    #[inline]
    fn position(self) -> Result<u64> {
        Ok(self.cast_unsigned() ^ SIGN)
    }

    #[inline]
    fn from_position(position: u64) -> Self {
        (position ^ SIGN).cast_signed()
    }
}

impl NearKey for i64 {
    type Distance = u64;

    fn distance(self, other: Self) -> u64 {
        self.abs_diff(other)
    }

    #[inline]
    fn within(self, distance: u64) -> Result<RangeInclusive<Self>> {
        Ok(self.saturating_sub_unsigned(distance)..=self.saturating_add_unsigned(distance))
    }
}

impl Ordered for Timestamp {
    const TYPE: KeyType = KeyType::Time;

    #[inline]
    fn position(self) -> Result<u64> {
        self.0.position()
    }

    #[inline]
    fn from_position(position: u64) -> Self {
        Self(i64::from_position(position))
    }
}

impl NearKey for Timestamp {
    type Distance = Duration;

    fn distance(self, other: Self) -> Duration {
        Duration::from_micros(self.0.abs_diff(other.0))
    }

    #[inline]
    fn within(self, distance: Duration) -> Result<RangeInclusive<Self>> {
        let micros = self
            .0
            .within(distance.as_micros().try_into().unwrap_or(u64::MAX))?;
        Ok(Self(*micros.start())..=Self(*micros.end()))
    }
}

impl Ordered for f64 {
    const TYPE: KeyType = KeyType::Float;

    #[inline]
    fn position(self) -> Result<u64> {
        if self.is_nan() {
            return Err(Error::InvalidArgument {
                reason: "a near key cannot be NaN",
            });
        }
        // Adding zero turns −0.0 into 0.0.
        let bits = (self + 0.0).to_bits();
        Ok(if bits & SIGN == 0 { bits | SIGN } else { !bits })
    }

    #[inline]
    fn from_position(position: u64) -> Self {
        Self::from_bits(if position & SIGN == 0 {
            !position
        } else {
            position ^ SIGN
        })
    }
}

impl NearKey for f64 {
    type Distance = f64;

    fn distance(self, other: Self) -> f64 {
        if self == other {
            0.0
        } else {
            (self - other).abs()
        }
    }

    #[inline]
    fn within(self, distance: f64) -> Result<RangeInclusive<Self>> {
        self.position()?;
        match distance {
            Self::INFINITY => Ok(Self::NEG_INFINITY..=Self::INFINITY),
            0.0.. => Ok(self - distance..=self + distance),
            _ => Err(Error::InvalidArgument {
                reason: "a distance cannot be negative or NaN",
            }),
        }
    }
}

/// The positions that `bounds` admit. Bounds that cross admit none.
#[inline]
pub(crate) fn positions<K: NearKey>(bounds: impl RangeBounds<K>) -> Result<RangeInclusive<u64>> {
    let low = match bounds.start_bound() {
        Bound::Included(key) => Some(key.position()?),
        Bound::Excluded(key) => key.position()?.checked_add(1),
        Bound::Unbounded => Some(0),
    };
    let high = match bounds.end_bound() {
        Bound::Included(key) => Some(key.position()?),
        Bound::Excluded(key) => key.position()?.checked_sub(1),
        Bound::Unbounded => Some(u64::MAX),
    };
    let (low, high) = low.zip(high).unwrap_or((1, 0));
    Ok(low..=high)
}
