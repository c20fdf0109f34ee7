//! A whole table as text that a load gives the same keys.
//!
//! Text carries none of what a table remembers: `1.234` is over a thousand only beside the flag
//! that said so. So a dump first reads its own keys as a load would, and where that would change
//! one, it spells them all in the one way that has no other meaning.

use std::borrow::Cow;
use std::fmt;

use super::conventions::Conventions;
use super::datum::Datum;
use super::error::{RowError, RowResult};
use super::input::jsonl;
use super::json;
use super::keys::argument::KeyParser;
use super::keys::spelling::Literal;
use super::keys::survey::{MarkHint, Survey};
use super::keys::{fit, standard};
use super::options::ReadOptions;
use super::phrases::quoted;
use super::row::{Row, RowKey};
use super::schema::{RowKind, Schema};
use super::table::RowTable;

/// How a dump spells the near keys of a table with columns.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum KeyStyle {
    /// As they were written, unless a load with no options would take them for other keys. Finding
    /// that out reads the table once more.
    #[default]
    Auto,
    /// As they were written.
    Written,
    /// With a decimal point and no unit, or in ISO 8601 and UTC.
    Standard,
}

/// Turns the rows of a [`scan`](RowTable::scan) into text that can be loaded again.
pub struct Dump<'a> {
    table: &'a RowTable<'a>,
    /// The table's keys, if they are to be spelled anew.
    respelled: Option<&'a KeyParser>,
    note: Option<String>,
}

/// What a load makes of the keys as they were written. The worse compares greater.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Reload {
    Same,
    Refused,
    /// It keeps times in plain digits as the numbers that they spell, and says so.
    Numbers,
    Changed,
}

impl RowTable<'_> {
    /// Prepares to write the whole table out.
    ///
    /// # Errors
    ///
    /// If the table cannot be read.
    pub fn dump(&self, style: KeyStyle) -> Result<Dump<'_>, RowError> {
        let mut dump = Dump {
            table: self,
            respelled: None,
            note: None,
        };
        match (self.as_near(), &self.heading.schema, style) {
            // Typed keys were never written, and are shown in one way.
            (_, Some(schema), _) if matches!(schema.kind, RowKind::Typed(_)) => {}
            (Ok(near), Some(schema), KeyStyle::Auto) => dump.choose_style(&near.keys, schema)?,
            (Ok(near), Some(_), KeyStyle::Standard) => dump.respelled = Some(&near.keys),
            _ => {}
        }
        Ok(dump)
    }
}

impl<'a> Dump<'a> {
    /// The table's columns. A key that lies inside a JSON member gets one more, named by its path.
    pub fn columns(&self) -> Vec<String> {
        let mut columns = self.table.columns();
        columns.extend(self.schema().and_then(|schema| schema.key_path.clone()));
        columns
    }

    /// A field of one of the table's rows for each of the [`columns`](Self::columns).
    ///
    /// # Errors
    ///
    /// As for [`Row::fields`].
    pub fn fields<'r>(&self, row: Row<'r>) -> Result<Vec<Datum<'r>>, RowError> {
        let mut fields = row.fields()?;
        let Some(schema) = self.schema() else {
            return Ok(fields);
        };
        match (self.standard_key(row), &schema.key_path) {
            (Some(key), None) => fields[schema.key] = Datum::Text(key.into()),
            (Some(key), Some(_)) => fields.push(Datum::Text(key.into())),
            (None, Some(_)) => {
                fields.push(json_key(row, schema).map_or(Datum::Absent, Datum::Json))
            }
            (None, None) => {}
        }
        Ok(fields)
    }

    /// The row's object, if the table came from JSON Lines.
    pub fn json<'r>(&self, row: Row<'r>) -> Option<Cow<'r, str>> {
        let object = row.json()?;
        let Some(key) = self.standard_key(row) else {
            return Some(object.into());
        };
        let old = json_key(row, self.schema()?)?;
        let (before, rest) = object.split_at(old.as_ptr().addr() - object.as_ptr().addr());
        Some(
            [before, &json::string(&key), &rest[old.len()..]]
                .concat()
                .into(),
        )
    }

    /// What was done to the keys, or what a load must be told about them.
    pub fn note(&self) -> Option<&str> {
        self.note.as_deref()
    }

    fn schema(&self) -> Option<&'a Schema> {
        self.table.heading.schema.as_ref()
    }

    fn standard_key(&self, row: Row) -> Option<String> {
        let (Some(keys), RowKey::Near(kind, rank)) = (self.respelled, row.key) else {
            return None;
        };
        Some(standard::text(kind, rank, keys.conventions.is_clock))
    }

    fn choose_style(&mut self, keys: &'a KeyParser, schema: &Schema) -> RowResult<()> {
        let is_evident = |text: &str, row: Row| {
            standard::read(text, keys.kind).is_some_and(|literal| is_key_of(row, &literal))
        };
        // A load keeps the digits that were rounded away, unless it is told to round them too.
        let is_rounded = keys.conventions.is_rounded;
        if !is_rounded && self.all_keys(schema, is_evident)? {
            return Ok(());
        }
        let column = quoted(schema.key_name());
        // What the other columns suggest to a load depends on the format, so both are tried.
        let plain = |hint| self.reload(schema, &ReadOptions::default(), hint);
        let (among_points, among_commas) = (plain(MarkHint::Points)?, plain(MarkHint::Commas)?);
        let worst = among_points.max(among_commas);
        let flags = keys.conventions.flags();
        // A count has lost its unit, and a local time its zone. Other digits are all still there.
        let loses_more = keys.conventions.is_mixed
            || keys.conventions.time_unit.is_some()
            || keys.conventions.time_zone.is_some();
        self.note = if worst == Reload::Changed || worst == Reload::Numbers && loses_more {
            self.respelled = Some(keys);
            Some(format!(
                "wrote {column} in standard form, as a load would take what was written for other \
                 keys; --keys written keeps the text"
            ))
        } else if worst == Reload::Same && !is_rounded {
            None
        } else if !flags.is_empty()
            && self.reload(schema, &keys.conventions.options(), MarkHint::Nothing)? == Reload::Same
        {
            Some(format!(
                "to give these rows the same keys in another table, load them with {flags}"
            ))
        } else {
            (among_points != Reload::Same).then(|| {
                format!(
                    "a load needs to be told how to read {column}, or cannot read it as one \
                     column; dump with --keys standard for keys that load as they are"
                )
            })
        };
        Ok(())
    }

    /// Reads the keys as a load into a new table would.
    fn reload(&self, schema: &Schema, options: &ReadOptions, hint: MarkHint) -> RowResult<Reload> {
        let Ok(mut survey) = Survey::new(options, &Conventions::default(), None, hint) else {
            return Ok(Reload::Refused);
        };
        if !self.all_keys(schema, |text, _| survey.observe(0, text).is_ok())?
            || survey.settle().is_err()
        {
            return Ok(Reload::Refused);
        }
        if self.table.as_near()?.keys.kind.is_time() && !survey.key_type(false).is_time() {
            return Ok(Reload::Numbers);
        }
        let is_same =
            |text: &str, row: Row| survey.read(text).is_ok_and(|key| is_key_of(row, &key));
        Ok(match self.all_keys(schema, is_same)? {
            true => Reload::Same,
            false => Reload::Changed,
        })
    }

    /// Whether `holds` is true of every row, given its key as it was written.
    fn all_keys(
        &self,
        schema: &Schema,
        mut holds: impl FnMut(&str, Row) -> bool,
    ) -> RowResult<bool> {
        let mut fields = Vec::new();
        for row in self.table.scan()? {
            let row = row?;
            let key = match json_key(row, schema) {
                Some(value) => Datum::Json(value),
                None => {
                    fields.clear();
                    row.append_fields(&mut fields)?;
                    fields.swap_remove(schema.key)
                }
            };
            if !holds(&key.text().unwrap_or_default(), row) {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

impl fmt::Debug for Dump<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Dump").field(&self.table.name()).finish()
    }
}

/// The part of a row's object that is its key.
fn json_key<'r>(row: Row<'r>, schema: &Schema) -> Option<&'r str> {
    jsonl::key_value(&json::members(row.json()?).ok()?, schema).ok()?
}

fn is_key_of(row: Row, literal: &Literal) -> bool {
    matches!(row.key, RowKey::Near(kind, rank)
        if fit::key(literal, kind, true).is_ok_and(|fitted| fitted.key == rank))
}
