//! `dictdb join`: streams a file past a near table.

use std::io::{self, IsTerminal};
use std::path::PathBuf;

use dictdb::rows::{self, JoinSummary, RowTable};

use crate::failure::Result;
use crate::input::{FormatArg, InputArgs};
use crate::open::{InputFile, ReadArgs};
use crate::output::{RowOptions, terminal};
use crate::phrases::counted;
use crate::query::SearchArgs;
use crate::table::TableArg;

const EXAMPLES: &str = "\
Examples:
  dictdb join lipids.dictdb peaks.csv --on mass --within 5ppm
  dictdb join quotes.dictdb trades.csv --on time --nearest 1 --direction backward";

/// Match each row of a file to the table's rows that are close to it
///
/// Prints the file's columns, the table's, and `difference`: the table's key minus the file's, in
/// seconds for times.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Join {
    #[command(flatten)]
    db: ReadArgs,
    /// A CSV, TSV or JSON Lines file, which may be compressed; - is standard input
    file: PathBuf,
    #[command(flatten)]
    table: TableArg,
    /// The file's column to match on (a name, or a number from 1)
    #[arg(long, value_name = "COL")]
    on: String,
    #[command(flatten)]
    search: SearchArgs,
    /// Also print the file's rows that match nothing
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

    fn join(&self, file: InputFile, table: &RowTable) -> Result<JoinSummary> {
        let (source, bar) = file.with_progress("joining");
        if io::stdout().is_terminal() {
            bar.hide();
        }
        let joined = rows::Join::on(&self.on, self.search.search())
            .options(self.input.options(self.input_format))
            .keep_unmatched(self.keep_unmatched)
            .read(source, table)?;
        let mut printer = self.rows.printer(joined.columns())?;
        let summary = joined.for_each(|row| printer.row(row))?;
        printer.finish().map(|()| summary)
    }
}
