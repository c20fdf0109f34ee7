//! `dictdb put`

use std::ffi::OsString;
use std::io::Read;
use std::path::PathBuf;

use dictdb::Database;
use dictdb::rows::RowTable;

use crate::failure::{Failure, Result};
use crate::open::{InputFile, WriteArgs};
use crate::output::bytes::ByteArgs;
use crate::phrases::quoted;
use crate::table::{SeriesArg, TableArg};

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
    series: SeriesArg,
    #[command(flatten)]
    bytes: ByteArgs,
}

impl Put {
    pub fn run(self) -> Result<()> {
        let value = self.value()?;
        self.db.create_or_update(|db| self.store(db, value))
    }

    fn value(&self) -> Result<Vec<u8>> {
        let Some(path) = &self.file else {
            let argument = self.value.as_deref().unwrap_or_default();
            return Ok(self.bytes.decode(argument)?.into_owned());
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

    fn store(&self, db: &Database, value: Vec<u8>) -> Result<()> {
        let tables = db.tables()?;
        let name = self.table.name_to_write(&tables)?;
        if tables.iter().any(|table| table.name() == name) {
            let mut table = self.series.select(RowTable::open(db, &name)?)?;
            return Ok(table.put(self.bytes.key(&self.key, &table)?, value)?);
        } else if !self.series.values.is_empty() {
            return Err(Failure::usage(format!(
                "there is no table {}; `load --near COL --by COL` makes one with series",
                quoted(&name)
            )));
        }
        // A load creates the table and stores the record as one commit.
        let mut load = db.load_exact(&name, dictdb::LoadMode::Append)?;
        load.put(self.bytes.decode(&self.key)?, value)?;
        Ok(load.commit().map(drop)?)
    }
}
