//! `--within`: a distance in the key's unit, a share of the query, or a duration.

use std::time::Duration;

use super::argument::KeyParser;
use super::decimal::Decimal;
use super::number;
use crate::KeyType;
use crate::rows::error::{RowError, RowResult};
use crate::rows::options::{DecimalMark, TimeUnit};
use crate::rows::phrases::quoted;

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

/// How far from a query its matches may be.
pub enum Tolerance {
    Absolute(Decimal),
    Share(Decimal),
}

impl Tolerance {
    /// `flag` is what a refusal starts with.
    pub fn parse(flag: &str, text: &str, keys: &KeyParser) -> RowResult<Self> {
        let text = text.trim();
        let refuse = |why: &str| {
            Err(RowError::Argument(format!(
                "{flag} {}: {why}",
                quoted(text)
            )))
        };
        let share = SHARES
            .iter()
            .find_map(|&(unit, places)| Some((text.strip_suffix(unit)?, unit, places)));
        let amount = keys.amount(share.map_or(text, |(amount, ..)| amount));
        let counts_seconds = matches!(keys.conventions.time_unit, None | Some(TimeUnit::Seconds));
        match (amount, share, keys.kind.is_time()) {
            (Some(amount), ..) if amount.is_negative() => refuse("a tolerance cannot be negative"),
            (_, Some(_), true) => refuse("times need a duration, such as 90s or 2h"),
            (_, Some((_, unit, _)), _) if keys.conventions.unit.as_deref() == Some(unit) => refuse(
                "the keys are in that unit too, so it could be a distance or a share; write a \
                 distance bare, or a share in another unit (1% is 10000ppm)",
            ),
            (Some(amount), Some((.., places)), _) if amount.is_finite() => {
                Ok(Self::Share(amount.times(&Decimal::scaled(1, places))))
            }
            (Some(amount), _, true)
                if !counts_seconds && amount.is_finite() && amount != Decimal::ZERO =>
            {
                refuse(
                    "it could be in seconds or in the unit that the keys count; write its unit, as \
                 in 1s, 1ms or 1d",
                )
            }
            (Some(amount), ..) => Ok(Self::Absolute(amount)),
            (None, ..) if keys.may_be_times() => match seconds(text) {
                Some(seconds) => Ok(Self::Absolute(seconds)),
                None => refuse("expected a duration, such as 250ms, 90s, 15m, 2h or 1d"),
            },
            (None, ..) if seconds(text).is_some() => refuse("this table's keys are not times"),
            (None, ..) => refuse("expected a number like 1234.5, or a share like 5ppm or 0.1%"),
        }
    }

    /// The ends of the interval around `centre`.
    pub fn around(&self, centre: &Decimal) -> (Decimal, Decimal) {
        let reach = match self {
            Self::Absolute(Decimal::Infinity) => {
                return (Decimal::NegativeInfinity, Decimal::Infinity);
            }
            Self::Absolute(distance) => distance.clone(),
            Self::Share(share) => share.times(centre).abs(),
        };
        (centre.minus(&reach), centre.minus(&-reach))
    }
}

/// Reads a duration as a tolerance spells it: `250ms`, `1h30m`, or a bare number of seconds.
/// Durations of more than about thirty years are cut to that.
pub fn parse_duration(text: &str) -> Option<Duration> {
    /// As good as for ever, yet safe to add to the clock.
    const LONGEST_SECONDS: f64 = 1e9;
    match Tolerance::parse("", text, &KeyParser::plain(KeyType::Time)) {
        Ok(Tolerance::Absolute(seconds)) => Some(Duration::from_secs_f64(
            seconds.to_float().min(LONGEST_SECONDS),
        )),
        _ => None,
    }
}

/// Amounts with units, such as `1.5h` or `1h30m`.
fn seconds(mut text: &str) -> Option<Decimal> {
    let is_numeric = |c: char| c.is_ascii_digit() || c == '.';
    let mut total = Decimal::ZERO;
    loop {
        let (amount, rest) = text.split_at(text.find(|c| !is_numeric(c))?);
        let (unit, rest) = rest.split_at(rest.find(is_numeric).unwrap_or(rest.len()));
        let (_, nanoseconds) = TIME_UNITS
            .iter()
            .find(|(names, _)| names.contains(&unit.trim()))?;
        let amount = Decimal::from_canonical(&number::canonical(amount, DecimalMark::Point)?);
        total = total.minus(&-amount.times(&Decimal::scaled((*nanoseconds).into(), 9)));
        if rest.is_empty() {
            return Some(total);
        }
        text = rest;
    }
}
