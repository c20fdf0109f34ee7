//! The keys of near tables, and their mapping to `u64` in order.

use std::fmt::Debug;
use std::ops::{Bound, RangeBounds, RangeInclusive};
use std::time::Duration;

use crate::error::{Error, Result};
use crate::format::KeyType;
use crate::time::{Timestamp, TimestampNanos};

/// A type that a near table's keys can have: `i64`, `u64`, `f64`, [`Timestamp`] or
/// [`TimestampNanos`].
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

/// A time is an `i64` that counts a unit.
macro_rules! time_key {
    ($time:ident, $key_type:ident, $from_count:ident, $as_count:ident) => {
        impl Ordered for $time {
            const TYPE: KeyType = KeyType::$key_type;

            #[inline]
            fn position(self) -> Result<u64> {
                self.$as_count().position()
            }

            #[inline]
            fn from_position(position: u64) -> Self {
                Self::$from_count(i64::from_position(position))
            }
        }

        impl NearKey for $time {
            type Distance = Duration;

            fn distance(self, other: Self) -> Duration {
                Duration::$from_count(self.$as_count().abs_diff(other.$as_count()))
            }

            #[inline]
            fn within(self, distance: Duration) -> Result<RangeInclusive<Self>> {
                let distance = distance.$as_count().try_into().unwrap_or(u64::MAX);
                let (low, high) = self.$as_count().within(distance)?.into_inner();
                Ok(Self::$from_count(low)..=Self::$from_count(high))
            }
        }
    };
}

time_key!(Timestamp, Time, from_micros, as_micros);
time_key!(TimestampNanos, TimeNanos, from_nanos, as_nanos);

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
