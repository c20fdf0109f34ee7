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
use super::phrases::{counted, list, quoted};
use super::schema::{self, RowKind, Schema};
use super::table::{EngineTable, RowTable};
use crate::{KeyType, LoadMode, NearKey, Timestamp, TimestampNanos, Transaction};

impl RowTable<'_> {
    /// Stores one row. It replaces the key's row in an exact table, and is added in a near table.
    ///
    /// In a table with columns, `value` is a row of CSV, in which the key may be left out, or a
    /// JSON object if the table came from JSON Lines. New members of an object become columns.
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
                let row = self.encode(key, value)?;
                tx = self.db.write()?;
                tx.put(table, key, row)?;
            }
            EngineTable::Near(near) => {
                // A key that will be refused must not add columns first.
                let text = String::from_utf8_lossy(key);
                let rank = near.keys.key(&text)?;
                let row = self.encode(key, value)?;
                if self.has_columns() && near.keys.mixes_marks(&text) {
                    self.mark_mixed()?;
                }
                tx = self.db.write()?;
                near.records.insert(&mut tx, rank, &row)?;
            }
        }
        tx.commit()?;
        self.refresh()
    }

    /// Deletes the rows with these keys, and returns how many there were.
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
                        if tx.get(exact, key)?.is_some() {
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
            conventions: new.conventions,
            is_foreign: false,
        };
        match new.kind {
            KeyType::Time => self.retype::<Timestamp>(&metadata),
            KeyType::TimeNanos => self.retype::<TimestampNanos>(&metadata),
            _ => self.retype::<f64>(&metadata),
        }?;
        self.refresh()
    }

    fn retype<K: NearKey>(&self, metadata: &Metadata) -> RowResult<()> {
        let mut load = self.db.load_near::<K>(self.name(), LoadMode::Replace)?;
        // No other thread can write from here on, but one may have since the table was opened.
        let current = Self::open(self.db, self.name())?;
        if current.is_untyped() && current.heading.schema == metadata.schema {
            load.set_metadata(metadata.encode())?;
            load.commit()?;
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
            conventions,
            is_foreign: false,
        };
        Ok(self.db.set_metadata(self.name(), metadata.encode())?)
    }

    fn refresh(&mut self) -> RowResult<()> {
        let current = Self::open(self.db, self.name())?;
        let old = std::mem::replace(self, current);
        if let (EngineTable::Near(old), EngineTable::Near(new)) = (old.handle, &mut self.handle) {
            new.keys.query_zone = old.keys.query_zone;
        }
        Ok(())
    }

    fn remove(&self, tx: &mut Transaction, keys: RangeInclusive<Rank>) -> RowResult<u64> {
        let records = &self.as_near()?.records;
        let mut doomed = records.range(&self.snapshot, keys.clone())?;
        let rows = doomed.try_fold(0, |rows, record| record.map(|_| rows + 1))?;
        if rows > 0 {
            records.remove(tx, keys)?;
        }
        Ok(rows)
    }

    /// The value to store for a row that was given as text.
    fn encode<'v>(&self, key: &[u8], value: &'v [u8]) -> RowResult<Cow<'v, [u8]>> {
        let Some(schema) = &self.heading.schema else {
            return Ok(value.into());
        };
        let (Ok(key), Ok(text)) = (str::from_utf8(key), str::from_utf8(value)) else {
            return Err(RowError::Argument("a row must be text".into()));
        };
        match schema.kind {
            RowKind::Fields => fields_row(schema, key, text).map(Cow::Owned),
            RowKind::Json => json_row(self, schema, key, text).map(Cow::Owned),
        }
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

/// New members become columns first, so that no stored row ever has a member that is not one.
fn json_row(table: &RowTable, schema: &Schema, key: &str, text: &str) -> RowResult<Vec<u8>> {
    let refuse =
        |error| RowError::Argument(format!("this table's values are JSON objects: {error}"));
    let members = json::members(text).map_err(refuse)?;
    check_key(
        schema,
        key,
        &jsonl::key_text(&members, schema)?.unwrap_or_default(),
    )?;
    let mut wider = schema.clone();
    KnownNames::of(schema).add(&mut wider, &members)?;
    if wider != *schema {
        let conventions = table.as_near().map(|near| near.keys.conventions.clone());
        let metadata = Metadata {
            schema: Some(wider),
            conventions: conventions.unwrap_or_default(),
            is_foreign: false,
        };
        table.db.set_metadata(table.name(), metadata.encode())?;
    }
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
