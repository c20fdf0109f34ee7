//! What the readers of times return.

use jiff::civil::{DateTime, Time};
use jiff::tz::Offset;

pub const EPOCH: DateTime = DateTime::constant(1970, 1, 1, 0, 0, 0, 0);
pub const NANOS_PER_SECOND: i128 = 1_000_000_000;
pub const NANOS_PER_DAY: i128 = 86_400 * NANOS_PER_SECOND;

/// A time as it was written, before it is fitted to a key type.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Moment {
    /// Since 1970. A time of day lies on its first day.
    pub nanos: i128,
    pub precision: Precision,
}

/// How much of a [`Moment`] its text gave.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Precision {
    Instant,
    /// An instant, with digits beyond the nanosecond that were dropped.
    Finer,
    /// A date and a time, in the zone of times that name none.
    Local,
    /// A time of day and no date.
    Clock,
}

/// Why text is no key under some spelling.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Misread {
    /// It is not in that spelling. Each of the others is, but names no one key.
    OtherSpelling,
    ShortYear,
    ShortField,
    Contradiction,
    RepeatedHour,
    SkippedHour,
    UnknownZone,
    AmbiguousZone,
    FalseLeapDay,
    FarCount,
}

impl Moment {
    pub fn instant(nanos: i128) -> Self {
        Self {
            nanos,
            precision: Precision::Instant,
        }
    }

    /// By subtraction, since `jiff::Timestamp` stops short of 9999-12-31, a common "never".
    pub fn at(datetime: DateTime, offset: Offset) -> Self {
        let local = datetime.duration_since(EPOCH).as_nanos();
        Self::instant(local - i128::from(offset.seconds()) * NANOS_PER_SECOND)
    }

    pub fn clock(time: Time) -> Self {
        let nanos = time.duration_since(Time::midnight()).as_nanos();
        Self {
            nanos,
            precision: Precision::Clock,
        }
    }
}

impl Misread {
    /// Completes "KEY ...".
    pub fn cause(self) -> &'static str {
        match self {
            Self::OtherSpelling => "cannot be read",
            Self::ShortYear => "has a year of under four digits; %y reads two, where %Y reads four",
            Self::ShortField => "has too few digits for fields that the pattern runs together",
            Self::Contradiction => "has parts that contradict each other",
            Self::RepeatedHour => {
                "happened twice in its zone, as the clocks went back; write its offset after it \
                 (%z in a pattern), or skip it with --missing"
            }
            Self::SkippedHour => {
                "never happened in its zone, as the clocks went forward; write its offset after \
                 it (%z in a pattern), or skip it with --missing"
            }
            Self::UnknownZone => "names a zone that is not in the IANA database",
            Self::AmbiguousZone => {
                "has an abbreviation that is not of one zone alone; name the zone that uses it \
                 with --time-zone, such as America/Chicago for CST, America/Los_Angeles for PST, \
                 Asia/Kolkata for IST or Europe/London for BST"
            }
            Self::FarCount => {
                "is too far from 1970 to count that unit; --time-unit names a finer one"
            }
            Self::FalseLeapDay => "is 29 February 1900, a day that only spreadsheets have",
        }
    }
}
