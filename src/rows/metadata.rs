//! What this module keeps as a table's metadata: a line with a version, then a JSON object.
//!
//! ```text
//! dictdb-columns 1
//! {"rows":"fields","columns":["id","mass"],"key":1,"decimal":"comma"}
//! ```
//!
//! Typed rows are version 2, with the members that `typed::typing` describes.
//! A table without columns starts with `dictdb-keys 1` instead, if it has anything to remember.
//! These bytes are in users' files for good. Readers ignore members that they do not know; any
//! other change needs a new version number, and this one must still be read.

use std::sync::Arc;

use super::conventions::Conventions;
use super::error::{RowError, RowResult};
use super::json::{self, Member};
use super::phrases::quoted;
use super::schema::{RowKind, Schema};
use super::typed::Typing;
use crate::TableInfo;

const WITH_COLUMNS: &str = "dictdb-columns ";
const WITHOUT_COLUMNS: &str = "dictdb-keys ";
const VERSION: &str = "1";
/// Only a table of typed rows has this version, so that earlier releases read all the others.
const TYPED_VERSION: &str = "2";

/// All that is known of a table beyond its kind.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Metadata {
    /// `None` for bare keys and values.
    pub schema: Option<Schema>,
    /// The columns that name each row's series, or paths into them.
    pub by: Vec<String>,
    pub conventions: Conventions,
    /// The bytes are another program's, and must be left alone.
    pub is_foreign: bool,
}

impl Metadata {
    /// An error if the table's bytes are ours but unreadable.
    pub fn of(table: &TableInfo) -> RowResult<Self> {
        let refuse = |why| RowError::Malformed(format!("table {}: {why}", quoted(table.name())));
        Self::decode(table.metadata()).map_err(refuse)
    }

    fn decode(bytes: &[u8]) -> Result<Self, String> {
        let text = String::from_utf8_lossy(bytes);
        let with_columns = text.strip_prefix(WITH_COLUMNS);
        let Some(rest) = with_columns.or(text.strip_prefix(WITHOUT_COLUMNS)) else {
            return Ok(Self {
                is_foreign: !bytes.is_empty(),
                ..Self::default()
            });
        };
        match rest.split_once('\n').unwrap_or((rest, "")) {
            (VERSION | TYPED_VERSION, body) => Self::from_json(body, with_columns.is_some())
                .ok_or_else(|| "its column metadata is malformed".to_owned()),
            (version, _) => Err(format!(
                "its column metadata is version {version:.20}, and this dictdb reads {VERSION} and \
                 {TYPED_VERSION}"
            )),
        }
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut members = self.schema.as_ref().map(schema_members).unwrap_or_default();
        if !self.by.is_empty() {
            members.push(format!(r#""by":{}"#, array(&self.by)));
        }
        members.extend(self.conventions.to_members());
        let signature = match self.schema {
            Some(_) => WITH_COLUMNS,
            None if members.is_empty() => return Vec::new(),
            None => WITHOUT_COLUMNS,
        };
        let version = match self.schema.as_ref().map(|schema| &schema.kind) {
            Some(RowKind::Typed(_)) => TYPED_VERSION,
            _ => VERSION,
        };
        format!("{signature}{version}\n{{{}}}", members.join(",")).into_bytes()
    }

    fn from_json(body: &str, has_columns: bool) -> Option<Self> {
        let members = json::members(body).ok()?;
        Some(Self {
            schema: if has_columns {
                Some(schema_from(&members)?)
            } else {
                None
            },
            by: match members.iter().find(|member| member.name == "by") {
                Some(by) => strings(by.value)?,
                None => Vec::new(),
            },
            conventions: Conventions::from_members(&members)?,
            is_foreign: false,
        })
    }
}

fn schema_members(schema: &Schema) -> Vec<String> {
    let rows = match schema.kind {
        RowKind::Fields => "fields",
        RowKind::Json => "json",
        RowKind::Typed(_) => "typed",
    };
    let mut members = vec![
        format!(r#""rows":"{rows}""#),
        format!(r#""columns":{}"#, array(&schema.columns)),
        format!(r#""key":{}"#, schema.key),
    ];
    if let RowKind::Typed(typing) = &schema.kind {
        members.extend(typing.to_members());
    }
    let path = schema.key_path.as_deref().map(json::string);
    members.extend(path.map(|path| format!(r#""key-path":{path}"#)));
    members
}

fn schema_from(members: &[Member]) -> Option<Schema> {
    let member = |name| Some(members.iter().find(|member| member.name == name)?.value);
    let kind = match &*string(member("rows")?)? {
        "fields" => RowKind::Fields,
        "json" => RowKind::Json,
        "typed" => RowKind::Typed(Arc::new(Typing::from_members(members)?)),
        _ => return None,
    };
    let columns = strings(member("columns")?)?;
    if matches!(&kind, RowKind::Typed(typing) if typing.columns.len() != columns.len()) {
        return None;
    }
    let key = member("key")?
        .parse()
        .ok()
        .filter(|&key| key < columns.len())?;
    let key_path = member("key-path").and_then(string);
    Some(Schema {
        kind,
        columns,
        key,
        key_path,
    })
}

fn array(names: &[String]) -> String {
    let names: Vec<String> = names.iter().map(|name| json::string(name)).collect();
    format!("[{}]", names.join(","))
}

fn strings(array: &str) -> Option<Vec<String>> {
    json::elements(array)
        .ok()?
        .into_iter()
        .map(string)
        .collect()
}

fn string(value: &str) -> Option<String> {
    value
        .starts_with('"')
        .then(|| json::text(value).into_owned())
}
