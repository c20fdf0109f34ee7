//! The order and the distances of near keys, worked out apart from the engine.

use std::ops::{Bound, RangeInclusive};
use std::time::Duration;

use dictdb::{KeyType, NearKey, Timestamp, TimestampNanos};

/// The rank of zero.
pub const MIDDLE: u64 = 1 << 63;

pub type Ranks = (Bound<u64>, Bound<u64>);

/// A type of near key, numbered in order.
pub trait Ranked: NearKey + Send + Sync + 'static {
    const INVALID: Option<Self> = None;

    /// The closest key, if none has this rank.
    fn from_rank(rank: u64) -> Self;

    fn rank(self) -> u64;

    /// A distance that grows with `magnitude`.
    fn reach(magnitude: u64) -> Self::Distance;
}

/// The rank of the key of type `keys` that is closest to `number`.
pub fn closest(keys: KeyType, number: u64) -> u64 {
    match keys {
        KeyType::Float => f64::from_rank(number).rank(),
        _ => number,
    }
}

/// The ranks within [`Ranked::reach`] of `rank`.
pub fn around(keys: KeyType, rank: u64, magnitude: u64) -> RangeInclusive<u64> {
    match (keys, f64::from_rank(rank), f64::reach(magnitude)) {
        (KeyType::Float, _, f64::INFINITY) => 0..=u64::MAX,
        (KeyType::Float, key, distance) => (key - distance).rank()..=(key + distance).rank(),
        _ => rank.saturating_sub(magnitude)..=rank.saturating_add(magnitude),
    }
}

/// A number that grows with the distance between two keys. Floats at different distances can
/// round to the same one.
pub fn distance(keys: KeyType, rank: u64, other: u64) -> u64 {
    match keys {
        KeyType::Float if rank != other => {
            let difference = f64::from_rank(rank) - f64::from_rank(other);
            difference.abs().to_bits()
        }
        _ => rank.abs_diff(other),
    }
}

impl Ranked for u64 {
    fn from_rank(rank: u64) -> Self {
        rank
    }

    fn rank(self) -> u64 {
        self
    }

    fn reach(magnitude: u64) -> u64 {
        magnitude
    }
}

impl Ranked for i64 {
    fn from_rank(rank: u64) -> Self {
        i64::MIN.wrapping_add_unsigned(rank)
    }

    fn rank(self) -> u64 {
        self.abs_diff(i64::MIN)
    }

    fn reach(magnitude: u64) -> u64 {
        magnitude
    }
}

impl Ranked for Timestamp {
    fn from_rank(rank: u64) -> Self {
        Self::from_micros(i64::from_rank(rank))
    }

    fn rank(self) -> u64 {
        self.as_micros().rank()
    }

    fn reach(magnitude: u64) -> Duration {
        Duration::from_micros(magnitude)
    }
}

impl Ranked for TimestampNanos {
    fn from_rank(rank: u64) -> Self {
        Self::from_nanos(i64::from_rank(rank))
    }

    fn rank(self) -> u64 {
        self.as_nanos().rank()
    }

    fn reach(magnitude: u64) -> Duration {
        Duration::from_nanos(magnitude)
    }
}

impl Ranked for f64 {
    const INVALID: Option<Self> = Some(f64::NAN);

    fn from_rank(rank: u64) -> Self {
        let size = f64::reach(rank.abs_diff(MIDDLE));
        if rank < MIDDLE { -size } else { size }
    }

    fn rank(self) -> u64 {
        match self < 0.0 {
            true => MIDDLE - self.abs().to_bits(),
            false => MIDDLE + self.abs().to_bits(),
        }
    }

    fn reach(magnitude: u64) -> f64 {
        f64::from_bits(magnitude.min(f64::INFINITY.to_bits()))
    }
}

/// Evaluates `$body` with `$key` as the Rust type of a `KeyType`.
macro_rules! with_key_type {
    ($key_type:expr, $key:ident => $body:expr) => {
        match $key_type {
            dictdb::KeyType::Int => with_key_type!(@as i64, $key => $body),
            dictdb::KeyType::Uint => with_key_type!(@as u64, $key => $body),
            dictdb::KeyType::Float => with_key_type!(@as f64, $key => $body),
            dictdb::KeyType::Time => with_key_type!(@as dictdb::Timestamp, $key => $body),
            dictdb::KeyType::TimeNanos => with_key_type!(@as dictdb::TimestampNanos, $key => $body),
            other => panic!("the model knows no keys of type {other}"),
        }
    };
    (@as $type:ty, $key:ident => $body:expr) => {{
        type $key = $type;
        $body
    }};
}
pub(super) use with_key_type;
