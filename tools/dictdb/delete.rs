//! `dictdb delete`

use std::ffi::OsString;

use dictdb::Database;

use crate::failure::Result;
use crate::open::WriteArgs;
use crate::output::bytes::ByteArgs;
use crate::output::terminal;
use crate::phrases::counted;
use crate::query::{Bounds, ZoneArg};
use crate::table::{SeriesArg, TableArg};

const EXAMPLES: &str = "\
Examples:
  dictdb delete notes.dictdb greeting
  dictdb delete quakes.dictdb --table by_time --to 2015-01-01
  dictdb delete readings.dictdb --series sensor-17";

/// Delete the rows with these keys, a near table's rows between two keys, or whole series
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Delete {
    #[command(flatten)]
    db: WriteArgs,
    /// The keys to delete. An absent one is no error
    #[arg(value_name = "KEY", allow_negative_numbers = true)]
    #[arg(required_unless_present_any = ["from", "to", "series"], conflicts_with_all = ["from", "to"])]
    keys: Vec<OsString>,
    #[command(flatten)]
    table: TableArg,
    #[command(flatten)]
    series: SeriesArg,
    #[command(flatten)]
    bounds: Bounds,
    #[command(flatten)]
    zone: ZoneArg,
    #[command(flatten)]
    bytes: ByteArgs,
}

impl Delete {
    pub fn run(self) -> Result<()> {
        let rows = self.db.update(|db| self.delete(db))?;
        terminal::note(format_args!("deleted {}", counted(rows, "row")));
        Ok(())
    }

    fn delete(&self, db: &Database) -> Result<u64> {
        let mut table = self.zone.apply(self.series.select(self.table.open(db)?)?)?;
        if self.keys.is_empty() {
            return Ok(table.delete_range(self.bounds.from.as_deref(), self.bounds.to.as_deref())?);
        }
        let keys = self.keys.iter().map(|key| self.bytes.key(key, &table));
        let keys = keys.collect::<Result<Vec<_>>>()?;
        Ok(table.delete(&keys)?)
    }
}
