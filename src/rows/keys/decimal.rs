//! Exact decimal arithmetic, in which bounds and distances are worked out before they become keys.
//!
//! Nearly every number fits a machine integer and a scale, and a join does several sums for each
//! row. So each operation tries that first, and falls back on `bigdecimal` if it would overflow.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::fmt;
use std::ops::Neg;

use bigdecimal::{BigDecimal, RoundingMode, Signed, ToPrimitive};

/// Every number of this many digits fits an `i128`.
const SHORT_DIGITS: usize = 38;

const POWERS_OF_TEN: [i128; SHORT_DIGITS + 1] = {
    let mut powers = [1; SHORT_DIGITS + 1];
    let mut exponent = 1;
    while exponent <= SHORT_DIGITS {
        powers[exponent] = 10 * powers[exponent - 1];
        exponent += 1;
    }
    powers
};

/// No two numbers of this many significant digits are the same float.
pub const FLOAT_DIGITS: usize = 15;

/// The highest power of ten that a float holds exactly.
const EXACT_POWER: i64 = 22;

const FLOAT_POWERS_OF_TEN: [f64; EXACT_POWER as usize + 1] = [
    1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16,
    1e17, 1e18, 1e19, 1e20, 1e21, 1e22,
];

/// A place on the line of keys, or a distance along it. Times are in seconds since 1970.
#[derive(Clone, Debug)]
pub enum Decimal {
    NegativeInfinity,
    /// Digits, and how many places to the left of their end the decimal point is.
    Short(i128, i64),
    Long(Box<BigDecimal>),
    Infinity,
}

impl Decimal {
    pub const ZERO: Self = Self::Short(0, 0);

    /// `digits` with the decimal point moved `scale` places to the left.
    pub fn scaled(digits: i128, scale: i64) -> Self {
        debug_assert!(digits != i128::MIN, "it could not be negated");
        Self::Short(digits, scale)
    }

    /// From the form that `number::canonical` gives.
    pub fn from_canonical(text: &str) -> Self {
        Self::parse_short(text).unwrap_or_else(|| match text.parse() {
            Ok(long) => Self::Long(Box::new(long)),
            Err(_) if text.starts_with('-') => Self::NegativeInfinity,
            Err(_) => Self::Infinity,
        })
    }

    /// The shortest decimal that reads back as `float`: 0.1 for the float nearest to 0.1.
    pub fn from_float(float: f64) -> Self {
        // If it has 15 digits or fewer, they are those of the nearest integer at that scale.
        let binary_exponent = (float.to_bits() >> 52 & 0x7ff) as i64 - 1022;
        let whole_digits = ((binary_exponent * 1233) >> 12) + 1;
        let scale = FLOAT_DIGITS as i64 - whole_digits;
        if (0..=EXACT_POWER).contains(&scale) {
            let power = FLOAT_POWERS_OF_TEN[scale as usize];
            let digits = (float * power + 0.5f64.copysign(float)) as i64;
            if digits as f64 / power == float {
                return Self::Short(digits.into(), scale);
            }
        }
        Self::from_canonical(&format!("{float:e}"))
    }

    /// The nearest float.
    pub fn to_float(&self) -> f64 {
        let text = match *self {
            Self::NegativeInfinity => return f64::NEG_INFINITY,
            Self::Infinity => return f64::INFINITY,
            // Both are exact, so the quotient is rounded just once.
            Self::Short(digits, scale @ 0..=EXACT_POWER) if digits.abs() < 1 << 53 => {
                return digits as i64 as f64 / FLOAT_POWERS_OF_TEN[scale as usize];
            }
            Self::Short(digits, scale) => format!("{digits}e{}", -scale),
            Self::Long(ref long) => {
                let (digits, scale) = long.as_bigint_and_scale();
                format!("{digits}e{}", -scale)
            }
        };
        // The standard parser rounds correctly whatever the number of digits.
        text.parse().expect("digits and an exponent are a float")
    }

    /// How many units of the given decimal place are at or below it, if that is under 10^36 or so.
    pub fn floor(&self, places: i64) -> Option<i128> {
        let units = match *self {
            Self::Short(digits, scale) if scale <= places => shifted(digits, places - scale),
            Self::Short(digits, scale) => Some(match shifted(1, scale - places) {
                Some(unit) => digits.div_euclid(unit),
                None => -i128::from(digits < 0),
            }),
            _ => {
                let rounded = self.long()?.with_scale_round(places, RoundingMode::Floor);
                rounded.into_bigint_and_scale().0.to_i128()
            }
        };
        units.filter(|units| units.unsigned_abs() < 1 << 120)
    }

    /// `self - other`. An infinity is no distance from itself.
    pub fn minus(&self, other: &Self) -> Self {
        if let Some((a, b, scale)) = self.aligned(other)
            && let Some(difference) = a.checked_sub(b).filter(|&digits| digits != i128::MIN)
        {
            return Self::Short(difference, scale);
        }
        match (self.long(), other.long()) {
            (Some(a), Some(b)) => Self::Long(Box::new(&*a - &*b)),
            _ if self == other => Self::ZERO,
            _ if self < other => Self::NegativeInfinity,
            _ => Self::Infinity,
        }
    }

    /// The product of two finite numbers. With an infinity it is zero.
    pub fn times(&self, other: &Self) -> Self {
        if let (Self::Short(a, a_scale), Self::Short(b, b_scale)) = (self, other)
            && let Some(product) = a.checked_mul(*b).filter(|&digits| digits != i128::MIN)
        {
            return Self::Short(product, a_scale + b_scale);
        }
        let product = self.long().zip(other.long()).map(|(a, b)| &*a * &*b);
        product.map_or(Self::ZERO, |product| Self::Long(Box::new(product)))
    }

    pub fn is_finite(&self) -> bool {
        matches!(self, Self::Short(..) | Self::Long(_))
    }

    pub fn is_negative(&self) -> bool {
        match self {
            Self::NegativeInfinity => true,
            Self::Short(digits, _) => *digits < 0,
            Self::Long(long) => long.is_negative(),
            Self::Infinity => false,
        }
    }

    pub fn abs(self) -> Self {
        if self.is_negative() { -self } else { self }
    }

    fn parse_short(text: &str) -> Option<Self> {
        let unsigned = text.strip_prefix('-').unwrap_or(text);
        let (mut digits, mut scale, mut is_fraction) = (0i128, 0i64, false);
        for (at, byte) in unsigned.bytes().enumerate() {
            match byte {
                b'0'..=b'9' if at < SHORT_DIGITS => {
                    digits = 10 * digits + i128::from(byte - b'0');
                    scale += i64::from(is_fraction);
                }
                b'.' => is_fraction = true,
                b'e' => {
                    scale -= i64::from(unsigned[at + 1..].parse::<i32>().ok()?);
                    break;
                }
                _ => return None,
            }
        }
        Some(Self::Short(
            if unsigned.len() < text.len() {
                -digits
            } else {
                digits
            },
            scale,
        ))
    }

    /// Both numbers' digits at one scale, and that scale.
    fn aligned(&self, other: &Self) -> Option<(i128, i128, i64)> {
        let (&Self::Short(a, a_scale), &Self::Short(b, b_scale)) = (self, other) else {
            return None;
        };
        let scale = a_scale.max(b_scale);
        Some((
            shifted(a, scale - a_scale)?,
            shifted(b, scale - b_scale)?,
            scale,
        ))
    }

    fn long(&self) -> Option<Cow<'_, BigDecimal>> {
        match self {
            Self::Short(digits, scale) => {
                Some(Cow::Owned(BigDecimal::new((*digits).into(), *scale)))
            }
            Self::Long(long) => Some(Cow::Borrowed(long)),
            Self::NegativeInfinity | Self::Infinity => None,
        }
    }
}

/// `digits` with zeros after it.
fn shifted(digits: i128, zeros: i64) -> Option<i128> {
    match zeros {
        _ if zeros == 0 || digits == 0 => Some(digits),
        _ => digits.checked_mul(*POWERS_OF_TEN.get(usize::try_from(zeros).ok()?)?),
    }
}

impl Ord for Decimal {
    fn cmp(&self, other: &Self) -> Ordering {
        if let Some((a, b, _)) = self.aligned(other) {
            return a.cmp(&b);
        }
        let class = |number: &Self| match number {
            Self::NegativeInfinity => -1,
            Self::Infinity => 1,
            _ => 0,
        };
        class(self)
            .cmp(&class(other))
            .then_with(|| self.long().cmp(&other.long()))
    }
}

impl PartialOrd for Decimal {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Decimal {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Decimal {}

impl Neg for Decimal {
    type Output = Self;

    fn neg(self) -> Self {
        match self {
            Self::NegativeInfinity => Self::Infinity,
            Self::Short(digits, scale) => Self::Short(-digits, scale),
            Self::Long(long) => Self::Long(Box::new(-*long)),
            Self::Infinity => Self::NegativeInfinity,
        }
    }
}

impl fmt::Display for Decimal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const MOST_PLAIN_PLACES: u64 = 30;
        if let Self::Short(digits, scale @ 0..=18) = *self
            && let Ok(magnitude) = u64::try_from(digits.unsigned_abs())
        {
            return write_short(f, digits < 0, magnitude, scale as usize);
        }
        match self.long().map(|long| long.normalized()) {
            None => f.write_str(if self.is_negative() { "-inf" } else { "inf" }),
            Some(long) if long.fractional_digit_count().unsigned_abs() > MOST_PLAIN_PLACES => {
                long.write_scientific_notation(f)
            }
            Some(short) => short.write_plain_string(f),
        }
    }
}

fn write_short(
    f: &mut fmt::Formatter<'_>,
    is_negative: bool,
    mut digits: u64,
    mut scale: usize,
) -> fmt::Result {
    while scale > 0 && digits.is_multiple_of(10) {
        (digits, scale) = (digits / 10, scale - 1);
    }
    let mut text = [0; 24];
    let mut start = text.len();
    let mut prepend = |byte| {
        start -= 1;
        text[start] = byte;
    };
    for place in 0.. {
        if place > scale && digits == 0 {
            break;
        } else if place == scale && scale > 0 {
            prepend(b'.');
        }
        prepend(b'0' + (digits % 10) as u8);
        digits /= 10;
    }
    if is_negative {
        prepend(b'-');
    }
    f.write_str(str::from_utf8(&text[start..]).map_err(|_| fmt::Error)?)
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{Rng, SeedableRng};

    use super::*;

    fn both_forms(random: &mut StdRng) -> (Decimal, Decimal) {
        let digits = random.random::<i128>() >> random.random_range(1..128);
        let exponent = [0, -3, -9, random.random_range(-45..45)][random.random_range(0..4)];
        let text = format!("{digits}e{exponent}");
        (
            Decimal::from_canonical(&text),
            Decimal::Long(Box::new(text.parse().unwrap())),
        )
    }

    #[test]
    fn short_numbers_give_the_answers_of_long_ones() {
        let mut random = StdRng::seed_from_u64(1);
        for _ in 0..20_000 {
            let ((a, long_a), (b, long_b)) = (both_forms(&mut random), both_forms(&mut random));
            assert_eq!(a.cmp(&b), long_a.cmp(&long_b), "{a} {b}");
            assert_eq!(a.minus(&b).to_string(), long_a.minus(&long_b).to_string());
            assert_eq!(a.times(&b).to_string(), long_a.times(&long_b).to_string());
            assert_eq!(a.floor(6), long_a.floor(6), "{a}");
            let float = a.to_float();
            assert_eq!(float, long_a.to_float(), "{a}");
            let shortest = Decimal::Long(Box::new(format!("{float:e}").parse().unwrap()));
            assert_eq!(Decimal::from_float(float), shortest);
        }
    }
}
