//! Exact decimal arithmetic, in which bounds and distances are worked out before they become keys.

use std::fmt;
use std::ops::Neg;

use bigdecimal::{BigDecimal, Signed, Zero};

use super::survey::Literal;

/// A place on the line of keys, or a distance along it. Times are in seconds since 1970.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Decimal {
    NegativeInfinity,
    Finite(BigDecimal),
    Infinity,
}

impl Decimal {
    /// `digits` with the decimal point moved `scale` places to the left.
    pub fn scaled(digits: i128, scale: i64) -> Self {
        Self::Finite(BigDecimal::new(digits.into(), scale))
    }

    /// From the form that `number::canonical` gives.
    pub fn from_canonical(text: &str) -> Self {
        match text.parse() {
            Ok(decimal) => Self::Finite(decimal),
            Err(_) if text.starts_with('-') => Self::NegativeInfinity,
            Err(_) => Self::Infinity,
        }
    }

    /// The shortest decimal that reads back as `float`: 0.1 for the float nearest to 0.1.
    pub fn from_float(float: f64) -> Self {
        Self::from_canonical(&format!("{float:e}"))
    }

    /// The nearest float.
    pub fn to_float(&self) -> f64 {
        match self {
            Self::NegativeInfinity => f64::NEG_INFINITY,
            Self::Infinity => f64::INFINITY,
            // The standard parser rounds correctly whatever the number of digits.
            Self::Finite(decimal) => {
                let (digits, scale) = decimal.as_bigint_and_scale();
                format!("{digits}e{}", -scale)
                    .parse()
                    .expect("digits and an exponent are a float")
            }
        }
    }

    /// `self - other`. An infinity is no distance from itself.
    pub fn minus(&self, other: &Self) -> Self {
        match (self, other) {
            (Self::Finite(a), Self::Finite(b)) => Self::Finite(a - b),
            _ if self == other => Self::Finite(BigDecimal::zero()),
            _ if self < other => Self::NegativeInfinity,
            _ => Self::Infinity,
        }
    }

    pub fn is_negative(&self) -> bool {
        match self {
            Self::Finite(decimal) => decimal.is_negative(),
            infinite => *infinite == Self::NegativeInfinity,
        }
    }

    pub fn abs(self) -> Self {
        if self.is_negative() { -self } else { self }
    }
}

impl From<&Literal<'_>> for Decimal {
    fn from(value: &Literal) -> Self {
        match value {
            Literal::Number(text) => Self::from_canonical(text),
            Literal::Time(nanoseconds) => Self::scaled(*nanoseconds, 9),
        }
    }
}

impl Neg for Decimal {
    type Output = Self;

    fn neg(self) -> Self {
        match self {
            Self::NegativeInfinity => Self::Infinity,
            Self::Finite(decimal) => Self::Finite(-decimal),
            Self::Infinity => Self::NegativeInfinity,
        }
    }
}

impl fmt::Display for Decimal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const MOST_PLAIN_PLACES: u64 = 30;
        match self {
            Self::NegativeInfinity => f.write_str("-inf"),
            Self::Infinity => f.write_str("inf"),
            Self::Finite(decimal) => match decimal.normalized() {
                long if long.fractional_digit_count().unsigned_abs() > MOST_PLAIN_PLACES => {
                    long.write_scientific_notation(f)
                }
                short => short.write_plain_string(f),
            },
        }
    }
}
