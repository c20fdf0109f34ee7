//! Times that are written as a count: of seconds since 1970, or of a spreadsheet's days.

use jiff::SignedDuration;

use super::decimal::Decimal;
use super::moment::{EPOCH, Misread, Moment, NANOS_PER_DAY, NANOS_PER_SECOND, Precision};
use super::zone::Zone;
use crate::rows::options::TimeUnit;

const YEAR_10000_SECONDS: i128 = 253_402_300_800;
const NANOS_PER_MILLI: i128 = 1_000_000;

/// `count` is in the form that `number::canonical` gives.
pub fn parse(count: &str, unit: TimeUnit, zone: &Zone) -> Result<Moment, Misread> {
    let count = Decimal::from_canonical(count);
    let places = match unit {
        TimeUnit::Seconds => 9,
        TimeUnit::Milliseconds => 6,
        TimeUnit::Microseconds => 3,
        TimeUnit::Nanoseconds => 0,
        TimeUnit::Excel => return serial_date(&count, zone),
    };
    let nanos = count.floor(places).ok_or(Misread::OtherSpelling)?;
    if nanos.abs() >= YEAR_10000_SECONDS * NANOS_PER_SECOND {
        return Err(Misread::FarCount);
    }
    let is_whole = Decimal::scaled(nanos, places) == count;
    let precision = if is_whole {
        Precision::Instant
    } else {
        Precision::Finer
    };
    Ok(Moment { nanos, precision })
}

/// Day 1 is 1 January 1900, and under that is a time of day. A third of a day has no exact decimal,
/// so this rounds to the millisecond, as a spreadsheet does.
fn serial_date(days: &Decimal, zone: &Zone) -> Result<Moment, Misread> {
    const FALSE_LEAP_DAY: i128 = 60;
    const DAY_OF_EPOCH: i128 = 25_569;
    const YEAR_10000: i128 = 2_958_466;
    let day = days.floor(0).filter(|day| (0..YEAR_10000).contains(day));
    let day = day.ok_or(Misread::OtherSpelling)?;
    let nanos = days.times(&Decimal::scaled(NANOS_PER_DAY, 0)).floor(0);
    let nanos = nanos.ok_or(Misread::OtherSpelling)?;
    let nanos = (nanos + NANOS_PER_MILLI / 2) / NANOS_PER_MILLI * NANOS_PER_MILLI;
    let epoch = match day {
        0 => {
            return Ok(Moment {
                nanos,
                precision: Precision::Clock,
            });
        }
        ..FALSE_LEAP_DAY => DAY_OF_EPOCH - 1,
        FALSE_LEAP_DAY => return Err(Misread::FalseLeapDay),
        _ => DAY_OF_EPOCH,
    };
    let since_epoch = SignedDuration::from_nanos_i128(nanos - epoch * NANOS_PER_DAY);
    zone.local(
        EPOCH
            .checked_add(since_epoch)
            .map_err(|_| Misread::OtherSpelling)?,
    )
}
