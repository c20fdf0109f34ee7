//! `dictdb get`

use std::ffi::OsString;
use std::io::{self, IsTerminal, Write};

use dictdb::rows::{Row, RowTable};

use crate::failure::{Failure, Result};
use crate::open::ReadArgs;
use crate::output::{self, RowOptions};
use crate::phrases::list;
use crate::table::{SeriesArg, TableArg};

const EXAMPLES: &str = "\
Examples:
  dictdb get quakes.dictdb usp000jxpn --table by_id
  dictdb get blobs.dictdb logo --raw > logo.png";

/// Print the rows with these keys; exit with 1 if any is absent
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Get {
    #[command(flatten)]
    db: ReadArgs,
    /// The keys to look up
    #[arg(value_name = "KEY", required = true, allow_negative_numbers = true)]
    keys: Vec<OsString>,
    #[command(flatten)]
    table: TableArg,
    #[command(flatten)]
    series: SeriesArg,
    /// Print just the stored bytes, with no newline after them
    #[arg(long, conflicts_with = "format")]
    raw: bool,
    #[command(flatten)]
    rows: RowOptions,
}

impl Get {
    pub fn run(self) -> Result<()> {
        let db = self.db.open()?;
        let table = self.series.select(self.table.open(&db)?)?;
        let absent;
        if self.raw || (!table.has_columns() && self.rows.format.is_none()) {
            let (mut out, is_terminal) = (output::stdout(), io::stdout().is_terminal());
            absent = self.look_up(&table, |row| {
                let value = self.rows.output.bytes.format().encode(row.value());
                output::write_stored(&mut out, is_terminal, &value)?;
                Ok(out.write_all(if self.raw { b"" } else { b"\n" })?)
            })?;
            out.flush()?;
        } else {
            let mut printer = self.rows.printer(&table.columns())?;
            absent = self.look_up(&table, |row| printer.stored_row(row))?;
            printer.finish()?;
        }
        match absent.is_empty() {
            true => Ok(()),
            false => Err(Failure::Absent(format!("not found: {}", list(&absent)))),
        }
    }

    /// Calls `visit` on each key's rows, and returns the keys that have none.
    fn look_up(
        &self,
        table: &RowTable,
        mut visit: impl FnMut(Row) -> Result<()>,
    ) -> Result<Vec<String>> {
        let mut absent = Vec::new();
        for argument in &self.keys {
            let key = self.rows.output.bytes.key(argument, table)?;
            let mut rows = table.get(&key)?.peekable();
            if rows.peek().is_none() {
                absent.push(argument.to_string_lossy().into_owned());
            }
            rows.try_for_each(|row| visit(row?))?;
        }
        Ok(absent)
    }
}
