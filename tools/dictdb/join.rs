//! `dictdb join`: streams a file past a near or series table.

use std::io::{self, IsTerminal};
use std::num::NonZeroUsize;
use std::path::PathBuf;

use dictdb::rows::{self, JoinSummary, RowTable};

use crate::failure::Result;
use crate::input::{FormatArg, InputArgs};
use crate::open::{InputFile, ReadArgs};
use crate::output::{RowOptions, terminal};
use crate::parquet;
use crate::phrases::counted;
use crate::query::SearchArgs;
use crate::table::TableArg;

const EXAMPLES: &str = "\
Examples:
  dictdb join lipids.dictdb peaks.csv --on mass --within 5ppm
  dictdb join quotes.dictdb trades.csv --on time --by ticker --asof backward --within 2s
  dictdb join features.dictdb run2.csv --on mz --within 5ppm --also rt:0.2 --one-to-one";

/// Match each row of a file to the table's rows that are close to it
///
/// Prints the file's columns, the table's, and `difference`: the table's key minus the file's, in
/// seconds for times.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Join {
    #[command(flatten)]
    db: ReadArgs,
    /// A Parquet file, or a CSV, TSV or JSON Lines file, which may be compressed; - is standard input
    file: PathBuf,
    #[command(flatten)]
    table: TableArg,
    /// The file's column to match on (a name, or a number from 1)
    #[arg(long, value_name = "COL")]
    on: String,
    /// The file's column that names the series (repeatable) [default: as in the table]
    #[arg(long, value_name = "COL")]
    by: Vec<String>,
    #[command(flatten)]
    search: SearchArgs,
    /// A further column that must be within D too, as in rt:0.2 (repeatable)
    #[arg(long, value_name = "COL[=TABLE_COL]:D", value_parser = AlsoArg::parse)]
    also: Vec<AlsoArg>,
    /// Use no row of either side twice, taking the closest pairs first
    ///
    /// This holds the whole file in memory, at 400 bytes a row and its text, and every pair that
    /// the other flags match, at about 100 bytes each.
    #[arg(long)]
    one_to_one: bool,
    /// The memory that --one-to-one may take, in MiB [default: 1024]
    #[arg(long, value_name = "MIB", requires = "one_to_one")]
    memory_limit: Option<NonZeroUsize>,
    /// Also print the file's rows that match nothing, as --asof always does
    #[arg(long)]
    keep_unmatched: bool,
    /// The file's format [default: detected]
    #[arg(long, value_name = "FORMAT", help_heading = "Reading the file")]
    input_format: Option<FormatArg>,
    #[command(flatten)]
    input: InputArgs,
    #[command(flatten)]
    rows: RowOptions,
}

#[derive(Clone)]
struct AlsoArg {
    column: String,
    table_column: String,
    tolerance: String,
}

impl AlsoArg {
    fn parse(text: &str) -> std::result::Result<Self, &'static str> {
        let (columns, tolerance) = text
            .rsplit_once(':')
            .ok_or("expected a column and a tolerance, as in rt:0.2 or rt=retention:0.2")?;
        let (column, table_column) = columns.split_once('=').unwrap_or((columns, columns));
        Ok(Self {
            column: column.into(),
            table_column: table_column.into(),
            tolerance: tolerance.into(),
        })
    }
}

impl Join {
    pub fn run(self) -> Result<()> {
        let db = self.db.open()?;
        let table = self.table.open(&db)?;
        let file = InputFile::open(&self.file)?;
        let name = file.name.clone();
        let summary = self
            .join(file, &table)
            .map_err(|failure| failure.in_file(&name))?;
        for warning in &summary.warnings {
            terminal::warn(format_args!("{name}: {warning}"));
        }
        let (matched, rows) = (summary.matched, counted(summary.rows, "row"));
        terminal::note(format_args!("matched {matched} of {rows}"));
        Ok(())
    }

    fn request(&self) -> rows::Join {
        let mut join = rows::Join::on(&self.on, self.search.search())
            .options(self.input.options(self.input_format))
            .by(&self.by)
            .one_to_one(self.one_to_one);
        if self.keep_unmatched {
            join = join.keep_unmatched(true);
        }
        if let Some(mebibytes) = self.memory_limit {
            join = join.memory_limit(mebibytes.get().saturating_mul(1 << 20));
        }
        self.also.iter().fold(join, |join, also| {
            join.also(&also.column, &also.table_column, &also.tolerance)
        })
    }

    fn join(&self, mut file: InputFile, table: &RowTable) -> Result<JoinSummary> {
        if file.is_parquet(self.input_format)? {
            return parquet::join(self.request(), file, table, &self.rows);
        }
        let (source, bar) = file.with_progress("joining");
        if io::stdout().is_terminal() {
            bar.hide();
        }
        let joined = self.request().read(source, table)?;
        if self.rows.is_parquet() {
            return parquet::write_joined(joined);
        }
        let mut printer = self.rows.printer(joined.columns())?;
        let summary = joined.for_each(|row| printer.row(row))?;
        printer.finish().map(|()| summary)
    }
}
