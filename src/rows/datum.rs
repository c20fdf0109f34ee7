//! One field of one row.

use std::borrow::Cow;
use std::fmt;

use super::json;
use super::keys::number;
use super::options::DecimalMark;

/// One field of one row. Of a text file only keys are interpreted, so it is as the file had it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Datum<'a> {
    /// A field of separated text, a near key, a difference, or a typed string or time.
    Text(Cow<'a, str>),
    /// A JSON value's own text, quotes and all, or a typed column's `null`.
    Json(&'a str),
    /// An exact key or a value, in a table without columns, or a typed column's bytes.
    Bytes(&'a [u8]),
    /// The row has no such field.
    Absent,
    /// A number or a boolean in a typed column, as JSON spells it.
    Literal(String),
}

impl Datum<'_> {
    /// A null in a typed column.
    pub(super) const NULL: Self = Self::Json("null");

    /// The field as text: a JSON string without its quotes, and nothing for null or an absent one.
    ///
    /// # Errors
    ///
    /// Its bytes, if they are not UTF-8.
    #[inline]
    pub fn text(&self) -> Result<Cow<'_, str>, &[u8]> {
        match self {
            Self::Text(text) => Ok(Cow::Borrowed(text)),
            Self::Literal(text) => Ok(Cow::Borrowed(text)),
            Self::Json(value) => Ok(json::text(value)),
            Self::Bytes(bytes) => str::from_utf8(bytes).map(Cow::Borrowed).map_err(|_| *bytes),
            Self::Absent => Ok("".into()),
        }
    }

    /// Whether its text is a number with a decimal point, in any spelling that a key may have.
    pub fn is_number(&self) -> bool {
        self.text()
            .is_ok_and(|text| number::canonical(&text, DecimalMark::Point).is_some())
    }
}

impl fmt::Display for Datum<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.text().unwrap_or_else(String::from_utf8_lossy))
    }
}
