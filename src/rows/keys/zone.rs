//! Time zones: offsets, IANA names and abbreviations, and the zone of times that name none.

use jiff::civil::{Date, DateTime};
use jiff::tz::{AmbiguousOffset, Offset, TimeZone};
use jiff::{SignedDuration, Timestamp};

use super::moment::{Misread, Moment, Precision};
use super::number::small;

/// Abbreviations with one meaning, under a zone that uses them. CST, IST, PST and BST have several.
const ABBREVIATIONS: [(&str, &[&str]); 21] = [
    ("America/New_York", &["EST", "EDT"]),
    ("America/Denver", &["MST", "MDT"]),
    ("America/Los_Angeles", &["PDT"]),
    ("America/Anchorage", &["AKST", "AKDT"]),
    ("America/St_Johns", &["NST", "NDT"]),
    ("Pacific/Honolulu", &["HST"]),
    ("Europe/Lisbon", &["WET", "WEST"]),
    ("Europe/Paris", &["CET", "CEST"]),
    ("Europe/Athens", &["EET", "EEST"]),
    ("Europe/Moscow", &["MSK"]),
    ("Africa/Lagos", &["WAT"]),
    ("Africa/Maputo", &["CAT"]),
    ("Africa/Nairobi", &["EAT"]),
    ("Africa/Johannesburg", &["SAST"]),
    ("Asia/Hong_Kong", &["HKT"]),
    ("Asia/Tokyo", &["JST"]),
    ("Asia/Seoul", &["KST"]),
    ("Australia/Perth", &["AWST"]),
    ("Australia/Adelaide", &["ACST", "ACDT"]),
    ("Australia/Sydney", &["AEST", "AEDT"]),
    ("Pacific/Auckland", &["NZST", "NZDT"]),
];

/// The zone of times that name none. By default it is UTC.
#[derive(Clone, Debug, Default)]
pub struct Zone(Option<TimeZone>);

impl Zone {
    /// From an IANA name or an offset. The error is a whole message.
    pub fn named(name: Option<&str>) -> Result<Self, String> {
        let Some(name) = name else {
            return Ok(Self(None));
        };
        let fixed = offset(name)
            .filter(|_| !name.is_empty())
            .map(TimeZone::fixed);
        match fixed.or_else(|| database_zone(name)) {
            Some(zone) => Ok(Self(Some(zone))),
            None => Err(format!(
                "--time-zone {name}: expected an IANA name such as Europe/Berlin, or an offset \
                 such as +01:00"
            )),
        }
    }

    /// A time that names no zone.
    pub fn local(&self, datetime: DateTime) -> Result<Moment, Misread> {
        let offset = self
            .0
            .as_ref()
            .map_or(Ok(Offset::UTC), |zone| only_offset(zone, datetime))?;
        Ok(Moment {
            precision: Precision::Local,
            ..Moment::at(datetime, offset)
        })
    }

    /// The first instant of a day, though the clocks may change at its midnight.
    pub fn start_of(&self, day: Date) -> Moment {
        let offset = |zone: &TimeZone| match zone.to_ambiguous_timestamp(day.into()).offset() {
            AmbiguousOffset::Unambiguous { offset } => offset,
            AmbiguousOffset::Gap { before, .. } | AmbiguousOffset::Fold { before, .. } => before,
        };
        let moment = Moment::at(day.into(), self.0.as_ref().map_or(Offset::UTC, offset));
        Moment {
            precision: Precision::Local,
            ..moment
        }
    }

    pub fn offset_at(&self, instant: Timestamp) -> Offset {
        self.0
            .as_ref()
            .map_or(Offset::UTC, |zone| zone.to_offset(instant))
    }

    /// A time with `suffix` after it: nothing, an offset, a name, or an offset and then a name.
    pub fn resolve(&self, datetime: DateTime, suffix: &str) -> Result<Moment, Misread> {
        if suffix.is_empty() {
            return self.local(datetime);
        }
        let (first, name) = suffix.split_at(suffix.find([' ', '[', '(']).unwrap_or(suffix.len()));
        let Some(stated) = offset(first).filter(|_| !first.is_empty()) else {
            return Ok(Moment::at(
                datetime,
                self.offset_named(bare(suffix), datetime)?,
            ));
        };
        let name = name.trim_start();
        if let (Offset::UTC, Some(apart)) = (stated, offset(name))
            && first.bytes().all(|byte| byte.is_ascii_alphabetic())
        {
            return Ok(Moment::at(datetime, apart));
        }
        // JavaScript adds a name in words, which says nothing more than the offset does.
        if name.is_empty() || (name.starts_with('(') && name.ends_with(" Time)")) {
            return Ok(Moment::at(datetime, stated));
        }
        match self.offset_named(bare(name), datetime) {
            Ok(named) if named != stated => Err(Misread::Contradiction),
            Ok(_) | Err(Misread::AmbiguousZone | Misread::RepeatedHour | Misread::SkippedHour) => {
                Ok(Moment::at(datetime, stated))
            }
            Err(misread) => Err(misread),
        }
    }

    fn offset_named(&self, name: &str, datetime: DateTime) -> Result<Offset, Misread> {
        if name.contains('/') {
            return only_offset(&database_zone(name).ok_or(Misread::UnknownZone)?, datetime);
        }
        if let Some(offset) = offset(name).filter(|_| !name.is_empty()) {
            return Ok(offset);
        }
        let is_word =
            (3..=5).contains(&name.len()) && name.bytes().all(|b| b.is_ascii_alphabetic());
        if !is_word {
            return Err(Misread::OtherSpelling);
        }
        let usual = || {
            let has_it =
                |names: &[&str]| names.iter().any(|known| known.eq_ignore_ascii_case(name));
            let (zone, _) = ABBREVIATIONS.iter().find(|(_, names)| has_it(names))?;
            abbreviated(&database_zone(zone)?, name, datetime)
        };
        let own = self
            .0
            .as_ref()
            .and_then(|zone| abbreviated(zone, name, datetime));
        // Australians long wrote EST for what is now AEST.
        let stated_name = self.0.as_ref().and_then(TimeZone::iana_name);
        let is_australian = stated_name.is_some_and(|zone| zone.starts_with("Australia/"));
        if is_australian
            && ["EST", "EDT"]
                .iter()
                .any(|old| old.eq_ignore_ascii_case(name))
        {
            return Err(Misread::AmbiguousZone);
        }
        own.or_else(usual).unwrap_or(Err(Misread::AmbiguousZone))
    }
}

fn bare(name: &str) -> &str {
    let inside = |open, close| name.strip_prefix(open)?.strip_suffix(close);
    inside('[', ']').or(inside('(', ')')).unwrap_or(name)
}

fn database_zone(name: &str) -> Option<TimeZone> {
    TimeZone::get(name).ok().filter(|zone| !zone.is_unknown())
}

fn only_offset(zone: &TimeZone, datetime: DateTime) -> Result<Offset, Misread> {
    match zone.to_ambiguous_timestamp(datetime).offset() {
        AmbiguousOffset::Unambiguous { offset } => Ok(offset),
        AmbiguousOffset::Gap { .. } => Err(Misread::SkippedHour),
        AmbiguousOffset::Fold { .. } => Err(Misread::RepeatedHour),
    }
}

/// The offset that `zone` calls `name` at that time, or else in the other half of the year.
fn abbreviated(zone: &TimeZone, name: &str, datetime: DateTime) -> Option<Result<Offset, Misread>> {
    let offset_at = |instant| {
        let info = zone.to_offset_info(instant);
        info.abbreviation()
            .eq_ignore_ascii_case(name)
            .then(|| info.offset())
    };
    let then = zone.to_ambiguous_timestamp(datetime);
    let (earlier, later) = (then.earlier().ok()?, then.later().ok()?);
    match (offset_at(earlier), offset_at(later)) {
        // Moscow changed its offset twice, and called it MSK throughout.
        (Some(a), Some(b)) if a != b => Some(only_offset(zone, datetime)),
        (a, b) => {
            let season = SignedDuration::from_hours(91 * 24);
            let seasons = [-1, 1, -2, 2].into_iter();
            let nearby = seasons.filter_map(|count| earlier.checked_add(season * count).ok());
            a.or(b)
                .or_else(|| nearby.filter_map(offset_at).next())
                .map(Ok)
        }
    }
}

/// `Z`, `UTC`, `+01`, `-0330`, `GMT+5:30`.
fn offset(zone: &str) -> Option<Offset> {
    let after = |utc: &&str| {
        let (start, rest) = zone.split_at_checked(utc.len())?;
        start.eq_ignore_ascii_case(utc).then_some(rest)
    };
    let zone = ["utc", "gmt", "z"].iter().find_map(after).unwrap_or(zone);
    let (sign, digits) = match zone.split_at_checked(1) {
        Some(("+", digits)) => (1, digits),
        Some(("-", digits)) => (-1, digits),
        _ => return zone.is_empty().then_some(Offset::UTC),
    };
    let (hours, minutes) = match digits.split_once(':') {
        Some(parts) => parts,
        None if digits.len() == 4 => digits.split_at_checked(2)?,
        None => (digits, "0"),
    };
    let minutes = small(minutes).filter(|&minutes| minutes < 60)?;
    Offset::from_seconds(sign * 60 * (60 * i32::from(small(hours)?) + i32::from(minutes))).ok()
}
