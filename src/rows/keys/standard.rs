//! The spelling of keys that needs no flag: a decimal point, or ISO 8601.

use super::number;
use super::rank::Rank;
use super::spelling::Literal;
use super::time;
use super::zone::Zone;
use crate::KeyType;
use crate::rows::options::DecimalMark;

/// A key as text that has no other meaning, whatever is around it.
pub fn text(kind: KeyType, rank: Rank, is_clock: bool) -> String {
    let text = kind.text(rank);
    let clock = || text.strip_prefix("1970-01-01T")?.strip_suffix('Z');
    if let Some(shorter) = text.strip_suffix(".0").or(clock().filter(|_| is_clock)) {
        return shorter.to_owned();
    }
    // Among decimal commas `1.234` would be over a thousand, and `1.2340` is no number.
    match (
        text.split_once('.'),
        number::canonical(&text, DecimalMark::Comma),
    ) {
        (Some(_), Some(_)) => {
            let (digits, exponent) = text.split_at(text.find('e').unwrap_or(text.len()));
            format!("{digits}0{exponent}")
        }
        _ => text,
    }
}

/// The meaning of text that a load with no flags reads in this way, or else refuses.
pub fn read(text: &str, kind: KeyType) -> Option<Literal<'_>> {
    match kind.is_time() {
        // Without its dashes a date is a number.
        true if text.as_bytes().get(4) != Some(&b'-') => None,
        true => time::iso_8601(text, &Zone::default())?
            .ok()
            .map(Literal::Time),
        false if text.contains(',') => None,
        false => number::canonical(text, DecimalMark::Point).map(Literal::Number),
    }
}
