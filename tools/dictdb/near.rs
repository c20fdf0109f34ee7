//! `dictdb near`

use crate::failure::Result;
use crate::open::ReadArgs;
use crate::query::{Answer, SearchArgs, ZoneArg};
use crate::table::{SeriesArg, TableArg};

const EXAMPLES: &str = "\
Examples:
  dictdb near quakes.dictdb 2021-03-05T13:00:45Z --within 1d --count
  dictdb near lipids.dictdb 581.3716 --within 5ppm
  dictdb near planets.dictdb 4.168 --nearest 3
  dictdb near quotes.dictdb 2021-03-05T14:30Z --series AAPL --asof backward";

/// Print the rows whose key is close to X
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Near {
    #[command(flatten)]
    db: ReadArgs,
    /// A number, or a time for a table of times
    #[arg(value_name = "X", allow_hyphen_values = true)]
    centre: String,
    #[command(flatten)]
    table: TableArg,
    #[command(flatten)]
    series: SeriesArg,
    #[command(flatten)]
    search: SearchArgs,
    #[command(flatten)]
    zone: ZoneArg,
    #[command(flatten)]
    answer: Answer,
}

impl Near {
    pub fn run(self) -> Result<()> {
        let db = self.db.open()?;
        let table = self
            .zone
            .apply(self.series.select(self.table.open(&db)?)?)?;
        let rows = table.near(&self.centre, &self.search.search())?;
        self.answer.print(&table, rows)
    }
}
