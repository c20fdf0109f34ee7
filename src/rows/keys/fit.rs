//! Makes a key of what was written, and says what that costs.

use super::decimal::{Decimal, FLOAT_DIGITS};
use super::moment::{Moment, Precision};
use super::number;
use super::rank::{Rank, Ranked};
use super::spelling::Literal;
use crate::KeyType;

/// A key, or a place among keys, and whether digits that were written are gone from it.
pub struct Fitted<T> {
    pub key: T,
    pub is_rounded: bool,
}

/// The key that `literal` is. The error completes "KEY ...".
///
/// A decimal fraction becomes the nearest float, and a time loses what is under a nanosecond, as
/// they must. Only if `may_round` does an integer become a float near it, or a time a microsecond.
pub fn key(literal: &Literal, kind: KeyType, may_round: bool) -> Result<Fitted<Rank>, String> {
    match (kind, literal) {
        (KeyType::Time | KeyType::TimeNanos, Literal::Time(moment)) => {
            time(*moment, kind, may_round)
        }
        (KeyType::Float, Literal::Number(text)) => float(text, may_round),
        (KeyType::Int | KeyType::Uint, Literal::Number(text)) => {
            integer(text, kind).map(|key| Fitted {
                key,
                is_rounded: false,
            })
        }
        _ => Err(format!("is no {} key", kind.name())),
    }
}

/// Where a query lies among keys. It need not be one: 2.5 lies among integers. But it is rounded
/// wherever a load would have rounded it, so that a row is no distance from itself.
pub fn place(literal: &Literal, kind: KeyType, rounds_times: bool) -> Fitted<Decimal> {
    match literal {
        Literal::Time(moment) => {
            let rest = if rounds_times && kind == KeyType::Time {
                moment.nanos.rem_euclid(1000)
            } else {
                0
            };
            let is_rounded = rest != 0 || moment.precision == Precision::Finer;
            Fitted {
                key: Decimal::scaled(moment.nanos - rest, 9),
                is_rounded,
            }
        }
        Literal::Number(text) => {
            let key = Decimal::from_canonical(text);
            let is_long = kind == KeyType::Float && text.len() > FLOAT_DIGITS;
            match is_long
                .then(|| key.to_float())
                .filter(|float| float.is_normal())
            {
                Some(float) => Fitted {
                    key: Decimal::from_float(float),
                    is_rounded: !spells(text, float),
                },
                None => Fitted {
                    key,
                    is_rounded: false,
                },
            }
        }
    }
}

fn time(moment: Moment, kind: KeyType, may_round: bool) -> Result<Fitted<Rank>, String> {
    let unit = if kind == KeyType::Time { 1000 } else { 1 };
    let (key, rest) = (moment.nanos.div_euclid(unit), moment.nanos.rem_euclid(unit));
    if rest != 0 && !may_round {
        return Err(
            "is finer than a microsecond; load drops the rest with --round-keys, and a new \
                    table keeps it with --key-type time-ns"
                .into(),
        );
    }
    if !kind.ranks().contains(&key) {
        return Err(match kind {
            KeyType::Time => "is too far from 1970 for a time".into(),
            _ => {
                "is outside the years 1677 to 2262 that time-ns keys cover; a new table holds it, \
                  to the microsecond, with --key-type time --round-keys"
                    .into()
            }
        });
    }
    Ok(Fitted {
        key,
        is_rounded: rest != 0 || moment.precision == Precision::Finer,
    })
}

fn integer(text: &str, kind: KeyType) -> Result<Rank, String> {
    let (all, name) = (kind.ranks(), kind.name());
    let decimal = Decimal::from_canonical(text);
    let whole = decimal.floor(0);
    if !decimal.is_finite() || whole.is_some_and(|whole| Decimal::scaled(whole, 0) != decimal) {
        return Err(format!(
            "is not a whole number, as {name} keys are; a table takes fractions if all its rows \
             are loaded anew with --key-type float"
        ));
    }
    whole.filter(|rank| all.contains(rank)).ok_or_else(|| {
        format!(
            "does not fit {name} keys, which run from {} to {}",
            all.start(),
            all.end()
        )
    })
}

fn float(text: &str, may_round: bool) -> Result<Fitted<Rank>, String> {
    let float: f64 = text.parse().map_err(|_| "is not a number")?;
    if text.len() <= FLOAT_DIGITS && float.is_normal() {
        return Ok(Fitted {
            key: float.rank(),
            is_rounded: false,
        });
    }
    let is_rounded = !spells(text, float);
    if is_rounded && (float.is_infinite() || float == 0.0) {
        return Err("is beyond the range of float keys".into());
    }
    let is_64_bits = || text.parse::<i64>().is_ok() || text.parse::<u64>().is_ok();
    if !may_round
        && number::is_integer(text)
        && (!is_64_bits() || text.parse() != Ok(float as i128))
    {
        return Err(
            "is too large an integer for float keys to keep apart from its neighbours \
                    (load can round it: --round-keys)"
                .into(),
        );
    }
    Ok(Fitted {
        key: float.rank(),
        is_rounded,
    })
}

/// Whether `text` is `float`, printed to however many digits. Then it has lost nothing.
fn spells(text: &str, float: f64) -> bool {
    let written = Decimal::from_canonical(text);
    let mantissa = text.split('e').next().unwrap_or_default();
    let digits = mantissa
        .trim_matches(['-', '0', '.'])
        .bytes()
        .filter(u8::is_ascii_digit);
    let places = digits.count().saturating_sub(1);
    written == Decimal::from_float(float)
        || written == Decimal::from_canonical(&format!("{float:.places$e}"))
}
