//! A table's columns, and how a value holds a row of them.
//!
//! ```text
//! fields     for each field, its length in LEB128, then its UTF-8 text
//! json       the object's text
//! ```
//!
//! These bytes are in users' files for good. A change needs a new version of the metadata.

use std::ops::Range;

use super::datum::Datum;
use super::json;

pub const MAX_COLUMNS: usize = 16_384;

/// A table's columns.
#[derive(Clone, Debug, PartialEq)]
pub struct Schema {
    pub kind: RowKind,
    pub columns: Vec<String>,
    /// The index of the column that keys come from.
    pub key: usize,
    /// The key's path, such as `a.x`, if it lies inside that column's JSON.
    pub key_path: Option<String>,
}

/// How a value holds its row.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum RowKind {
    Fields,
    Json,
}

impl Schema {
    pub fn key_name(&self) -> &str {
        self.key_path.as_ref().unwrap_or(&self.columns[self.key])
    }

    /// Appends a datum for each column. `None` if `value` is not a row of this schema.
    pub fn decode<'a>(&self, value: &'a [u8], fields: &mut Vec<Datum<'a>>) -> Option<()> {
        let start = fields.len();
        fields.resize(start + self.columns.len(), Datum::Absent);
        let row = &mut fields[start..];
        if self.kind == RowKind::Json {
            for member in json::members(str::from_utf8(value).ok()?).ok()? {
                let index = self.columns.iter().position(|name| *name == member.name)?;
                row[index] = Datum::Json(member.value);
            }
            return Some(());
        }
        // Unless a field is long, the lengths are ASCII too, and one check does for all the text.
        let whole = str::from_utf8(value).ok();
        let (mut slots, mut at) = (row.iter_mut(), 0);
        while at < value.len() {
            let field = field_at(value, at)?;
            at = field.end;
            let text = whole.and_then(|whole| whole.get(field.clone()));
            *slots.next()? = Datum::Text(
                text.or_else(|| str::from_utf8(value.get(field)?).ok())?
                    .into(),
            );
        }
        Some(())
    }
}

/// Appends a row of fields to `value`.
pub fn encode<'a>(fields: impl Iterator<Item = &'a str>, value: &mut Vec<u8>) {
    for field in fields {
        let mut length = field.len();
        while length >= 0x80 {
            value.push(length as u8 | 0x80);
            length >>= 7;
        }
        value.push(length as u8);
        value.extend_from_slice(field.as_bytes());
    }
}

/// Where the text is of the field whose length starts at `at`.
fn field_at(value: &[u8], at: usize) -> Option<Range<usize>> {
    let start = at + 1 + value[at..].iter().take(5).position(|&byte| byte < 0x80)?;
    let length = value[at..start]
        .iter()
        .rev()
        .fold(0, |sum, byte| sum << 7 | u64::from(byte & 0x7f));
    Some(start..start.checked_add(usize::try_from(length).ok()?)?)
}
