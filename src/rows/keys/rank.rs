//! Near keys of every type as one integer, and the way there from exact numbers.

use std::ops::RangeInclusive;

use jiff::SignedDuration;

use super::decimal::Decimal;
use super::moment::EPOCH;
use crate::inspect::Key;
use crate::{KeyType, NearKey, Timestamp, TimestampNanos};

/// A key's rank among the keys of its type: an integer itself, a time's count of its unit, a
/// float's bits with its sign. Neighbouring keys differ by one, and no sum or difference overflows.
pub type Rank = i128;

/// A type of key that the engine takes.
pub trait Ranked: NearKey + 'static {
    fn rank(self) -> Rank;
    /// `rank` must lie within [`KeyType::ranks`].
    fn from_rank(rank: Rank) -> Self;
}

impl KeyType {
    pub(in crate::rows) fn name(self) -> &'static str {
        match self {
            Self::Int => "int",
            Self::Uint => "uint",
            Self::Float => "float",
            Self::Time => "time",
            Self::TimeNanos => "time-ns",
        }
    }

    pub(in crate::rows) fn is_time(self) -> bool {
        matches!(self, Self::Time | Self::TimeNanos)
    }

    /// How many decimal places a rank stands for. Floats have no such number.
    fn places(self) -> i64 {
        debug_assert!(self != Self::Float);
        match self {
            Self::Time => 6,
            Self::TimeNanos => 9,
            _ => 0,
        }
    }

    pub(in crate::rows) fn ranks(self) -> RangeInclusive<Rank> {
        match self {
            Self::Int | Self::Time | Self::TimeNanos => i64::MIN.into()..=i64::MAX.into(),
            Self::Uint => 0..=u64::MAX.into(),
            Self::Float => f64::NEG_INFINITY.rank()..=f64::INFINITY.rank(),
        }
    }

    /// The keys from `low` to `high`, both inclusive. The range may be empty.
    pub(in crate::rows) fn between(self, low: &Decimal, high: &Decimal) -> RangeInclusive<Rank> {
        let all = self.ranks();
        let (first, last) = (self.at_or_above(low), -self.at_or_above(&-high.clone()));
        first.max(*all.start())..=last.min(*all.end())
    }

    pub(in crate::rows) fn number(self, rank: Rank) -> Decimal {
        match self {
            Self::Float => Decimal::from_float(f64::from_rank(rank)),
            _ => Decimal::scaled(rank, self.places()),
        }
    }

    pub(in crate::rows) fn key(self, rank: Rank) -> Key {
        match self {
            Self::Int => Key::Int(Ranked::from_rank(rank)),
            Self::Uint => Key::Uint(Ranked::from_rank(rank)),
            Self::Float => Key::Float(Ranked::from_rank(rank)),
            Self::Time => Key::Time(Ranked::from_rank(rank)),
            Self::TimeNanos => Key::TimeNanos(Ranked::from_rank(rank)),
        }
    }

    /// The key as `load` would read it back.
    pub(in crate::rows) fn text(self, rank: Rank) -> String {
        match self {
            Self::Int | Self::Uint => rank.to_string(),
            Self::Float => format!("{:?}", f64::from_rank(rank)),
            Self::Time | Self::TimeNanos => match EPOCH.checked_add(
                SignedDuration::from_nanos_i128(rank * 10i128.pow(9 - self.places() as u32)),
            ) {
                Ok(datetime) => format!("{datetime}Z"),
                // The library can store times beyond the year 9999.
                Err(_) => format!("@{}", self.number(rank)),
            },
        }
    }

    /// The lowest rank that is not below `number`, which may lie beyond the type's ends.
    ///
    /// A float key stands for every decimal that rounds to it, so there the nearest float counts.
    pub(in crate::rows) fn at_or_above(self, number: &Decimal) -> Rank {
        const BEYOND: Rank = 1 << 100;
        match (self, number) {
            (_, Decimal::NegativeInfinity) => -BEYOND,
            (Self::Float, _) => number.to_float().max(f64::MIN).rank(),
            _ => match (-number.clone()).floor(self.places()) {
                Some(negated) => (-negated).clamp(-BEYOND, BEYOND),
                None if number.is_negative() => -BEYOND,
                None => BEYOND,
            },
        }
    }
}

/// A key as text that a query or a load reads back. Bytes that are not UTF-8 are replaced.
pub fn key_text(key: &Key) -> String {
    match key {
        Key::Bytes(bytes) => String::from_utf8_lossy(bytes).into_owned(),
        Key::Int(key) => KeyType::Int.text(key.rank()),
        Key::Uint(key) => KeyType::Uint.text(key.rank()),
        Key::Float(key) => KeyType::Float.text(key.rank()),
        Key::Time(key) => KeyType::Time.text(key.rank()),
        Key::TimeNanos(key) => KeyType::TimeNanos.text(key.rank()),
    }
}

impl Ranked for i64 {
    fn rank(self) -> Rank {
        self.into()
    }

    fn from_rank(rank: Rank) -> Self {
        rank as Self
    }
}

impl Ranked for u64 {
    fn rank(self) -> Rank {
        self.into()
    }

    fn from_rank(rank: Rank) -> Self {
        rank as Self
    }
}

impl Ranked for f64 {
    fn rank(self) -> Rank {
        let magnitude = Rank::from(self.abs().to_bits());
        if self < 0.0 { -magnitude } else { magnitude }
    }

    fn from_rank(rank: Rank) -> Self {
        let magnitude = Self::from_bits(rank.unsigned_abs() as u64);
        if rank < 0 { -magnitude } else { magnitude }
    }
}

impl Ranked for Timestamp {
    fn rank(self) -> Rank {
        self.as_micros().into()
    }

    fn from_rank(rank: Rank) -> Self {
        Self::from_micros(rank as i64)
    }
}

impl Ranked for TimestampNanos {
    fn rank(self) -> Rank {
        self.as_nanos().into()
    }

    fn from_rank(rank: Rank) -> Self {
        Self::from_nanos(rank as i64)
    }
}
