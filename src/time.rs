//! Points in time, as the keys of near tables.

use std::fmt;
use std::time::{Duration, SystemTime};

/// A point in time: microseconds since the start of 1970, UTC.
///
/// ```
/// let time = dictdb::Timestamp::from_micros(1_357_012_273_500_000);
/// assert_eq!(time.to_string(), "2013-01-01T03:51:13.5Z");
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Timestamp(i64);

impl Timestamp {
    /// The time on the system's clock.
    pub fn now() -> Self {
        SystemTime::now().into()
    }

    /// The time so many microseconds after the start of 1970, or before it if negative.
    pub const fn from_micros(micros: i64) -> Self {
        Self(micros)
    }

    /// The microseconds since the start of 1970.
    pub const fn as_micros(self) -> i64 {
        self.0
    }

    fn nanos(self) -> i128 {
        i128::from(self.0) * 1000
    }
}

/// A point in time: nanoseconds since the start of 1970, UTC. It reaches from 1677 to 2262.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct TimestampNanos(i64);

impl TimestampNanos {
    /// The time on the system's clock.
    pub fn now() -> Self {
        SystemTime::now().into()
    }

    /// The time so many nanoseconds after the start of 1970, or before it if negative.
    pub const fn from_nanos(nanos: i64) -> Self {
        Self(nanos)
    }

    /// The nanoseconds since the start of 1970.
    pub const fn as_nanos(self) -> i64 {
        self.0
    }
}

impl From<SystemTime> for Timestamp {
    /// Rounds down to a microsecond, and saturates about 292,000 years from 1970.
    fn from(time: SystemTime) -> Self {
        Self(saturate(nanos_of(time).div_euclid(1000)))
    }
}

impl From<SystemTime> for TimestampNanos {
    /// Saturates about 292 years from 1970.
    fn from(time: SystemTime) -> Self {
        Self(saturate(nanos_of(time)))
    }
}

impl From<Timestamp> for SystemTime {
    fn from(time: Timestamp) -> Self {
        offset_epoch(time.0 < 0, Duration::from_micros(time.0.unsigned_abs()))
    }
}

impl From<TimestampNanos> for SystemTime {
    fn from(time: TimestampNanos) -> Self {
        offset_epoch(time.0 < 0, Duration::from_nanos(time.0.unsigned_abs()))
    }
}

/// RFC 3339, in UTC, with as many decimals as the time needs.
impl fmt::Display for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&rfc3339(self.nanos()))
    }
}

/// RFC 3339, in UTC, with as many decimals as the time needs.
impl fmt::Display for TimestampNanos {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&rfc3339(self.0.into()))
    }
}

fn nanos_of(time: SystemTime) -> i128 {
    match time.duration_since(SystemTime::UNIX_EPOCH) {
        Ok(after) => after.as_nanos() as i128,
        Err(before) => -(before.duration().as_nanos() as i128),
    }
}

fn saturate(count: i128) -> i64 {
    count.clamp(i64::MIN.into(), i64::MAX.into()) as i64
}

/// Cannot overflow: a `SystemTime` on Unix counts seconds in 64 bits.
fn offset_epoch(before: bool, by: Duration) -> SystemTime {
    match before {
        true => SystemTime::UNIX_EPOCH - by,
        false => SystemTime::UNIX_EPOCH + by,
    }
}

/// Years outside 0 to 9999 get a sign and six digits, as in ISO 8601.
fn rfc3339(nanos: i128) -> String {
    let seconds = nanos.div_euclid(1_000_000_000) as i64;
    let (year, month, day) = civil_date(seconds.div_euclid(86_400));
    let year = match year {
        0..=9999 => format!("{year:04}"),
        _ => format!("{year:+07}"),
    };
    let second = seconds.rem_euclid(86_400);
    let (hour, minute, second) = (second / 3600, second / 60 % 60, second % 60);
    let fraction = format!(".{:09}", nanos.rem_euclid(1_000_000_000));
    let fraction = fraction.trim_end_matches('0').trim_end_matches('.');
    format!("{year}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}{fraction}Z")
}

/// The Gregorian date so many days after the start of 1970.
///
/// Years are counted from March, which puts each leap day at the end of its year, of its four
/// years, of its century and of its four centuries.
fn civil_date(days: i64) -> (i64, i64, i64) {
    const MARCH_2000: i64 = 11_017;
    let days = days - MARCH_2000;
    let (mut year, mut day) = (
        2000 + 400 * days.div_euclid(146_097),
        days.rem_euclid(146_097),
    );
    for (years, length, last) in [(100, 36_524, 3), (4, 1461, 24), (1, 365, 3)] {
        let periods = (day / length).min(last);
        year += periods * years;
        day -= periods * length;
    }
    let mut month = 2;
    for length in [31, 30, 31, 30, 31, 31, 30, 31, 30, 31, 31] {
        if day < length {
            break;
        }
        day -= length;
        month += 1;
    }
    (year + month / 12, month % 12 + 1, day + 1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dates_follow_one_another_for_eight_centuries() {
        let mut date = civil_date(-146_097);
        assert_eq!(date, (1570, 1, 1));
        for days in -146_096..=146_097 {
            let (year, month, day) = date;
            let leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
            let length = match month {
                2 => 28 + i64::from(leap),
                4 | 6 | 9 | 11 => 30,
                _ => 31,
            };
            date = match (month, day == length) {
                (12, true) => (year + 1, 1, 1),
                (_, true) => (year, month + 1, 1),
                _ => (year, month, day + 1),
            };
            assert_eq!(civil_date(days), date);
        }
    }

    #[test]
    fn times_print_as_rfc_3339() {
        let micros = |micros| Timestamp::from_micros(micros).to_string();
        assert_eq!(micros(0), "1970-01-01T00:00:00Z");
        assert_eq!(micros(-1), "1969-12-31T23:59:59.999999Z");
        assert_eq!(micros(i64::MAX), "+294247-01-10T04:00:54.775807Z");
        let nanos = |nanos| TimestampNanos::from_nanos(nanos).to_string();
        assert_eq!(nanos(i64::MIN), "1677-09-21T00:12:43.145224192Z");
        assert_eq!(nanos(10_000_000_000), "1970-01-01T00:00:10Z");
    }

    #[test]
    fn system_times_go_there_and_back() {
        for count in [
            i64::MIN,
            -1_000_001,
            -1,
            0,
            1,
            1_357_012_273_500_000,
            i64::MAX,
        ] {
            let (micros, nanos) = (Timestamp(count), TimestampNanos(count));
            assert_eq!(Timestamp::from(SystemTime::from(micros)), micros);
            assert_eq!(TimestampNanos::from(SystemTime::from(nanos)), nanos);
        }
    }
}
