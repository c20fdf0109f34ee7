//! `dictdb put`

use std::ffi::OsString;
use std::io::Read;
use std::path::PathBuf;

use dictdb::Database;

use crate::failure::{Failure, Result};
use crate::input::problem::{counted, quoted};
use crate::input::{columns, fields, jsonl};
use crate::open::{InputFile, WriteArgs};
use crate::output::bytes::ByteFormat;
use crate::query;
use crate::row::{self, Layout, RowKind, json};
use crate::table::key::{KeyKind, Rank};
use crate::table::{Records, Table, TableArg};

const EXAMPLES: &str = "\
Examples:
  dictdb put notes.dictdb greeting hello
  dictdb put blobs.dictdb logo --file logo.png
  dictdb put cities.dictdb Oslo 'Norway,709037'     # a table with columns";

/// Store one record. It replaces the key's value in an exact table, and is added in a near table
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Put {
    #[command(flatten)]
    db: WriteArgs,
    /// The record's key
    #[arg(allow_negative_numbers = true)]
    key: OsString,
    /// The value. For a table with columns, a CSV row (the key may be left out) or a JSON object
    #[arg(allow_negative_numbers = true, required_unless_present = "file")]
    value: Option<OsString>,
    /// Take the value from a file, or from standard input for -
    #[arg(long, conflicts_with = "value")]
    file: Option<PathBuf>,
    #[command(flatten)]
    table: TableArg,
    #[command(flatten)]
    bytes: ByteFormat,
}

impl Put {
    pub fn run(self) -> Result<()> {
        let value = self.value()?;
        self.db.create_or_update(|db| self.store(db, value))
    }

    fn value(&self) -> Result<Vec<u8>> {
        let Some(path) = &self.file else {
            let argument = self.value.as_deref().unwrap_or_default();
            return Ok(self.bytes.decode(argument.as_encoded_bytes())?.into_owned());
        };
        let (reader, _bar) = InputFile::open(path)?.with_progress("reading");
        let mut value = Vec::new();
        // One byte too many is enough for the engine to refuse it.
        let most = dictdb::MAX_VALUE_BYTES as u64 + 1;
        reader
            .take(most)
            .read_to_end(&mut value)
            .map_err(Failure::io(path.display()))?;
        Ok(value)
    }

    fn store(&self, db: &Database, mut value: Vec<u8>) -> Result<()> {
        let tables = db.tables()?;
        let name = self.table.name_to_write(&tables)?;
        let Some(info) = tables.iter().find(|table| table.name() == name) else {
            // A load creates the table and stores the record as one commit.
            let mut load = db.load_exact(&name, dictdb::LoadMode::Append)?;
            load.put(self.bytes.decode(self.key.as_encoded_bytes())?, value)?;
            return Ok(load.commit().map(drop)?);
        };
        let table = Table::open(db, info)?;
        let key = match table.records {
            Records::Exact(_) => self.bytes.decode(self.key.as_encoded_bytes())?,
            Records::Near(_) => self.key.as_encoded_bytes().into(),
        };
        if let Records::Near(near) = &table.records {
            // A key that will be refused must not add columns first.
            self.rank(near.kind)?;
        }
        if let Some(layout) = &table.layout {
            let text =
                |bytes| str::from_utf8(bytes).map_err(|_| Failure::usage("a row must be text"));
            value = match layout.kind {
                RowKind::Fields => fields_row(layout, text(&key)?, text(&value)?)?,
                RowKind::Json => json_row(db, &name, layout, text(&key)?, text(&value)?)?,
            };
        }
        let mut tx = db.write()?;
        match &table.records {
            Records::Exact(exact) => tx.put(exact, &key, &value)?,
            Records::Near(near) => near
                .records
                .insert(&mut tx, self.rank(near.kind)?, &value)?,
        }
        Ok(tx.commit()?)
    }

    fn rank(&self, kind: KeyKind) -> Result<Rank> {
        let text = self.key.to_string_lossy();
        let rank = kind.fit(&query::argument(&text, kind == KeyKind::Time)?, false);
        rank.map_err(|fault| Failure::usage(format!("{} {fault}", quoted(&text))))
    }
}

fn fields_row(layout: &Layout, key: &str, text: &str) -> Result<Vec<u8>> {
    let (mut fields, width) = (fields::split_row(text)?, layout.columns.len());
    if width == 1 && text.is_empty() {
        fields.clear();
    }
    if fields.len() + 1 == width {
        fields.insert(layout.key, key.to_owned());
    }
    if fields.len() != width {
        return Err(Failure::usage(format!(
            "the value has {}, but it must be a CSV row of this table's columns, with or without \
             the key: {}",
            counted(fields.len() as u64, "field"),
            columns::list(&layout.columns)
        )));
    }
    check_key(layout, key, &fields[layout.key])?;
    let mut value = Vec::new();
    row::encode(fields.iter().map(String::as_str), &mut value);
    Ok(value)
}

/// New members become columns first, so that no stored row ever has a member that is not one.
fn json_row(db: &Database, table: &str, layout: &Layout, key: &str, text: &str) -> Result<Vec<u8>> {
    let refuse = |error| Failure::usage(format!("this table's values are JSON objects: {error}"));
    let members = json::members(text).map_err(refuse)?;
    check_key(layout, key, &jsonl::key_text(&members, layout.key_name())?)?;
    let mut wider = layout.clone();
    jsonl::add_columns(
        &mut wider,
        &mut layout.columns.iter().cloned().collect(),
        &members,
    )?;
    if wider != *layout {
        db.set_metadata(table, wider.to_metadata())?;
    }
    // JSON has line breaks only between tokens, where a space does as well.
    Ok(text.trim().replace(['\r', '\n'], " ").into_bytes())
}

fn check_key(layout: &Layout, key: &str, in_row: &str) -> Result<()> {
    if key == in_row {
        return Ok(());
    }
    let [column, key, in_row] = [layout.key_name(), key, in_row].map(quoted);
    Err(Failure::usage(format!(
        "the key is {key}, but the row's {column} is {in_row}"
    )))
}
