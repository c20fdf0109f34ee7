//! A column of a row, or something inside a column of JSON.

use std::borrow::Cow;

use super::columns;
use super::datum::Datum;
use super::error::InputResult;
use super::json;
use super::schema::{RowKind, Schema};

/// Picks one value out of each row of a schema.
#[derive(Clone, Debug, PartialEq)]
pub struct FieldPicker {
    /// The column's name, or the whole path.
    pub name: String,
    column: usize,
    /// The rest of the path, after the column's name.
    inside: Option<String>,
}

impl FieldPicker {
    /// A column by its name or number, or else in JSON a path that starts with a column.
    pub fn find(schema: &Schema, wanted: &str) -> InputResult<Self> {
        let names = &schema.columns;
        let whole = columns::find(names, wanted).map(|column| Self {
            name: names[column].clone(),
            column,
            inside: None,
        });
        whole.or_else(|error| {
            let paths = names.iter().enumerate().filter_map(|(column, name)| {
                let inside = wanted.strip_prefix(name)?.strip_prefix('.')?;
                (schema.kind == RowKind::Json).then(|| Self {
                    name: wanted.to_owned(),
                    column,
                    inside: Some(inside.to_owned()),
                })
            });
            paths
                .max_by_key(|path| names[path.column].len())
                .ok_or(error)
        })
    }

    /// Its text in a decoded row. That is empty if the row lacks it, or it is null.
    pub fn text<'r>(&self, row: &'r [Datum]) -> Cow<'r, str> {
        match (row.get(self.column), &self.inside) {
            (Some(datum), None) => datum.text().unwrap_or_else(String::from_utf8_lossy),
            (Some(Datum::Json(value)), Some(path)) => json::descend(value, path)
                .map(json::text)
                .unwrap_or_default(),
            _ => "".into(),
        }
    }
}
