//! Changes to a few rows of a table, each in a transaction of its own.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use super::error::{RowError, RowResult};
use super::input::fields;
use super::input::jsonl::{self, KnownNames};
use super::json;
use super::keys::rank::Rank;
use super::metadata::Metadata;
use super::near;
use super::phrases::{counted, list, quoted};
use super::schema::{self, RowKind, Schema};
use super::series::SeriesColumns;
use super::table::{EngineTable, RowTable};
use crate::{KeyType, LoadMode, Transaction};

impl RowTable<'_> {
    /// Stores one row. It replaces the key's row in an exact table, and is added in a near table.
    ///
    /// In a table with columns, `value` is a row of CSV, in which the key may be left out, or a
    /// JSON object if the table came from JSON Lines. New members of an object become columns.
    /// In a series table the row names its series. If the table has no columns, exactly one series
    /// must be [selected](Self::select_series).
    ///
    /// # Errors
    ///
    /// If the key or the row does not suit the table, or the commit fails.
    pub fn put(&mut self, key: impl AsRef<[u8]>, value: impl AsRef<[u8]>) -> Result<(), RowError> {
        let (key, value) = (key.as_ref(), value.as_ref());
        self.refresh()?;
        if self.is_untyped() {
            self.take_key_type(&String::from_utf8_lossy(key))?;
        }
        let mut tx;
        match &self.handle {
            EngineTable::Exact(table) => {
                let (row, wider) = self.encode(key, value)?;
                self.widen(wider)?;
                tx = self.db.write()?;
                tx.put(table, key, row)?;
            }
            EngineTable::Near(near) => {
                // A key that will be refused must not add columns first.
                let text = String::from_utf8_lossy(key);
                let rank = near.keys.key(&text)?;
                let (row, wider) = self.encode(key, value)?;
                let series = self.series_of(&row, wider.as_ref())?;
                self.widen(wider)?;
                if self.has_columns() && near.keys.mixes_marks(&text) {
                    self.mark_mixed()?;
                }
                tx = self.db.write()?;
                near.records.insert(&mut tx, &series, rank, &row)?;
            }
        }
        tx.commit()?;
        self.refresh()
    }

    /// Deletes the rows that [`get`](Self::get) would give for these keys, and returns how many there were.
    ///
    /// # Errors
    ///
    /// If a key cannot be read as one of the table's, or the commit fails.
    pub fn delete(&mut self, keys: &[impl AsRef<[u8]>]) -> Result<u64, RowError> {
        self.change(|table, tx| {
            let mut rows = 0;
            match &table.handle {
                EngineTable::Exact(exact) => {
                    for key in keys {
                        let key = table.exact_key(key.as_ref());
                        if tx.get(exact, &key)?.is_some() {
                            tx.delete(exact, key)?;
                            rows += 1;
                        }
                    }
                }
                EngineTable::Near(near) => {
                    let mut seen = BTreeSet::new();
                    for key in keys {
                        let text = String::from_utf8_lossy(key.as_ref());
                        let ranks = near.keys.at(&text)?;
                        if !ranks.is_empty() && seen.insert(*ranks.start()) {
                            rows += table.remove(tx, ranks)?;
                        }
                    }
                }
            }
            Ok(rows)
        })
    }

    /// Deletes the rows that [`range`](Self::range) would give, and returns how many there were.
    ///
    /// # Errors
    ///
    /// If the table is exact, an end cannot be read, or the commit fails.
    pub fn delete_range(&mut self, from: Option<&str>, to: Option<&str>) -> Result<u64, RowError> {
        self.change(|table, tx| table.remove(tx, table.as_near()?.keys.between(from, to)?))
    }

    /// Commits what `change` does. It sees the table as the transaction does at its start.
    fn change(
        &mut self,
        change: impl FnOnce(&Self, &mut Transaction) -> RowResult<u64>,
    ) -> RowResult<u64> {
        let mut tx = self.db.write()?;
        self.refresh()?;
        let rows = change(self, &mut tx)?;
        tx.commit()?;
        self.refresh().map(|()| rows)
    }

    /// Gives an empty table the type of its first key. That stays open until a row is stored.
    fn take_key_type(&mut self, key: &str) -> RowResult<()> {
        let old = &self.as_near()?.keys;
        let new = old.starting_with(key)?;
        if (new.kind, &new.conventions) == (old.kind, &old.conventions) {
            return Ok(());
        }
        let metadata = Metadata {
            schema: self.heading.schema.clone(),
            by: self.heading.by.clone(),
            conventions: new.conventions,
            is_foreign: false,
        };
        self.retype(new.kind, &metadata)?;
        self.refresh()
    }

    fn retype(&self, kind: KeyType, metadata: &Metadata) -> RowResult<()> {
        let shape = (kind, self.has_series());
        let mut load = near::begin_load(self.db, self.name(), shape, LoadMode::Replace)?;
        // No other thread can write from here on, but one may have since the table was opened.
        let current = Self::open(self.db, self.name())?;
        if current.is_untyped() && current.heading.schema == metadata.schema {
            load.set_metadata(&metadata.encode())?;
            load.commit(&mut |_| {})?;
        }
        Ok(())
    }

    /// Records that the keys are no longer all spelled alike.
    fn mark_mixed(&self) -> RowResult<()> {
        // The row may just have added columns.
        let current = Self::open(self.db, self.name())?;
        let mut conventions = current.as_near()?.keys.conventions.clone();
        conventions.is_mixed = true;
        let metadata = Metadata {
            schema: current.heading.schema,
            by: current.heading.by,
            conventions,
            is_foreign: false,
        };
        Ok(self.db.set_metadata(self.name(), metadata.encode())?)
    }

    fn refresh(&mut self) -> RowResult<()> {
        let current = Self::open(self.db, self.name())?;
        let old = std::mem::replace(self, current);
        self.selected = old.selected;
        if let (EngineTable::Near(old), EngineTable::Near(new)) = (old.handle, &mut self.handle) {
            new.keys.query_zone = old.keys.query_zone;
        }
        Ok(())
    }

    fn remove(&self, tx: &mut Transaction, keys: RangeInclusive<Rank>) -> RowResult<u64> {
        let near = self.as_near()?;
        let scope = self.scope(near)?;
        let rows = scope
            .by_series(keys.clone())
            .try_fold(0, |rows, record| record.map(|_| rows + 1))?;
        if rows > 0 && self.selected.is_none() {
            near.records.remove(tx, None, keys)?;
        } else if rows > 0 {
            for &series in scope.names() {
                near.records.remove(tx, Some(series), keys.clone())?;
            }
        }
        Ok(rows)
    }

    /// The series that a new row belongs to. `wider` is its schema, if it brings new columns.
    fn series_of(&self, value: &[u8], wider: Option<&Schema>) -> RowResult<Vec<u8>> {
        let refuse = |fault: String| Err(RowError::Argument(fault));
        let schema = wider.or(self.heading.schema.as_ref());
        let Some(schema) = schema.filter(|_| !self.heading.by.is_empty()) else {
            return match self.selected.as_deref() {
                Some([only]) if only.is_empty() => {
                    refuse("an empty --series names no series".into())
                }
                Some([only]) => Ok(only.clone()),
                _ if self.has_series() => {
                    refuse("name the record's one series with --series".into())
                }
                _ => Ok(Vec::new()),
            };
        };
        let (mut fields, mut name) = (Vec::new(), Vec::new());
        schema.decode(value, &mut fields);
        match SeriesColumns::find(schema, &self.heading.by)?.name_of(&fields, &mut name) {
            Err(column) => refuse(format!(
                "the row has no {}, so it has no series",
                quoted(column)
            )),
            Ok(())
                if self
                    .selected
                    .as_ref()
                    .is_some_and(|names| !names.contains(&name)) =>
            {
                let name = quoted(&String::from_utf8_lossy(&name));
                refuse(format!(
                    "the row is in series {name}, and --series names another"
                ))
            }
            Ok(()) => Ok(name),
        }
    }

    /// The value to store for a row that was given as text, and its schema if it has new columns.
    fn encode<'v>(
        &self,
        key: &[u8],
        value: &'v [u8],
    ) -> RowResult<(Cow<'v, [u8]>, Option<Schema>)> {
        let Some(schema) = &self.heading.schema else {
            return Ok((value.into(), None));
        };
        let (Ok(key), Ok(text)) = (str::from_utf8(key), str::from_utf8(value)) else {
            return Err(RowError::Argument("a row must be text".into()));
        };
        let mut wider = schema.clone();
        let row = match schema.kind {
            RowKind::Fields => fields_row(schema, key, text)?,
            RowKind::Json => json_row(&mut wider, key, text)?,
            RowKind::Typed(_) => {
                let why = "this table's columns have types, so its rows come from Parquet or Arrow";
                return Err(RowError::Argument(why.into()));
            }
        };
        Ok((row.into(), (wider != *schema).then_some(wider)))
    }

    /// New members become columns first, so that no stored row ever has a member that is not one.
    fn widen(&self, wider: Option<Schema>) -> RowResult<()> {
        if wider.is_none() {
            return Ok(());
        }
        let conventions = self.as_near().map(|near| near.keys.conventions.clone());
        let metadata = Metadata {
            schema: wider,
            by: self.heading.by.clone(),
            conventions: conventions.unwrap_or_default(),
            is_foreign: false,
        };
        Ok(self.db.set_metadata(self.name(), metadata.encode())?)
    }
}

fn fields_row(schema: &Schema, key: &str, text: &str) -> RowResult<Vec<u8>> {
    let (mut fields, width) = (fields::split_row(text)?, schema.columns.len());
    if width == 1 && text.is_empty() {
        fields.clear();
    }
    if fields.len() + 1 == width {
        fields.insert(schema.key, key.to_owned());
    }
    if fields.len() != width {
        return Err(RowError::Argument(format!(
            "the value has {}, but it must be a CSV row of this table's columns, with or without \
             the key: {}",
            counted(fields.len() as u64, "field"),
            list(&schema.columns)
        )));
    }
    check_key(schema, key, &fields[schema.key])?;
    let mut value = Vec::new();
    schema::encode(fields.iter().map(String::as_str), &mut value);
    Ok(value)
}

/// Adds the object's new members to `schema`.
fn json_row(schema: &mut Schema, key: &str, text: &str) -> RowResult<Vec<u8>> {
    let refuse =
        |error| RowError::Argument(format!("this table's values are JSON objects: {error}"));
    let members = json::members(text).map_err(refuse)?;
    check_key(
        schema,
        key,
        &jsonl::key_text(&members, schema)?.unwrap_or_default(),
    )?;
    KnownNames::of(schema).add(schema, &members)?;
    // JSON has line breaks only between tokens, where a space does as well.
    Ok(text.trim().replace(['\r', '\n'], " ").into_bytes())
}

fn check_key(schema: &Schema, key: &str, in_row: &str) -> RowResult<()> {
    if key == in_row {
        return Ok(());
    }
    let [column, key, in_row] = [schema.key_name(), key, in_row].map(quoted);
    Err(RowError::Argument(format!(
        "the key is {key}, but the row's {column} is {in_row}"
    )))
}
