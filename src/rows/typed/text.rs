//! Typed values as text: to show them, and to make exact keys and the names of series.

use std::io::Write;

use jiff::civil::DateTime;
use jiff::{SignedDuration, Timestamp};

use super::scalar::{Scalar, big_decimal, nanos};
use super::types::{Family, ValueType};
use crate::rows::datum::Datum;
use crate::rows::keys::decimal::Decimal;
use crate::rows::keys::moment::{EPOCH, NANOS_PER_DAY};

impl ValueType {
    /// A cell as a field. `None` if it should be text and is not.
    pub fn datum<'a>(&self, cell: &'a [u8]) -> Option<Datum<'a>> {
        Some(match self.family() {
            Family::Text => Datum::Text(str::from_utf8(cell).ok()?.into()),
            Family::Binary => Datum::Bytes(cell),
            _ => self.spelled(cell),
        })
    }

    /// As [`datum`](Self::datum), for a cell that is neither text nor bytes.
    pub fn spelled(&self, cell: &[u8]) -> Datum<'static> {
        match Scalar::read(cell, self) {
            Scalar::Int(integer) => Datum::Literal(integer.to_string()),
            Scalar::Float(float) if !float.is_finite() => Datum::Text(float.to_string().into()),
            Scalar::Float(float) if *self == Self::Float(8) => Datum::Literal(format!("{float:?}")),
            Scalar::Float(float) => Datum::Literal(format!("{:?}", float as f32)),
            Scalar::Decimal(digits, scale) => {
                Datum::Literal(big_decimal(digits, scale).to_plain_string())
            }
            Scalar::Time(count, tick) => self.time(nanos(count, tick)),
            Scalar::Bytes(_) => Datum::Literal((cell != [0]).to_string()),
        }
    }

    /// Appends the bytes by which a value is looked up: its own if it is text or bytes, and
    /// otherwise a spelling that equal values share, whatever their width, unit or scale.
    ///
    /// These bytes are in users' files for good.
    #[inline]
    pub fn identify(&self, cell: &[u8], name: &mut Vec<u8>) {
        if matches!(self.family(), Family::Text | Family::Binary) {
            return name.extend_from_slice(cell);
        }
        // Writing to a vector cannot fail.
        let _ = match Scalar::read(cell, self) {
            Scalar::Int(integer) => write!(name, "{integer}"),
            // Adding zero turns −0.0 into 0.0.
            Scalar::Float(float) => write!(name, "{}", float + 0.0),
            Scalar::Decimal(digits, scale) => {
                let shortest = big_decimal(digits, scale).normalized();
                write!(name, "{}", shortest.to_plain_string())
            }
            Scalar::Time(count, tick) if self.family() == Family::Local => {
                write!(name, "{}", Self::Date64.time(nanos(count, tick)))
            }
            _ => write!(name, "{}", self.spelled(cell)),
        };
    }

    /// As [`identify`](Self::identify), for a value as text. `None` leaves the text as it is.
    pub fn identify_text(&self, text: &str) -> Option<String> {
        match self {
            Self::Float(8) => Some((text.parse::<f64>().ok()? + 0.0).to_string()),
            Self::Float(_) => Some((f64::from(text.parse::<f32>().ok()?) + 0.0).to_string()),
            Self::Decimal { .. } | Self::Int(_) | Self::Uint(_) if text.contains('.') => {
                Some(text.trim_end_matches('0').trim_end_matches('.').to_owned())
            }
            Self::Timestamp(_, Some(_)) => {
                let instant: Timestamp = text.parse().ok()?;
                Some(self.time(instant.as_nanosecond()).to_string())
            }
            // Reading an instant as a date and a time would drop its offset.
            _ if self.family() == Family::Local && text.parse::<Timestamp>().is_err() => {
                let since = text.parse::<DateTime>().ok()?.duration_since(EPOCH);
                Some(Self::Date64.time(since.as_nanos()).to_string())
            }
            _ => None,
        }
    }

    fn time(&self, nanos: i128) -> Datum<'static> {
        let seconds = || Decimal::scaled(nanos, 9);
        let is_midnight = nanos % NANOS_PER_DAY == 0;
        let text = match (self, civil(nanos)) {
            (Self::Duration(_), _) => return Datum::Literal(seconds().to_string()),
            (Self::Clock(_), Some(civil)) if civil.date() == EPOCH.date() => {
                civil.time().to_string()
            }
            (Self::Date32 | Self::Date64, Some(civil)) if is_midnight => civil.date().to_string(),
            (Self::Timestamp(_, Some(_)), Some(civil)) => format!("{civil}Z"),
            (_, Some(civil)) => civil.to_string(),
            (_, None) => format!("@{}", seconds()),
        };
        Datum::Text(text.into())
    }
}

/// `None` beyond the year 9999.
fn civil(nanos: i128) -> Option<DateTime> {
    EPOCH
        .checked_add(SignedDuration::try_from_nanos_i128(nanos)?)
        .ok()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rows::typed::Tick;

    #[test]
    fn a_value_as_it_is_shown_names_the_same_series() {
        let decimal = ValueType::Decimal {
            width: 8,
            precision: 9,
            scale: 2,
        };
        for (value_type, cell) in [
            (ValueType::Float(8), &7f64.to_le_bytes()[..]),
            (ValueType::Float(8), &1e300f64.to_le_bytes()),
            (ValueType::Float(4), &0.1f32.to_le_bytes()),
            (decimal.clone(), &150i64.to_le_bytes()),
            (decimal.clone(), &10_000i64.to_le_bytes()),
            (decimal, &0i64.to_le_bytes()),
            (ValueType::Int(8), &100i64.to_le_bytes()),
            (
                ValueType::Timestamp(Tick::Second, None),
                &86_400i64.to_le_bytes(),
            ),
        ] {
            let (shown, mut name) = (value_type.spelled(cell).to_string(), Vec::new());
            value_type.identify(cell, &mut name);
            assert_eq!(
                value_type.identify_text(&shown).unwrap_or(shown).as_bytes(),
                name
            );
        }
    }
}
