//! `dictdb range`

use crate::failure::Result;
use crate::open::ReadArgs;
use crate::query::{Answer, Bounds, ZoneArg};
use crate::table::{SeriesArg, TableArg};

const EXAMPLES: &str = "\
Examples:
  dictdb range quakes.dictdb --from 2021-03-01 --to 2021-04-01
  dictdb range planets.dictdb --to 0.5 --count";

/// Print the rows of a near table between two keys, in key order
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Range {
    #[command(flatten)]
    db: ReadArgs,
    #[command(flatten)]
    table: TableArg,
    #[command(flatten)]
    series: SeriesArg,
    #[command(flatten)]
    bounds: Bounds,
    #[command(flatten)]
    zone: ZoneArg,
    #[command(flatten)]
    answer: Answer,
}

impl Range {
    pub fn run(self) -> Result<()> {
        let db = self.db.open()?;
        let table = self
            .zone
            .apply(self.series.select(self.table.open(&db)?)?)?;
        let rows = table.range(self.bounds.from.as_deref(), self.bounds.to.as_deref())?;
        self.answer.print(&table, rows)
    }
}
