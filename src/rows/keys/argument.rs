//! A key that is given by itself, with no column around it to say how it is spelled.

use std::ops::RangeInclusive;

use super::decimal::Decimal;
use super::rank::Rank;
use super::survey::{Literal, Spelling, Survey};
use crate::KeyType;
use crate::rows::error::{RowError, RowResult};
use crate::rows::options::ReadOptions;
use crate::rows::phrases::quoted;

/// An argument as a place among keys of `kind`. It need not be a key: 2.5 lies among integers.
pub fn place(text: &str, kind: KeyType) -> RowResult<Decimal> {
    Ok(Decimal::from(&literal(text, kind.is_time())?))
}

/// The keys equal to an argument: one, or none if it cannot be a key of `kind`.
pub fn keys_at(text: &str, kind: KeyType) -> RowResult<RangeInclusive<Rank>> {
    let place = place(text, kind)?;
    Ok(kind.between(&place, &place))
}

/// Reads an argument in any spelling that a file may use, provided that it has just one meaning.
pub fn literal(text: &str, is_time: bool) -> RowResult<Literal<'_>> {
    let mut survey = Survey::new(
        Spelling::allowed(&ReadOptions::default(), Some(is_time)),
        false,
    );
    let is_readable = survey.observe(0, text).is_ok();
    let value = survey
        .verdict()
        .ok()
        .and_then(|column| column.spelling.read(text));
    value.ok_or_else(|| {
        let (noun, example) = if is_time {
            ("a time", "2021-03-05T13:00:45Z")
        } else {
            ("a number", "1234.5")
        };
        let fault = if is_readable {
            "ambiguous"
        } else {
            &format!("not {noun}")
        };
        RowError::Argument(format!(
            "{} is {fault}; write it like {example}",
            quoted(text)
        ))
    })
}

/// The keys from one argument to another, inclusive. Either end may be open.
pub fn keys_between(
    from: Option<&str>,
    to: Option<&str>,
    kind: KeyType,
) -> RowResult<RangeInclusive<Rank>> {
    let end = |text: Option<&str>| text.map(|text| place(text, kind)).transpose();
    let low = end(from)?.unwrap_or(Decimal::NegativeInfinity);
    let high = end(to)?.unwrap_or(Decimal::Infinity);
    Ok(kind.between(&low, &high))
}
