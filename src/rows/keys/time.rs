//! Dates and times in ISO 8601 and its common spellings, as nanoseconds since 1970. No zone is UTC.

use jiff::civil::{Date, DateTime, Time};
use jiff::fmt::strtime::BrokenDownTime;
use jiff::fmt::temporal::Pieces;
use jiff::tz::Offset;

use super::number::is_digits;
use crate::rows::options::DateOrder;

pub const EPOCH: DateTime = DateTime::constant(1970, 1, 1, 0, 0, 0, 0);

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] = [
    "monday",
    "tuesday",
    "wednesday",
    "thursday",
    "friday",
    "saturday",
    "sunday",
];

pub fn parse(text: &str, order: DateOrder) -> Option<i128> {
    let text = text.trim();
    iso_8601(text).or_else(|| spelled_out(text, order))
}

/// Reads `text` by a `strptime` pattern.
pub fn parse_pattern(text: &str, pattern: &str) -> Option<i128> {
    let parsed = BrokenDownTime::parse(pattern, text.trim()).ok()?;
    match parsed.to_timestamp() {
        Ok(timestamp) => Some(timestamp.as_nanosecond()),
        Err(_) if parsed.iana_time_zone().is_some() => None,
        Err(_) => Some(nanoseconds(
            parsed.to_datetime().ok()?,
            parsed.offset().unwrap_or(Offset::UTC),
        )),
    }
}

fn iso_8601(text: &str) -> Option<i128> {
    let pieces = Pieces::parse(text).ok()?;
    // A named zone without its offset would need the zone's rules.
    if pieces.time_zone_annotation().is_some() && pieces.offset().is_none() {
        return None;
    }
    let datetime = pieces
        .date()
        .to_datetime(pieces.time().unwrap_or(Time::midnight()));
    Some(nanoseconds(
        datetime,
        pieces.to_numeric_offset().unwrap_or(Offset::UTC),
    ))
}

/// A date in three words, then perhaps a clock time and a zone.
fn spelled_out(text: &str, order: DateOrder) -> Option<i128> {
    let text = text.to_ascii_lowercase().replace('\u{2212}', "-");
    let Some((before_colon, _)) = text.split_once(':') else {
        return Some(nanoseconds(date(&text, order)?.into(), Offset::UTC));
    };
    let day = before_colon.trim_end_matches(|c: char| c.is_ascii_digit());
    let rest = &text[day.len()..];
    let clock_end = rest.find(|c: char| !c.is_ascii_digit() && !":.,".contains(c));
    let (clock, suffix) = rest.split_at(clock_end.unwrap_or(rest.len()));
    let (time, zone) = time_of_day(clock, suffix.trim())?;
    let day = date(day.strip_suffix('t').unwrap_or(day), order)?;
    Some(nanoseconds(day.to_datetime(time), offset(zone)?))
}

fn date(text: &str, order: DateOrder) -> Option<Date> {
    let words: Vec<&str> = text
        .split(|c: char| c.is_whitespace() || "-/.,".contains(c))
        .filter(|word| !word.is_empty() && find_name(&WEEKDAYS, word).is_none())
        .collect();
    let month_name = |word| find_name(&MONTHS, word);
    let (year, month, day) = match words[..] {
        [year, month, day] if year.len() == 4 && is_digits(year) => (year, month, day),
        [day, month, year] if month_name(month).is_some() => (year, month, day),
        [month, day, year] if month_name(month).is_some() => (year, month, day),
        [day, month, year] if order == DateOrder::Dmy => (year, month, day),
        [month, day, year] => (year, month, day),
        _ => return None,
    };
    let day = ["st", "nd", "rd", "th"]
        .iter()
        .find_map(|end| day.strip_suffix(end))
        .unwrap_or(day);
    // Two digits leave the century open, and often which word is the year.
    let year = (year.len() == 4 && is_digits(year)).then(|| year.parse().ok())??;
    Date::new(
        year,
        month_name(month).or_else(|| small(month))?,
        small(day)?,
    )
    .ok()
}

/// The time on `clock`, and what is left of `suffix` after any AM or PM.
fn time_of_day<'a>(clock: &str, suffix: &'a str) -> Option<(Time, &'a str)> {
    let (hour, rest) = clock.split_once(':')?;
    let half_day = [("am", 0), ("pm", 12), ("a.m.", 0), ("p.m.", 12)]
        .iter()
        .find_map(|(word, hours)| Some((hours, suffix.strip_prefix(word)?)));
    let (hour, zone) = match (small(hour)?, half_day) {
        (hour, None) => (hour, suffix),
        (hour @ 1..=12, Some((hours, zone))) => (hour % 12 + hours, zone),
        _ => return None,
    };
    Some((format!("{hour:02}:{rest}").parse().ok()?, zone.trim()))
}

/// `Z`, `UTC`, `+01`, `-0330`, `GMT+5:30`. Abbreviations such as `CST` name several zones.
fn offset(zone: &str) -> Option<Offset> {
    let zone = ["utc", "gmt", "z"]
        .iter()
        .find_map(|utc| zone.strip_prefix(utc))
        .unwrap_or(zone);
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

/// The number, from 1, of the name that starts with `word` of three letters or more.
fn find_name(names: &[&str], word: &str) -> Option<i8> {
    let is_meant = |name: &str| word.len() >= 3 && name.starts_with(word);
    (1..)
        .zip(names)
        .find_map(|(number, name)| is_meant(name).then_some(number))
}

fn small(digits: &str) -> Option<i8> {
    (digits.len() <= 2 && is_digits(digits)).then(|| digits.parse().ok())?
}

/// By subtraction, since `jiff::Timestamp` stops short of 9999-12-31, a common "never".
fn nanoseconds(datetime: DateTime, offset: Offset) -> i128 {
    datetime.duration_since(EPOCH).as_nanos() - i128::from(offset.seconds()) * 1_000_000_000
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn common_spellings_name_the_same_instant() {
        for text in [
            "2021-03-05T13:00:00Z",
            "2021-03-05 13:00",
            "20210305T130000Z",
            "2021-03-05T18:30:00+0530",
            "2021-03-05 08:00:00 -05:00",
            "2021-03-05 13:00:00.000 UTC",
            "2021/3/5 1:00 PM",
            "05.03.2021 13:00:00,0",
            "5-Mar-2021 14:00 GMT+1",
            "March 5th, 2021, 1:00:00\u{202f}pm",
            "Fri, 05 Mar 2021 13:00:00 +0000",
        ] {
            assert_eq!(
                parse(text, DateOrder::Dmy),
                Some(1_614_949_200_000_000_000),
                "{text}"
            );
        }
    }

    #[test]
    fn impossible_and_underspecified_times_are_refused() {
        for text in [
            "2021-02-30",
            "16/05/10",
            "13:00",
            "2021-03-05 13:00 CST",
            "2021-03-05 13:00 PM",
            "2021-03-05T13:00[Europe/Paris]",
        ] {
            assert_eq!(parse(text, DateOrder::Dmy), None, "{text}");
        }
    }
}
