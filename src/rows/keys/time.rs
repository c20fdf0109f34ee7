//! Dates and times in ISO 8601 and its common spellings.

use jiff::civil::{Date, Time};
use jiff::fmt::temporal::Pieces;

use super::moment::{Misread, Moment};
use super::number::{is_digits, small};
use super::zone::Zone;
use crate::rows::options::DateOrder;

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

pub fn parse(text: &str, order: DateOrder, zone: &Zone) -> Result<Moment, Misread> {
    let text = text.trim();
    iso_8601(text, zone)
        .or_else(|| spelled_out(text, order, zone))
        .unwrap_or(Err(Misread::OtherSpelling))
}

/// Whether `text` is a time under some order of day and month, and in some zone.
pub fn is_time(text: &str) -> bool {
    let zone = Zone::default();
    [DateOrder::Dmy, DateOrder::Mdy]
        .into_iter()
        .any(|order| parse(text, order, &zone) != Err(Misread::OtherSpelling))
}

pub fn iso_8601(text: &str, zone: &Zone) -> Option<Result<Moment, Misread>> {
    let pieces = Pieces::parse(text).ok()?;
    let datetime = pieces
        .date()
        .to_datetime(pieces.time().unwrap_or(Time::midnight()));
    Some(
        match (pieces.to_numeric_offset(), pieces.time_zone_annotation()) {
            (Some(offset), _) => Ok(Moment::at(datetime, offset)),
            (None, None) if pieces.time().is_none() => Ok(zone.start_of(pieces.date())),
            (None, None) => zone.local(datetime),
            (None, Some(_)) => zone.resolve(datetime, &text[text.find('[')?..=text.find(']')?]),
        },
    )
}

/// A month; or a date in three words, a clock time, or both and then perhaps a zone.
fn spelled_out(text: &str, order: DateOrder, zone: &Zone) -> Option<Result<Moment, Misread>> {
    let written = text.replace('\u{2212}', "-");
    let text = written.to_ascii_lowercase();
    let Some((before_colon, _)) = text.split_once(':') else {
        return Some(Ok(
            zone.start_of(date(&text, order).or_else(|| month(&text))?)
        ));
    };
    let day = before_colon.trim_end_matches(|c: char| c.is_ascii_digit());
    let rest = &text[day.len()..];
    let clock_end = rest.find(|c: char| !c.is_ascii_digit() && !":.,".contains(c));
    let (clock, suffix) = rest.split_at(clock_end.unwrap_or(rest.len()));
    let (time, suffix) = time_of_day(clock, suffix.trim())?;
    if day.is_empty() {
        return suffix.is_empty().then_some(Ok(Moment::clock(time)));
    }
    // In `2021-03-05 -02:00` the last part is an offset, if anything.
    if day.ends_with(" -") {
        return None;
    }
    let suffix = &written[written.len() - suffix.len()..];
    let (day, suffix) = match date(day.strip_suffix('t').unwrap_or(day), order) {
        Some(day) => (day, suffix),
        None => with_late_year(day, suffix)?,
    };
    Some(zone.resolve(day.to_datetime(time), suffix))
}

/// The date and the zone where the year comes after the clock, as `date` and C's `ctime` put it:
/// `Fri Mar  5 13:00:00 UTC 2021`.
fn with_late_year<'a>(day: &str, suffix: &'a str) -> Option<(Date, &'a str)> {
    day.split([' ', '.', ','])
        .find_map(|word| find_name(&MONTHS, word))?;
    let (before, last) = suffix.rsplit_once(' ').unwrap_or(("", suffix));
    let (year, zone) = match is_digits(last) {
        true => (last, before),
        false => suffix.split_once(' ')?,
    };
    Some((date(&format!("{day} {year}"), DateOrder::Dmy)?, zone.trim()))
}

/// The first day of `2021-02`, `02/2021` or `Feb 2021`.
fn month(text: &str) -> Option<Date> {
    let (first, second) = text.split_once(['-', '/', ' '])?;
    let is_year = |word: &str| word.len() == 4 && is_digits(word);
    let (year, month) = if is_year(first) {
        (first, second)
    } else {
        (second, first)
    };
    let numbered = || small(month).filter(|_| month.len() == 2 && !text.contains(' '));
    let month = find_name(&MONTHS, month).or_else(numbered)?;
    Date::new(year.parse().ok().filter(|_| is_year(year))?, month, 1).ok()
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

/// The number, from 1, of the name that starts with `word` of three letters or more.
fn find_name(names: &[&str], word: &str) -> Option<i8> {
    let is_meant = |name: &str| word.len() >= 3 && name.starts_with(word);
    (1..)
        .zip(names)
        .find_map(|(number, name)| is_meant(name).then_some(number))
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
            "2021-03-05T14:00[Europe/Paris]",
            "2021-03-05 14:00:00 +0100 CET",
            "Fri Mar 05 2021 14:00:00 GMT+0100 (Central European Standard Time)",
            "Fri, 05 Mar 2021 13:00:00 +0000",
            "Fri Mar  5 13:00:00 UTC 2021",
            "Fri Mar  5 02:00:00 PM CET 2021",
            "Fri  5 Mar 16:00:00 +03 2021",
            "Fri Mar  5 13:00:00 2021",
            "Fri Mar 5 14:00:00 2021 +0100",
        ] {
            assert_eq!(
                parse(text, DateOrder::Dmy, &Zone::default()).map(|moment| moment.nanos),
                Ok(1_614_949_200_000_000_000),
                "{text}"
            );
        }
    }

    #[test]
    fn impossible_and_underspecified_times_are_refused() {
        for text in [
            "2021-02-30",
            "16/05/10",
            "13:00Z",
            "2021-03-05 13:00 CST",
            "2021-03-05 13:00 PM",
            "2021-03-05T13:00[Europe/Atlantis]",
            "2021-03-05 13:00 +0100 EST",
            "2021-13",
            "Mar  5 13:00:00",
            "Mar  5 13:00:00 UTC 21",
            "03/05 13:00:00 2021",
            "2021.03",
        ] {
            assert!(
                parse(text, DateOrder::Dmy, &Zone::default()).is_err(),
                "{text}"
            );
        }
    }
}
