//! How a table with columns is stored: its schema as the table's metadata, a row as each value.
//!
//! ```text
//! metadata   "dictdb-columns 1\n" {"rows":"fields","columns":["id","place"],"key":0}
//! fields     for each field, its length in LEB128, then its UTF-8 text
//! json       the object's text
//! ```
//!
//! These bytes are in users' files for good. A change needs a new version number, and this one
//! must still be read.

use super::datum::Datum;
use super::json;

pub const MAX_COLUMNS: usize = 16_384;

const SIGNATURE: &str = "dictdb-columns ";
const VERSION: &str = "1";

/// A table's columns.
#[derive(Clone, Debug, PartialEq)]
pub struct Schema {
    pub kind: RowKind,
    pub columns: Vec<String>,
    /// The index of the column that keys come from.
    pub key: usize,
}

/// How a value holds its row.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum RowKind {
    Fields,
    Json,
}

impl Schema {
    /// `None` if the metadata is some other program's. An error if it is ours but unreadable.
    pub fn from_metadata(metadata: &[u8]) -> Result<Option<Self>, String> {
        let Some(rest) = metadata.strip_prefix(SIGNATURE.as_bytes()) else {
            return Ok(None);
        };
        let rest = String::from_utf8_lossy(rest);
        match rest.split_once('\n').unwrap_or((&rest, "")) {
            (VERSION, body) => Self::from_json(body)
                .map(Some)
                .ok_or_else(|| "its column metadata is malformed".to_owned()),
            (version, _) => Err(format!(
                "its column metadata is version {version:.20}, and this dictdb reads {VERSION}"
            )),
        }
    }

    pub fn to_metadata(&self) -> Vec<u8> {
        let rows = match self.kind {
            RowKind::Fields => "fields",
            RowKind::Json => "json",
        };
        let names: Vec<String> = self.columns.iter().map(|name| json::string(name)).collect();
        let (columns, key) = (names.join(","), self.key);
        let body = format!(r#"{{"rows":"{rows}","columns":[{columns}],"key":{key}}}"#);
        format!("{SIGNATURE}{VERSION}\n{body}").into_bytes()
    }

    pub fn key_name(&self) -> &str {
        &self.columns[self.key]
    }

    /// Appends a datum for each column. `None` if `value` is not a row of this schema.
    pub fn decode<'a>(&self, mut value: &'a [u8], fields: &mut Vec<Datum<'a>>) -> Option<()> {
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
        let mut slots = row.iter_mut();
        while !value.is_empty() {
            *slots.next()? = Datum::Text(take_field(&mut value)?.into());
        }
        Some(())
    }

    fn from_json(body: &str) -> Option<Self> {
        let members = json::members(body).ok()?;
        let member = |name| Some(members.iter().find(|member| member.name == name)?.value);
        let string = |value: &str| {
            value
                .starts_with('"')
                .then(|| json::text(value).into_owned())
        };
        let kind = match &*string(member("rows")?)? {
            "fields" => RowKind::Fields,
            "json" => RowKind::Json,
            _ => return None,
        };
        let names = json::elements(member("columns")?).ok()?.into_iter();
        let columns: Vec<String> = names.map(string).collect::<Option<_>>()?;
        let key = member("key")?.parse().ok()?;
        (key < columns.len()).then_some(Self { kind, columns, key })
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

fn take_field<'a>(value: &mut &'a [u8]) -> Option<&'a str> {
    let length_bytes = 1 + value.iter().take(5).position(|&byte| byte < 0x80)?;
    let (length, rest) = value.split_at(length_bytes);
    let length = length
        .iter()
        .rev()
        .fold(0, |sum, byte| sum << 7 | u64::from(byte & 0x7f));
    let (field, rest) = rest.split_at_checked(usize::try_from(length).ok()?)?;
    *value = rest;
    str::from_utf8(field).ok()
}
