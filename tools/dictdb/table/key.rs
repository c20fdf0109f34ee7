//! Near keys of all four types as one integer, and the way there from text and exact numbers.

use std::ops::RangeInclusive;

use bigdecimal::{BigDecimal, RoundingMode, Signed, ToPrimitive};
use dictdb::{NearKey, Timestamp};
use jiff::SignedDuration;

use super::number::Number;
use crate::input::survey::{Candidate, Value};
use crate::input::{number, time};

/// A key's rank among the keys of its type: an integer itself, a time's microseconds, a float's
/// bits with its sign. Neighbouring keys differ by one, and no sum or difference overflows.
pub type Rank = i128;

/// A type of key that the engine takes.
pub trait Ranked: NearKey + 'static {
    fn rank(self) -> Rank;
    /// `rank` must lie within [`KeyKind::ranks`].
    fn from_rank(rank: Rank) -> Self;
}

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum KeyKind {
    /// Signed 64-bit integers
    Int,
    /// Unsigned 64-bit integers
    Uint,
    /// 64-bit floating point
    Float,
    /// Instants, to the microsecond
    Time,
}

impl KeyKind {
    /// The plainest type for a surveyed column.
    pub fn for_column(column: &Candidate) -> Self {
        match column.numbers {
            _ if column.spelling.is_time() => Self::Time,
            numbers if numbers.has_fraction => Self::Float,
            numbers if numbers.needs_u64 => Self::Uint,
            _ => Self::Int,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Int => "int",
            Self::Uint => "uint",
            Self::Float => "float",
            Self::Time => "time",
        }
    }

    pub fn ranks(self) -> RangeInclusive<Rank> {
        match self {
            Self::Int | Self::Time => i64::MIN.into()..=i64::MAX.into(),
            Self::Uint => 0..=u64::MAX.into(),
            Self::Float => f64::NEG_INFINITY.rank()..=f64::INFINITY.rank(),
        }
    }

    /// The keys from `low` to `high`, both inclusive. The range may be empty.
    pub fn between(self, low: &Number, high: &Number) -> RangeInclusive<Rank> {
        let all = self.ranks();
        let (first, last) = (self.at_or_above(low), -self.at_or_above(&-high.clone()));
        first.max(*all.start())..=last.min(*all.end())
    }

    pub fn number(self, rank: Rank) -> Number {
        match self {
            Self::Int | Self::Uint => Number::scaled(rank, 0),
            Self::Float => Number::from_float(f64::from_rank(rank)),
            Self::Time => Number::scaled(rank, 6),
        }
    }

    /// The key as `load` would read it back.
    pub fn text(self, rank: Rank) -> String {
        match self {
            Self::Int | Self::Uint => rank.to_string(),
            Self::Float => format!("{:?}", f64::from_rank(rank)),
            Self::Time => match time::EPOCH.checked_add(SignedDuration::from_micros(rank as i64)) {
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
    pub fn fit(self, value: &Value, may_round: bool) -> Result<Rank, String> {
        match (self, value) {
            (Self::Time, Value::Time(nanoseconds)) if may_round || nanoseconds % 1000 == 0 => {
                Ok(nanoseconds.div_euclid(1000))
            }
            (Self::Time, Value::Time(_)) => {
                Err("is finer than a microsecond (load can drop the rest: --round-keys)".into())
            }
            (Self::Time, _) | (_, Value::Time(_)) => Err(format!("is no {} key", self.name())),
            (Self::Float, Value::Number(text)) => fit_float(text, may_round),
            (_, Value::Number(text)) => self.fit_integer(text),
        }
    }

    fn fit_integer(self, text: &str) -> Result<Rank, String> {
        let all = self.ranks();
        let whole = match text.parse::<Rank>() {
            Ok(rank) => Some(rank),
            Err(_) => match Number::from_canonical(text) {
                Number::Finite(decimal) if decimal.is_integer() => decimal.to_i128(),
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
    fn at_or_above(self, number: &Number) -> Rank {
        const BEYOND: Rank = 1 << 100;
        let (decimal, places) = match (self, number) {
            (_, Number::NegativeInfinity) => return -BEYOND,
            (Self::Float, _) => return number.to_float().max(f64::MIN).rank(),
            (_, Number::Infinity) => return BEYOND,
            (Self::Time, Number::Finite(seconds)) => (seconds, 6),
            (_, Number::Finite(decimal)) => (decimal, 0),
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

fn fit_float(text: &str, may_round: bool) -> Result<Rank, String> {
    /// Every integer of this many digits is a float.
    const EXACT_DIGITS: usize = 15;
    let float: f64 = text.parse().map_err(|_| "is not a number")?;
    let is_exact = || Number::from_canonical(text) == Number::from_float(float);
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
