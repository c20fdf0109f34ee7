//! `dictdb dump`

use std::io::{self, IsTerminal, Write};

use dictdb::TableKind;
use dictdb::rows::{KeyStyle, RowTable};

use crate::failure::{Failure, Result};
use crate::open::ReadArgs;
use crate::output::interchange::{self, MapSize};
use crate::output::separated::Separated;
use crate::output::{self, OutputOptions, Printer, RowFormat, terminal};
use crate::parquet;
use crate::phrases::quoted;
use crate::table::{SeriesArg, TableArg};

const EXAMPLES: &str = "\
Examples:
  dictdb dump quakes.dictdb --table by_id > quakes.csv
  dictdb dump cache.dictdb --format mdb | mdb_load -n cache.mdb
  dictdb dump cache.dictdb --format cdb | cdb -c cache.cdb";

/// Print a whole table: a near table in key order, series one after another, an exact one in no order
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Dump {
    #[command(flatten)]
    db: ReadArgs,
    #[command(flatten)]
    table: TableArg,
    #[command(flatten)]
    series: SeriesArg,
    /// How to print rows [default: table on a terminal, csv otherwise]
    #[arg(long, help_heading = "Output")]
    format: Option<Format>,
    /// How to spell near keys in CSV, TSV and JSON Lines
    #[arg(
        long,
        value_name = "STYLE",
        value_enum,
        default_value_t,
        help_heading = "Output"
    )]
    keys: Keys,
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
    /// A Parquet file, whose columns keep their types
    Parquet,
    /// Input for mdb_load
    Mdb,
    /// Input for cdb -c
    Cdb,
}

#[derive(Clone, Copy, Default, clap::ValueEnum)]
enum Keys {
    /// As they were written, unless a load would take them for other keys
    #[default]
    Auto,
    /// As they were written
    Written,
    /// With a decimal point and no unit, or in ISO 8601 and UTC
    Standard,
}

impl Dump {
    pub fn run(self) -> Result<()> {
        let db = self.db.open()?;
        let table = self.series.select(self.table.open(&db)?)?;
        let format = match self.format {
            Some(Format::Mdb | Format::Cdb) if matches!(table.kind(), TableKind::Series(_)) => {
                return Err(Failure::usage(format!(
                    "table {} has series, which this format lacks; --format csv keeps them",
                    quoted(table.name())
                )));
            }
            Some(Format::Mdb) => return Self::mdb(&table),
            Some(Format::Cdb) => return Self::cdb(&table),
            Some(Format::Parquet) => return parquet::write_rows(&table, table.scan()?),
            Some(Format::Table) => Some(RowFormat::Table),
            Some(Format::Csv) => Some(RowFormat::Csv),
            Some(Format::Tsv) => Some(RowFormat::Tsv),
            Some(Format::Jsonl) => Some(RowFormat::Jsonl),
            None => None,
        };
        let is_for_reading = RowFormat::or_default(format) == RowFormat::Table;
        let dump = table.dump(match self.keys {
            Keys::Auto if is_for_reading => KeyStyle::Written,
            Keys::Auto => KeyStyle::Auto,
            Keys::Written => KeyStyle::Written,
            Keys::Standard => KeyStyle::Standard,
        })?;
        let mut printer = Printer::new(format, &self.output, &dump.columns())?;
        for row in table.scan()? {
            let row = row?;
            match printer.is_json().then(|| dump.json(row)).flatten() {
                Some(object) => printer.object(&object)?,
                None => printer.row(&dump.fields(row)?)?,
            }
        }
        printer.finish()?;
        if let Some(note) = dump.note() {
            terminal::note(note);
        }
        Ok(())
    }

    /// Reads the table twice: nothing is printed unless LMDB can hold all of it.
    fn mdb(table: &RowTable) -> Result<()> {
        let refuse = |why: &str| {
            let name = quoted(table.name());
            Failure::usage(format!(
                "table {name} does not fit LMDB: {why}; --format cdb can hold it"
            ))
        };
        let (mut size, mut previous) = (MapSize::default(), Vec::new());
        pairs(table, |key, value| {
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
        pairs(table, |key, value| {
            Ok(interchange::mdb_record(&mut out, key, value)?)
        })?;
        interchange::end_mdb(&mut out)?;
        Ok(out.flush()?)
    }

    fn cdb(table: &RowTable) -> Result<()> {
        let (mut out, is_terminal) = (output::stdout(), io::stdout().is_terminal());
        pairs(table, |key, value| {
            Ok(interchange::cdb_record(&mut out, is_terminal, key, value)?)
        })?;
        interchange::end_cdb(&mut out)?;
        Ok(out.flush()?)
    }
}

/// Each record as bytes that mean something to another program: a row of fields becomes CSV.
fn pairs(table: &RowTable, mut visit: impl FnMut(&[u8], &[u8]) -> Result<()>) -> Result<()> {
    table.scan()?.try_for_each(|row| {
        let row = row?;
        if !table.has_columns() || row.json().is_some() {
            return visit(&row.key(), row.value());
        }
        let mut line = String::new();
        Separated::CSV.write(&row.fields()?, &mut line)?;
        visit(&row.key(), line.as_bytes())
    })
}
