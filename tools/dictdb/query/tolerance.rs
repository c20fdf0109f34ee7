//! `--within`: a distance in the key's unit, a share of the query, or a duration.

use std::time::Duration;

use bigdecimal::{BigDecimal, Zero};

use super::argument;
use crate::failure::{Failure, Result};
use crate::input::problem::quoted;
use crate::table::key::KeyKind;
use crate::table::number::Number;

/// Each with the places by which it moves the decimal point.
const SHARES: [(&str, i64); 3] = [("%", 2), ("ppm", 6), ("ppb", 9)];

/// Each in nanoseconds.
const TIME_UNITS: [(&[&str], u64); 8] = [
    (&["ns"], 1),
    (&["us", "µs", "μs"], 1_000),
    (&["ms"], 1_000_000),
    (&["s", "sec", "second", "seconds"], SECOND),
    (&["m", "min", "minute", "minutes"], 60 * SECOND),
    (&["h", "hour", "hours"], 3_600 * SECOND),
    (&["d", "day", "days"], 86_400 * SECOND),
    (&["w", "week", "weeks"], 604_800 * SECOND),
];
const SECOND: u64 = 1_000_000_000;

pub enum Tolerance {
    Absolute(Number),
    Share(BigDecimal),
}

impl Tolerance {
    pub fn parse(text: &str, kind: KeyKind) -> Result<Self> {
        let text = text.trim();
        let refuse = |why: &str| Err(Failure::usage(format!("--within {}: {why}", quoted(text))));
        let share = SHARES
            .iter()
            .find_map(|(unit, places)| Some((text.strip_suffix(unit)?, places)));
        let amount = argument(share.map_or(text, |(amount, _)| amount), false);
        match (amount.map(|amount| Number::from(&amount)), share, kind) {
            (Ok(amount), ..) if amount.is_negative() => refuse("a tolerance cannot be negative"),
            (_, Some(_), KeyKind::Time) => refuse("times need a duration, such as 90s or 2h"),
            (Ok(Number::Finite(amount)), Some((_, &places)), _) => {
                Ok(Self::Share(amount * BigDecimal::new(1.into(), places)))
            }
            (Ok(amount), ..) => Ok(Self::Absolute(amount)),
            (Err(_), _, KeyKind::Time) => match seconds(text) {
                Some(seconds) => Ok(Self::Absolute(Number::Finite(seconds))),
                None => refuse("expected a duration, such as 250ms, 90s, 15m, 2h or 1d"),
            },
            (Err(_), ..) if seconds(text).is_some() => refuse("this table's keys are not times"),
            (Err(_), ..) => refuse("expected a number like 1234.5, or a share like 5ppm or 0.1%"),
        }
    }

    /// The ends of the interval around `centre`.
    pub fn around(&self, centre: &Number) -> (Number, Number) {
        let reach = match (self, centre) {
            (Self::Absolute(Number::Infinity), _) => {
                return (Number::NegativeInfinity, Number::Infinity);
            }
            (Self::Absolute(distance), _) => distance.clone(),
            (Self::Share(share), Number::Finite(centre)) => Number::Finite(share * centre.abs()),
            (Self::Share(_), _) => Number::Finite(BigDecimal::zero()),
        };
        (centre.minus(&reach), centre.minus(&-reach))
    }
}

/// Parses a flag such as `--wait 30s`. A bare number is seconds.
pub fn duration(text: &str) -> std::result::Result<Duration, &'static str> {
    /// As good as for ever, yet safe to add to the clock.
    const LONGEST_SECONDS: f64 = 1e9;
    match Tolerance::parse(text, KeyKind::Time) {
        Ok(Tolerance::Absolute(seconds)) => Ok(Duration::from_secs_f64(
            seconds.to_float().min(LONGEST_SECONDS),
        )),
        _ => Err("expected a duration, such as 500ms, 30s or 5m"),
    }
}

/// Amounts with units, such as `1.5h` or `1h30m`.
fn seconds(mut text: &str) -> Option<BigDecimal> {
    let is_numeric = |c: char| c.is_ascii_digit() || c == '.';
    let mut total = BigDecimal::zero();
    loop {
        let (amount, rest) = text.split_at(text.find(|c| !is_numeric(c))?);
        let (unit, rest) = rest.split_at(rest.find(is_numeric).unwrap_or(rest.len()));
        let (_, nanoseconds) = TIME_UNITS
            .iter()
            .find(|(names, _)| names.contains(&unit.trim()))?;
        total += amount.parse::<BigDecimal>().ok()? * BigDecimal::new((*nanoseconds).into(), 9);
        if rest.is_empty() {
            return Some(total);
        }
        text = rest;
    }
}
