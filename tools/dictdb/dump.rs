//! `dictdb dump`

use std::io::{self, IsTerminal, Write};

use dictdb::Snapshot;

use crate::failure::{Failure, Result};
use crate::input::problem::quoted;
use crate::open::ReadArgs;
use crate::output::interchange::{self, MapSize};
use crate::output::separated::Separated;
use crate::output::{self, OutputOptions, Printer, RowFormat};
use crate::table::{Table, TableArg};

const EXAMPLES: &str = "\
Examples:
  dictdb dump quakes.dictdb --table by_id > quakes.csv
  dictdb dump cache.dictdb --format mdb | mdb_load -n cache.mdb
  dictdb dump cache.dictdb --format cdb | cdb -c cache.cdb";

/// Print a whole table: a near table in key order, an exact one in no order
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Dump {
    #[command(flatten)]
    db: ReadArgs,
    #[command(flatten)]
    table: TableArg,
    /// How to print rows [default: table on a terminal, csv otherwise]
    #[arg(long, help_heading = "Output")]
    format: Option<Format>,
    #[command(flatten)]
    output: OutputOptions,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    /// Aligned columns
    Table,
    /// Comma-separated
    Csv,
    /// Tab-separated
    Tsv,
    /// JSON Lines: an object for each row
    #[value(alias = "ndjson")]
    Jsonl,
    /// Input for mdb_load
    Mdb,
    /// Input for cdb -c
    Cdb,
}

impl Dump {
    pub fn run(self) -> Result<()> {
        let db = self.db.open()?;
        let snapshot = db.read()?;
        let table = self.table.open(&db, &snapshot)?;
        let format = match self.format {
            Some(Format::Mdb) => return self.mdb(&table, &snapshot),
            Some(Format::Cdb) => return self.cdb(&table, &snapshot),
            Some(Format::Table) => Some(RowFormat::Table),
            Some(Format::Csv) => Some(RowFormat::Csv),
            Some(Format::Tsv) => Some(RowFormat::Tsv),
            Some(Format::Jsonl) => Some(RowFormat::Jsonl),
            None => None,
        };
        let mut printer = Printer::new(format, &self.output, &table.columns())?;
        table.scan(&snapshot, |key, value| {
            table.print(key, value, self.output.bytes, &mut printer)
        })?;
        printer.finish()
    }

    /// Reads the table twice: nothing is printed unless LMDB can hold all of it.
    fn mdb(&self, table: &Table, snapshot: &Snapshot) -> Result<()> {
        let refuse = |why: &str| {
            let name = quoted(&table.name);
            Failure::usage(format!(
                "table {name} does not fit LMDB: {why}; --format cdb can hold it"
            ))
        };
        let (mut size, mut previous) = (MapSize::default(), Vec::new());
        self.pairs(table, snapshot, |key, value| {
            size.add(key, value).map_err(|why| refuse(&why))?;
            if key == previous {
                let key = quoted(&String::from_utf8_lossy(key));
                return Err(refuse(&format!("several rows have the key {key}")));
            }
            key.clone_into(&mut previous);
            Ok(())
        })?;
        let mut out = output::stdout();
        interchange::start_mdb(&mut out, &size)?;
        self.pairs(table, snapshot, |key, value| {
            Ok(interchange::mdb_record(&mut out, key, value)?)
        })?;
        interchange::end_mdb(&mut out)?;
        Ok(out.flush()?)
    }

    fn cdb(&self, table: &Table, snapshot: &Snapshot) -> Result<()> {
        let (mut out, is_terminal) = (output::stdout(), io::stdout().is_terminal());
        self.pairs(table, snapshot, |key, value| {
            Ok(interchange::cdb_record(&mut out, is_terminal, key, value)?)
        })?;
        interchange::end_cdb(&mut out)?;
        Ok(out.flush()?)
    }

    /// Each record as bytes that mean something to another program: a row of fields becomes CSV.
    fn pairs(
        &self,
        table: &Table,
        snapshot: &Snapshot,
        mut visit: impl FnMut(&[u8], &[u8]) -> Result<()>,
    ) -> Result<()> {
        table.scan(snapshot, |key, value| {
            if table.layout.is_none() || table.json_object(value).is_some() {
                return visit(&key.bytes(), value);
            }
            let (mut cells, mut row) = (Vec::new(), String::new());
            table.decode(key, value, self.output.bytes, &mut cells)?;
            Separated::CSV.write(&cells, &mut row)?;
            visit(&key.bytes(), row.as_bytes())
        })
    }
}
