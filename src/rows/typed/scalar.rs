//! What a cell's bytes mean, and the way from one type to another or to a key.

use bigdecimal::BigDecimal;
use bigdecimal::num_bigint::{BigInt, Sign};

use super::types::{Tick, ValueType};
use crate::KeyType;
use crate::rows::keys::decimal::Decimal;
use crate::rows::keys::rank::{Rank, Ranked};

/// A value that is not null, whatever the width of its type.
#[derive(Clone, Copy, Debug)]
pub enum Scalar<'a> {
    Int(i128),
    Float(f64),
    /// A count of ticks.
    Time(i64, Tick),
    /// An integer's little-endian bytes, and its decimal places.
    Decimal(&'a [u8], i8),
    /// Text, bytes or a boolean.
    Bytes(&'a [u8]),
}

impl<'a> Scalar<'a> {
    /// `cell` must be as wide as its type.
    #[inline]
    pub fn read(cell: &'a [u8], value_type: &ValueType) -> Self {
        match *value_type {
            ValueType::Int(_) => Self::Int(signed(cell).into()),
            ValueType::Uint(_) => Self::Int(unsigned(cell).into()),
            ValueType::Float(8) => Self::Float(f64::from_bits(unsigned(cell))),
            ValueType::Float(4) => Self::Float(f32::from_bits(unsigned(cell) as u32).into()),
            ValueType::Float(_) => Self::Float(from_half(unsigned(cell))),
            ValueType::Decimal { scale, .. } => Self::Decimal(cell, scale),
            _ => match value_type.tick() {
                Some(tick) => Self::Time(signed(cell), tick),
                None => Self::Bytes(cell),
            },
        }
    }

    #[inline]
    pub fn of_key(kind: KeyType, rank: Rank) -> Self {
        match kind {
            KeyType::Int | KeyType::Uint => Self::Int(rank),
            KeyType::Float => Self::Float(f64::from_rank(rank)),
            KeyType::Time => Self::Time(rank as i64, Tick::Micro),
            KeyType::TimeNanos => Self::Time(rank as i64, Tick::Nano),
        }
    }

    #[inline]
    pub fn is_nan(self) -> bool {
        matches!(self, Self::Float(float) if float.is_nan())
    }

    /// The key of that type which is exactly this value, if there is one.
    #[inline]
    pub fn rank(self, kind: KeyType) -> Option<Rank> {
        match kind {
            KeyType::Float => self.float().map(Ranked::rank),
            KeyType::Time => self.count(Tick::Micro).map(Rank::from),
            KeyType::TimeNanos => self.count(Tick::Nano).map(Rank::from),
            _ => self.integer().filter(|rank| kind.ranks().contains(rank)),
        }
    }

    /// Its place on the line of keys, where times are seconds. NaN and bytes have none.
    #[inline]
    pub fn number(self) -> Option<Decimal> {
        match self {
            Self::Int(integer) => Some(Decimal::scaled(integer, 0)),
            Self::Float(float) => (!float.is_nan()).then(|| Decimal::from_float(float)),
            Self::Time(count, tick) => Some(Decimal::scaled(nanos(count, tick), 9)),
            Self::Decimal(digits, scale) => Some(Decimal::from_canonical(
                &big_decimal(digits, scale).to_plain_string(),
            )),
            Self::Bytes(_) => None,
        }
    }

    /// Appends the cell of that type which is exactly this value, if there is one.
    #[inline]
    pub fn write(self, value_type: &ValueType, cell: &mut Vec<u8>) -> Option<()> {
        let mut whole = |integer: i128, width: usize, is_signed: bool| {
            let above = integer >> (8 * width - usize::from(is_signed));
            (above == 0 || (is_signed && above == -1))
                .then(|| cell.extend_from_slice(&integer.to_le_bytes()[..width]))
        };
        match (value_type, self) {
            (&ValueType::Int(width), _) => return whole(self.integer()?, width, true),
            (&ValueType::Uint(width), _) => return whole(self.integer()?, width, false),
            (_, Self::Time(..)) => {
                let count = self.count(value_type.tick()?)?;
                return whole(count.into(), value_type.width()?, true);
            }
            (ValueType::Float(8), _) => cell.extend(self.float()?.to_le_bytes()),
            (ValueType::Float(4), _) => {
                let fits = |wide: &f64| f64::from(*wide as f32) == *wide || wide.is_nan();
                cell.extend((self.float().filter(fits)? as f32).to_le_bytes());
            }
            (ValueType::Decimal { .. }, Self::Decimal(digits, scale)) => {
                cell.extend(decimal_cell(&big_decimal(digits, scale), value_type)?);
            }
            (_, Self::Bytes(bytes)) if value_type.width().is_none_or(|all| all == bytes.len()) => {
                cell.extend_from_slice(bytes);
            }
            _ => return None,
        }
        Some(())
    }

    #[inline]
    fn integer(self) -> Option<i128> {
        match self {
            Self::Int(integer) => Some(integer),
            Self::Float(float) if float.fract() == 0.0 => Some(float as i128),
            _ => None,
        }
    }

    #[inline]
    fn float(self) -> Option<f64> {
        match self {
            Self::Float(float) => Some(float),
            Self::Int(integer) => Some(integer as f64).filter(|&float| float as i128 == integer),
            _ => None,
        }
    }

    #[inline]
    fn count(self, wanted: Tick) -> Option<i64> {
        let Self::Time(count, tick) = self else {
            return None;
        };
        match (tick as i64, wanted as i64) {
            (own, wanted) if own == wanted => Some(count),
            (own, wanted) if own > wanted => count.checked_mul(own / wanted),
            (own, wanted) => (count % (wanted / own) == 0).then(|| count / (wanted / own)),
        }
    }
}

#[inline]
pub fn nanos(count: i64, tick: Tick) -> i128 {
    i128::from(count) * tick as i128
}

pub fn big_decimal(digits: &[u8], scale: i8) -> BigDecimal {
    BigDecimal::new(BigInt::from_signed_bytes_le(digits), scale.into())
}

fn decimal_cell(number: &BigDecimal, value_type: &ValueType) -> Option<Vec<u8>> {
    let &ValueType::Decimal {
        width,
        precision,
        scale,
    } = value_type
    else {
        return None;
    };
    let scaled = number.with_scale(scale.into());
    let fits = scaled == *number && scaled.digits() <= precision.into();
    let filler = if scaled.sign() == Sign::Minus {
        0xff
    } else {
        0
    };
    let mut cell = scaled.into_bigint_and_scale().0.to_signed_bytes_le();
    (fits && cell.len() <= width).then(|| {
        cell.resize(width, filler);
        cell
    })
}

#[inline]
fn unsigned(cell: &[u8]) -> u64 {
    match cell.try_into() {
        Ok(word) => u64::from_le_bytes(word),
        Err(_) => (cell.iter().rev()).fold(0, |sum, &byte| sum << 8 | u64::from(byte)),
    }
}

#[inline]
fn signed(cell: &[u8]) -> i64 {
    let unused = 64 - 8 * cell.len();
    (unsigned(cell) << unused).cast_signed() >> unused
}

/// From the bits of a 16-bit float.
fn from_half(bits: u64) -> f64 {
    let fraction = (bits & 0x3ff) as f64;
    let magnitude = match (bits >> 10 & 0x1f) as i32 {
        0 => fraction * 2f64.powi(-24),
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        exponent => (1024.0 + fraction) * 2f64.powi(exponent - 25),
    };
    if bits >> 15 == 0 {
        magnitude
    } else {
        -magnitude
    }
}
