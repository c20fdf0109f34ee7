//! Numbers as people write them, rewritten the one way that Rust's parsers read.

use std::borrow::Cow;

use crate::rows::options::DecimalMark;

/// Longer than any float written out in full, and short enough to keep exact arithmetic cheap.
const MAX_NUMBER_BYTES: usize = 1100;
const MAX_EXPONENT: u32 = 9999;

/// `text` as `-?digits[.digits][e±digits]` or `-?inf`, if it is a number under `mark`.
pub fn canonical(text: &str, mark: DecimalMark) -> Option<Cow<'_, str>> {
    let text = text.trim();
    if text.len() > MAX_NUMBER_BYTES {
        return None;
    }
    let (point, grouper) = match mark {
        DecimalMark::Point => ('.', ','),
        DecimalMark::Comma => (',', '.'),
    };
    if is_canonical(text, mark) {
        return Some(Cow::Borrowed(text));
    }
    let (sign, unsigned) = split_sign(text);
    if ["inf", "infinity", "∞"]
        .iter()
        .any(|word| word.eq_ignore_ascii_case(unsigned))
    {
        return Some(Cow::Owned(format!("{sign}inf")));
    }
    let (mantissa, exponent) = split_off(unsigned, &['e', 'E']);
    let (whole, fraction) = split_off(mantissa, &[point]);
    if whole.is_empty() && fraction.is_none_or(str::is_empty) {
        return None;
    }
    let mut number = format!("{sign}{}", ungroup(whole, grouper)?);
    match fraction {
        Some("") => number.push_str(".0"),
        Some(digits) if is_digits(digits) => number.extend([".", digits]),
        Some(_) => return None,
        None => {}
    }
    if let Some((sign, digits)) = exponent.map(split_sign) {
        if !is_digits(digits) || digits.parse::<u32>().ok()? > MAX_EXPONENT {
            return None;
        }
        number.extend(["e", sign, digits]);
    }
    Some(Cow::Owned(number))
}

/// Whether a canonical number is written as an integer, however large.
pub fn is_integer(canonical: &str) -> bool {
    is_digits(canonical.strip_prefix('-').unwrap_or(canonical))
}

/// The common case, which needs no rewriting.
fn is_canonical(text: &str, mark: DecimalMark) -> bool {
    let unsigned = text.strip_prefix('-').unwrap_or(text);
    match unsigned.bytes().position(|byte| !byte.is_ascii_digit()) {
        Some(0) => false,
        Some(end) => {
            mark == DecimalMark::Point && unsigned[end..].strip_prefix('.').is_some_and(is_digits)
        }
        None => !unsigned.is_empty(),
    }
}

fn split_sign(text: &str) -> (&'static str, &str) {
    match text.strip_prefix(['-', '\u{2212}', '\u{2013}']) {
        Some(rest) => ("-", rest),
        None => ("", text.strip_prefix('+').unwrap_or(text)),
    }
}

fn split_off<'a>(text: &'a str, marks: &[char]) -> (&'a str, Option<&'a str>) {
    text.split_once(marks)
        .map_or((text, None), |(before, after)| (before, Some(after)))
}

/// The digits of a whole part, which may be in groups of three with one kind of separator.
fn ungroup(whole: &str, grouper: char) -> Option<String> {
    let Some(separator) = whole.chars().find(|c| !c.is_ascii_digit()) else {
        return Some(if whole.is_empty() { "0" } else { whole }.to_owned());
    };
    let separators = [
        grouper, ' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '\u{2019}',
    ];
    let (first, rest) = whole.split_once(separator)?;
    let is_grouped = separators.contains(&separator)
        && is_digits(first)
        && first.len() <= 3
        && !first.starts_with('0')
        && rest
            .split(separator)
            .all(|group| group.len() == 3 && is_digits(group));
    is_grouped.then(|| whole.replace(separator, ""))
}

pub fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// A number of one or two digits.
pub fn small(digits: &str) -> Option<i8> {
    (digits.len() <= 2 && is_digits(digits)).then(|| digits.parse().ok())?
}

#[cfg(test)]
mod tests {
    use super::DecimalMark::{Comma, Point};
    use super::*;

    #[test]
    fn each_spelling_reads_only_under_the_marks_that_fit_it() {
        for (text, with_point, with_comma) in [
            ("+12", Some("12"), Some("12")),
            ("\u{2212}1.5E\u{2212}3", Some("-1.5e-3"), None),
            (".5", Some("0.5"), None),
            ("12,5", None, Some("12.5")),
            ("1,234", Some("1234"), Some("1.234")),
            ("0,234", None, Some("0.234")),
            ("1.234.567,8", None, Some("1234567.8")),
            ("1\u{202f}234,5", None, Some("1234.5")),
            ("1'234.5", Some("1234.5"), None),
            ("-Infinity", Some("-inf"), Some("-inf")),
        ] {
            assert_eq!(canonical(text, Point).as_deref(), with_point, "{text}");
            assert_eq!(canonical(text, Comma).as_deref(), with_comma, "{text}");
        }
    }

    #[test]
    fn near_misses_are_not_numbers() {
        for text in [
            "", "-", ".", "e5", "1e", "1e99999", "1,23,4", "12 34", "0x10", "5-", "NaN",
        ] {
            assert_eq!(
                canonical(text, Point).or(canonical(text, Comma)),
                None,
                "{text}"
            );
        }
    }
}
