//! A table's columns, and how a value holds a row of them.
//!
//! ```text
//! fields     for each field, its length in LEB128, then its UTF-8 text
//! json       the object's text
//! typed      as `typed::encoding` says
//! ```
//!
//! These bytes are in users' files for good. A change needs a new version of the metadata.

use std::sync::Arc;

use super::datum::Datum;
use super::json;
use super::lengths::{append_field, field_at};
use super::typed::{Typing, ValueType};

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
#[derive(Clone, Debug, PartialEq)]
pub enum RowKind {
    Fields,
    Json,
    Typed(Arc<Typing>),
}

impl Schema {
    pub fn key_name(&self) -> &str {
        self.key_path.as_ref().unwrap_or(&self.columns[self.key])
    }

    /// The type of the key's column, if the rows are typed.
    pub fn key_type(&self) -> Option<&ValueType> {
        match &self.kind {
            RowKind::Typed(typing) => Some(&typing.columns[self.key].value_type),
            _ => None,
        }
    }

    /// Appends a datum for each column. `None` if `value` is not a row of this schema. A typed
    /// row needs its record's keys too, so [`Typing`] decodes that.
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
    fields.for_each(|field| append_field(field.as_bytes(), value));
}
