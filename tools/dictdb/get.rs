//! `dictdb get`

use std::ffi::{OsStr, OsString};
use std::io::{self, IsTerminal, Write};

use dictdb::Snapshot;

use crate::failure::{Failure, Result};
use crate::input::columns;
use crate::open::ReadArgs;
use crate::output::{self, RowOptions};
use crate::query;
use crate::table::{Key, Records, Table, TableArg};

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
    /// Print just the stored bytes, with no newline after them
    #[arg(long, conflicts_with = "format")]
    raw: bool,
    #[command(flatten)]
    rows: RowOptions,
}

impl Get {
    pub fn run(self) -> Result<()> {
        let db = self.db.open()?;
        let snapshot = db.read()?;
        let table = self.table.open(&db, &snapshot)?;
        let bytes = self.rows.output.bytes;
        let absent;
        if self.raw || (table.layout.is_none() && self.rows.format.is_none()) {
            let (mut out, is_terminal) = (output::stdout(), io::stdout().is_terminal());
            absent = self.look_up(&table, &snapshot, |_, value| {
                let cell = bytes.encode(value);
                let text = cell.text();
                let value = text.as_deref().map_or(value, str::as_bytes);
                output::write_stored(&mut out, is_terminal, value)?;
                Ok(out.write_all(if self.raw { b"" } else { b"\n" })?)
            })?;
            out.flush()?;
        } else {
            let mut printer = self.rows.printer(&table.columns())?;
            absent = self.look_up(&table, &snapshot, |key, value| {
                table.print(key, value, bytes, &mut printer)
            })?;
            printer.finish()?;
        }
        match absent.is_empty() {
            true => Ok(()),
            false => Err(Failure::Absent(format!(
                "not found: {}",
                columns::list(&absent)
            ))),
        }
    }

    /// Calls `visit` on each key's records, and returns the keys that have none.
    fn look_up(
        &self,
        table: &Table,
        snapshot: &Snapshot,
        mut visit: impl FnMut(Key, &[u8]) -> Result<()>,
    ) -> Result<Vec<String>> {
        let mut is_found = |argument: &OsStr| -> Result<bool> {
            match &table.records {
                Records::Exact(exact) => {
                    let key = self.rows.output.bytes.decode(argument.as_encoded_bytes())?;
                    let value = snapshot.get(exact, &key)?;
                    value.map_or(Ok(false), |value| {
                        visit(Key::Exact(&key), value).map(|()| true)
                    })
                }
                Records::Near(near) => {
                    let keys = query::keys_at(&argument.to_string_lossy(), near.kind)?;
                    near.records
                        .range(snapshot, keys)?
                        .try_fold(false, |_, hit| {
                            let (rank, value) = hit?;
                            visit(Key::Near(near.kind, rank), value).map(|()| true)
                        })
                }
            }
        };
        let mut absent = Vec::new();
        for argument in &self.keys {
            if !is_found(argument)? {
                absent.push(argument.to_string_lossy().into_owned());
            }
        }
        Ok(absent)
    }
}
