//! Times in a `strptime` pattern, of which every part that is read counts.
//!
//! `strptime` itself lets a later field overwrite an earlier one, ignores those that it does not
//! need, and takes fewer digits than a field has. Each of those gives a wrong time in silence.

use jiff::civil::{Date, DateTime};
use jiff::fmt::strtime::{BrokenDownTime, Meridiem};

use super::moment::{Misread, Moment};
use super::zone::Zone;

const SHORTHANDS: [(char, &str); 4] = [
    ('F', "%Y-%m-%d"),
    ('D', "%m/%d/%y"),
    ('T', "%H:%M:%S"),
    ('R', "%H:%M"),
];

/// The directives that read one and the same field.
const FIELDS: [&str; 17] = [
    "YyC", "Gg", "mBbh", "de", "j", "Aauw", "HkIl", "M", "S", "fN", "pP", "s", "z", "QZ", "U", "V",
    "W",
];

/// The directives that may read a field again, since [`agrees`] can check each by itself.
const REPEATABLE: &str = "YmBbhdejAauwHkMS";

/// The directives that have a fixed number of digits.
const PADDED: &str = "YyGgmdjHIMSUVW";

/// A pattern that has been checked.
#[derive(Clone, Debug)]
pub struct Pattern {
    pub written: String,
    /// ISO 8601 in UTC will do as well, so that the flags that loaded a table load its dump too.
    pub takes_utc: bool,
    /// Without shorthands, and without a `%Z` at its end.
    expanded: String,
    has_abbreviation: bool,
    /// Fields that have nothing between them, so that only their widths tell them apart.
    runs: Vec<String>,
    /// If it reads fields twice, the pattern cut into stretches that do not.
    stretches: Vec<String>,
    /// The same pattern with a fraction after its `%s` that may be there or not.
    with_fraction: Option<String>,
    /// The same pattern with `%I` for `%H`, if it reads AM or PM too.
    with_twelve_hours: Option<String>,
}

impl Pattern {
    /// The error is a whole message.
    pub fn new(written: &str) -> Result<Self, String> {
        let refuse = |why: &str| Err(format!("--time-format {written}: {why}"));
        let expand = |(text, letter): (&str, Option<char>)| {
            let shorthand = SHORTHANDS.iter().find(|(short, _)| Some(*short) == letter);
            shorthand.map_or(text, |(_, long)| long).to_owned()
        };
        let whole: String = tokens(written).map(expand).collect();
        let whole = whole.replace("%C%y", "%Y");
        let letters: String = tokens(&whole).filter_map(|(_, letter)| letter).collect();
        let count = |field: &str| letters.chars().filter(|&c| field.contains(c)).count();
        let expanded = whole.strip_suffix("%Z").filter(|_| letters.ends_with('Z'));
        let repeated: Vec<_> = FIELDS.iter().filter(|field| count(field) > 1).collect();
        let is_checkable = |field: &&&str| {
            letters
                .chars()
                .all(|c| !field.contains(c) || REPEATABLE.contains(c))
        };
        // One field alone is more likely a slip, as in `%F %H:%m`.
        let may_repeat =
            repeated.len() > 1 && repeated.iter().all(is_checkable) && count("spP") == 0;
        if let Some(unknown) = letters
            .chars()
            .find(|&c| !"%nt".contains(c) && !FIELDS.iter().any(|field| field.contains(c)))
        {
            return refuse(&format!("%{unknown} is not a field that can be read"));
        } else if !repeated.is_empty() && !may_repeat {
            return refuse("it reads a field twice, and one of the two would be dropped");
        } else if count("pP") > count("HkIl") {
            return refuse("%p needs an hour");
        } else if count("Z") > 0 && expanded.is_none() {
            return refuse("%Z can only be at the end");
        } else if count("s") > 0
            && ["%s%f", "%s%N", "%s%3", "%s%6", "%s%9"]
                .iter()
                .any(|run| whole.contains(run))
        {
            return refuse("a count of ms, us or ns needs --time-unit instead");
        }
        let has_abbreviation = expanded.is_some();
        let expanded = expanded.map_or(&*whole, str::trim_end).to_owned();
        let parts: Vec<_> = tokens(&expanded).collect();
        let is_padded = |(text, letter): &(&str, Option<char>)| {
            text.len() == 2 && letter.is_some_and(|letter| PADDED.contains(letter))
        };
        let runs = parts
            .split(|part| !is_padded(part))
            .filter(|run| run.len() > 1);
        Ok(Self {
            written: written.to_owned(),
            takes_utc: false,
            has_abbreviation,
            runs: runs
                .map(|run| run.iter().map(|(text, _)| *text).collect())
                .collect(),
            stretches: if may_repeat {
                stretches(&expanded)
            } else {
                Vec::new()
            },
            with_fraction: (count("s") > 0).then(|| match count("fN") {
                0 => expanded.replace("%s", "%s%.f"),
                _ => expanded.replace("%s.%f", "%s%.f").replace("%s.%N", "%s%.f"),
            }),
            with_twelve_hours: (count("Hk") + count("pP") == 2)
                .then(|| expanded.replace("%H", "%I").replace("%k", "%l")),
            expanded,
        })
    }

    pub fn read(&self, text: &str, zone: &Zone) -> Result<Moment, Misread> {
        let text = text.trim();
        let (parsed, suffix) = self.split(text).ok_or(Misread::OtherSpelling)?;
        if parsed.timestamp().is_some() {
            return unix_time(&parsed, text, zone);
        }
        let time = parsed.to_time().map_err(|_| Misread::OtherSpelling)?;
        self.check_widths(&parsed, text)?;
        // 13:00 AM has been read as 01:00, and 00:30 PM as 12:30.
        if let (Some(pattern), 1..=12) = (&self.with_twelve_hours, time.hour())
            && BrokenDownTime::parse_prefix(pattern, text).is_err()
        {
            return Err(Misread::Contradiction);
        }
        self.check_repeats(text, date(&parsed).unwrap_or_default().to_datetime(time))?;
        let name = parsed.iana_time_zone().unwrap_or(suffix);
        if !has_date(&parsed) && parsed.offset().is_none() && name.is_empty() {
            return Ok(Moment::clock(time));
        }
        let datetime = date(&parsed)
            .ok_or(Misread::OtherSpelling)?
            .to_datetime(time);
        if !agrees(&parsed, datetime) {
            return Err(Misread::Contradiction);
        }
        match parsed.offset() {
            Some(offset) if name.is_empty() => Ok(Moment::at(datetime, offset)),
            Some(offset) => zone.resolve(datetime, &format!("{offset} {name}")),
            // A pattern may spell the zone out, as in `%FT%TZ`.
            None if name.is_empty()
                && ["Z", "UTC", "GMT"]
                    .iter()
                    .any(|utc| self.expanded.ends_with(utc)) =>
            {
                zone.resolve(datetime, "Z")
            }
            None => zone.resolve(datetime, name),
        }
    }

    /// The fields, and the text that `%Z` takes.
    fn split<'a>(&self, text: &'a str) -> Option<(BrokenDownTime, &'a str)> {
        let split = |pattern: &String| {
            let (parsed, length) = BrokenDownTime::parse_prefix(pattern, text).ok()?;
            let suffix = text.get(length..)?.trim_start();
            (suffix.is_empty() != self.has_abbreviation).then_some((parsed, suffix))
        };
        split(&self.expanded).or_else(|| split(self.with_fraction.as_ref()?))
    }

    /// `datetime` has the last value of each field, so the earlier ones must agree with it.
    fn check_repeats(&self, mut text: &str, datetime: DateTime) -> Result<(), Misread> {
        for stretch in &self.stretches {
            let (parsed, length) =
                BrokenDownTime::parse_prefix(stretch, text).map_err(|_| Misread::OtherSpelling)?;
            if !agrees(&parsed, datetime) {
                return Err(Misread::Contradiction);
            }
            text = text.get(length..).ok_or(Misread::OtherSpelling)?;
        }
        Ok(())
    }

    fn check_widths(&self, parsed: &BrokenDownTime, text: &str) -> Result<(), Misread> {
        let is_short =
            |year: i16| year.abs() < 1000 && !text.contains(&format!("{:04}", year.abs()));
        if parsed
            .year()
            .or(parsed.iso_week_year())
            .is_some_and(is_short)
        {
            return Err(Misread::ShortYear);
        }
        for run in &self.runs {
            let digits = parsed.to_string(run).map_err(|_| Misread::OtherSpelling)?;
            // A leap second has been read as second 59.
            let leap = digits.strip_suffix("59").filter(|_| run.ends_with('S'));
            if !text.contains(&digits)
                && !leap.is_some_and(|rest| text.contains(&format!("{rest}60")))
            {
                return Err(Misread::ShortField);
            }
        }
        Ok(())
    }
}

/// Each character of a pattern, or each directive with its flags and its letter.
fn tokens(mut pattern: &str) -> impl Iterator<Item = (&str, Option<char>)> {
    std::iter::from_fn(move || {
        let mut chars = pattern.char_indices();
        let first = chars.next()?;
        let is_flag = |c: char| c.is_ascii_digit() || "-_^#.:".contains(c);
        let directive = (first.1 == '%')
            .then(|| chars.find(|&(_, c)| !is_flag(c)))
            .flatten();
        let (at, last) = directive.unwrap_or(first);
        let token;
        (token, pattern) = pattern.split_at(at + last.len_utf8());
        Some((token, directive.map(|(_, letter)| letter)))
    })
}

/// Cuts a pattern before each directive whose field has been read since the last cut.
fn stretches(pattern: &str) -> Vec<String> {
    let (mut stretches, mut current, mut seen) = (Vec::new(), String::new(), Vec::new());
    for (text, letter) in tokens(pattern) {
        if let Some(field) = letter.and_then(|c| FIELDS.iter().find(|field| field.contains(c))) {
            if seen.contains(&field) {
                stretches.push(std::mem::take(&mut current));
                seen.clear();
            }
            seen.push(field);
        }
        current.push_str(text);
    }
    stretches.push(current);
    stretches
}

fn unix_time(parsed: &BrokenDownTime, text: &str, zone: &Zone) -> Result<Moment, Misread> {
    let whole = parsed.timestamp().ok_or(Misread::OtherSpelling)?;
    let is_negative = whole.as_second() < 0 || (whole.is_zero() && text.contains("-0."));
    let fraction = i128::from(parsed.subsec_nanosecond().unwrap_or(0));
    let offset = parsed.offset().unwrap_or_else(|| zone.offset_at(whole));
    if !agrees(parsed, offset.to_datetime(whole)) {
        return Err(Misread::Contradiction);
    }
    Ok(Moment::instant(
        whole.as_nanosecond() + if is_negative { -fraction } else { fraction },
    ))
}

fn has_date(parsed: &BrokenDownTime) -> bool {
    parsed.year().or(parsed.iso_week_year()).is_some()
        || parsed.month().is_some()
        || has_day(parsed)
}

fn has_day(parsed: &BrokenDownTime) -> bool {
    let week = parsed
        .iso_week()
        .or(parsed.sunday_based_week())
        .or(parsed.monday_based_week());
    parsed.day().or(week).is_some() || parsed.day_of_year().is_some() || parsed.weekday().is_some()
}

/// A month or a year stands for its first day.
fn date(parsed: &BrokenDownTime) -> Option<Date> {
    if has_day(parsed) || parsed.hour().is_some() {
        return parsed.to_date().ok();
    }
    Date::new(parsed.year()?, parsed.month().unwrap_or(1), 1).ok()
}

/// Whether every field that was read is true of `datetime`.
fn agrees(parsed: &BrokenDownTime, datetime: DateTime) -> bool {
    fn holds<T: PartialEq>(field: Option<T>, actual: impl FnOnce() -> T) -> bool {
        field.is_none_or(|field| field == actual())
    }
    let week =
        |days_into_week: i8| ((datetime.day_of_year() + 6 - i16::from(days_into_week)) / 7) as i8;
    let half = if datetime.hour() < 12 {
        Meridiem::AM
    } else {
        Meridiem::PM
    };
    holds(parsed.year(), || datetime.year())
        && holds(parsed.month(), || datetime.month())
        && holds(parsed.day(), || datetime.day())
        && holds(parsed.day_of_year(), || datetime.day_of_year())
        && holds(parsed.weekday(), || datetime.weekday())
        && holds(parsed.iso_week_year(), || datetime.iso_week_date().year())
        && holds(parsed.iso_week(), || datetime.iso_week_date().week())
        && holds(parsed.sunday_based_week(), || {
            week(datetime.weekday().to_sunday_zero_offset())
        })
        && holds(parsed.monday_based_week(), || {
            week(datetime.weekday().to_monday_zero_offset())
        })
        && holds(parsed.hour(), || datetime.hour())
        && holds(parsed.meridiem(), || half)
        && holds(parsed.minute(), || datetime.minute())
        && holds(parsed.second(), || datetime.second())
}
