//! `dictdb delete`

use std::collections::BTreeSet;
use std::ffi::OsString;

use dictdb::{Database, ExactTable, Snapshot, Transaction};

use crate::failure::Result;
use crate::input::problem::counted;
use crate::open::WriteArgs;
use crate::output::bytes::ByteFormat;
use crate::output::terminal;
use crate::query::{self, Bounds};
use crate::table::near::Near;
use crate::table::{Records, TableArg};

const EXAMPLES: &str = "\
Examples:
  dictdb delete notes.dictdb greeting
  dictdb delete quakes.dictdb --table by_time --to 2015-01-01";

/// Delete the rows with these keys, or a near table's rows between two keys
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Delete {
    #[command(flatten)]
    db: WriteArgs,
    /// The keys to delete. An absent one is no error
    #[arg(value_name = "KEY", allow_negative_numbers = true)]
    #[arg(required_unless_present_any = ["from", "to"], conflicts_with_all = ["from", "to"])]
    keys: Vec<OsString>,
    #[command(flatten)]
    table: TableArg,
    #[command(flatten)]
    bounds: Bounds,
    #[command(flatten)]
    bytes: ByteFormat,
}

impl Delete {
    pub fn run(self) -> Result<()> {
        let rows = self.db.update(|db| self.delete(db))?;
        terminal::note(format_args!("deleted {}", counted(rows, "row")));
        Ok(())
    }

    fn delete(&self, db: &Database) -> Result<u64> {
        let snapshot = db.read()?;
        let table = self.table.open(db, &snapshot)?;
        let mut tx = db.write()?;
        let rows = match &table.records {
            Records::Exact(exact) if !self.bounds.is_given() => {
                self.delete_exact(exact, &mut tx)?
            }
            _ => self.delete_near(table.near()?, &snapshot, &mut tx)?,
        };
        tx.commit()?;
        Ok(rows)
    }

    fn delete_exact(&self, table: &ExactTable, tx: &mut Transaction) -> Result<u64> {
        let mut rows = 0;
        for argument in &self.keys {
            let key = self.bytes.decode(argument.as_encoded_bytes())?;
            if tx.get(table, &key)?.is_some() {
                tx.delete(table, &key)?;
                rows += 1;
            }
        }
        Ok(rows)
    }

    fn delete_near(&self, table: &Near, snapshot: &Snapshot, tx: &mut Transaction) -> Result<u64> {
        let mut intervals = BTreeSet::new();
        if self.bounds.is_given() {
            intervals.insert(self.bounds.keys(table.kind)?.into_inner());
        }
        for argument in &self.keys {
            intervals.insert(query::keys_at(&argument.to_string_lossy(), table.kind)?.into_inner());
        }
        let (mut rows, mut last_removed) = (0, None);
        for (low, high) in intervals {
            for hit in table.records.range(snapshot, low..=high)? {
                let (key, _) = hit?;
                if last_removed.replace(key) != Some(key) {
                    table.records.remove(tx, key)?;
                }
                rows += 1;
            }
        }
        Ok(rows)
    }
}
