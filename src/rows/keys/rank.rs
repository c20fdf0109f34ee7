//! Near keys of every type as one integer, and the way there from text and exact numbers.

use std::ops::RangeInclusive;

use bigdecimal::{BigDecimal, RoundingMode, Signed, ToPrimitive};
use jiff::SignedDuration;

use super::decimal::Decimal;
use super::survey::{Candidate, Literal};
use super::{number, time};
use crate::inspect::Key;
use crate::{KeyType, NearKey, Timestamp, TimestampNanos};

/// A key's rank among the keys of its type: an integer itself, a time's count of its unit, a float's
/// bits with its sign. Neighbouring keys differ by one, and no sum or difference overflows.
pub type Rank = i128;

/// A type of key that the engine takes.
pub trait Ranked: NearKey + 'static {
    fn rank(self) -> Rank;
    /// `rank` must lie within [`KeyType::ranks`].
    fn from_rank(rank: Rank) -> Self;
}

impl KeyType {
    /// The plainest type for a surveyed column.
    pub(in crate::rows) fn for_column(column: &Candidate) -> Self {
        match column.numbers {
            _ if column.spelling.is_time() => Self::Time,
            numbers if numbers.has_fraction => Self::Float,
            numbers if numbers.needs_u64 => Self::Uint,
            _ => Self::Int,
        }
    }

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
            Self::Time | Self::TimeNanos => match time::EPOCH.checked_add(
                SignedDuration::from_nanos_i128(rank * 10i128.pow(9 - self.places() as u32)),
            ) {
                Ok(datetime) => format!("{datetime}Z"),
                // The library can store times beyond the year 9999.
                Err(_) => format!("@{}", self.number(rank)),
            },
        }
    }

    /// The key that `value` is, or what keeps it from being one.
    ///
    /// A decimal fraction becomes the nearest float, as it must. Nothing else is rounded unless
    /// `may_round`, and then only to the nearest float or down to the microsecond.
    pub(in crate::rows) fn fit(self, value: &Literal, may_round: bool) -> Result<Rank, String> {
        match (self, value) {
            (Self::Time, Literal::Time(nanoseconds)) if may_round || nanoseconds % 1000 == 0 => {
                Ok(nanoseconds.div_euclid(1000))
            }
            (Self::Time, Literal::Time(_)) => {
                Err("is finer than a microsecond (load can drop the rest: --round-keys)".into())
            }
            (Self::TimeNanos, Literal::Time(nanoseconds)) if self.ranks().contains(nanoseconds) => {
                Ok(*nanoseconds)
            }
            (Self::TimeNanos, Literal::Time(_)) => {
                Err("is outside the years 1677 to 2262 that time-ns keys cover".into())
            }
            (Self::Time | Self::TimeNanos, _) | (_, Literal::Time(_)) => {
                Err(format!("is no {} key", self.name()))
            }
            (Self::Float, Literal::Number(text)) => fit_float(text, may_round),
            (_, Literal::Number(text)) => self.fit_integer(text),
        }
    }

    fn fit_integer(self, text: &str) -> Result<Rank, String> {
        let all = self.ranks();
        let whole = match text.parse::<Rank>() {
            Ok(rank) => Some(rank),
            Err(_) => match Decimal::from_canonical(text) {
                Decimal::Finite(decimal) if decimal.is_integer() => decimal.to_i128(),
                _ => {
                    return Err(format!(
                        "is not a whole number, as {} keys are",
                        self.name()
                    ));
                }
            },
        };
        whole.filter(|rank| all.contains(rank)).ok_or_else(|| {
            format!(
                "does not fit {} keys, which run from {} to {}",
                self.name(),
                all.start(),
                all.end()
            )
        })
    }

    /// The lowest rank that is not below `number`, which may lie beyond the type's ends.
    ///
    /// A float key stands for every decimal that rounds to it, so there the nearest float counts.
    fn at_or_above(self, number: &Decimal) -> Rank {
        const BEYOND: Rank = 1 << 100;
        let (decimal, places) = match (self, number) {
            (_, Decimal::NegativeInfinity) => return -BEYOND,
            (Self::Float, _) => return number.to_float().max(f64::MIN).rank(),
            (_, Decimal::Infinity) => return BEYOND,
            (_, Decimal::Finite(decimal)) => (decimal, self.places()),
        };
        let (digits, _) = decimal
            .with_scale_round(places, RoundingMode::Ceiling)
            .into_bigint_and_scale();
        let far = if digits.is_negative() {
            -BEYOND
        } else {
            BEYOND
        };
        digits
            .to_i128()
            .map_or(far, |rank| rank.clamp(-BEYOND, BEYOND))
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

fn fit_float(text: &str, may_round: bool) -> Result<Rank, String> {
    /// Every integer of this many digits is a float.
    const EXACT_DIGITS: usize = 15;
    let float: f64 = text.parse().map_err(|_| "is not a number")?;
    let is_exact = || Decimal::from_canonical(text) == Decimal::from_float(float);
    if (float.is_infinite() || (float == 0.0 && text.len() > 3)) && !is_exact() {
        return Err("is beyond the range of float keys".into());
    }
    if text.len() > EXACT_DIGITS && number::is_integer(text) && !may_round {
        let is_64_bits = text.parse::<i64>().is_ok() || text.parse::<u64>().is_ok();
        if !is_64_bits || text.parse().ok() != BigDecimal::try_from(float).ok() {
            return Err(
                "is too large an integer for float keys to keep apart from its neighbours \
                        (load can round it: --round-keys)"
                    .into(),
            );
        }
    }
    Ok(float.rank())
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
