//! The flags that ask a near table a question, and that say how to print the answer.

use std::io::{self, Write};
use std::num::NonZeroUsize;

use dictdb::Direction;
use dictdb::rows::{RowTable, Rows, Search};

use crate::explain;
use crate::failure::Result;
use crate::output::RowOptions;
use crate::parquet;

/// Which rows match a key.
#[derive(clap::Args)]
pub struct SearchArgs {
    /// The tolerance, inclusive: a number, a share (5ppm, 0.1%) or a duration (250ms, 2h, 1d)
    #[arg(
        long,
        short,
        value_name = "D",
        allow_hyphen_values = true,
        required_unless_present_any = ["nearest", "asof"]
    )]
    within: Option<String>,
    /// A floor under a relative tolerance, as in --within 5ppm --at-least 0.002
    #[arg(
        long,
        value_name = "D",
        allow_hyphen_values = true,
        requires = "within"
    )]
    at_least: Option<String>,
    /// Keep the K closest rows, closest first
    #[arg(long, short, value_name = "K")]
    nearest: Option<NonZeroUsize>,
    /// With --nearest, also keep every row that is as close as the Kth
    #[arg(long, requires = "nearest")]
    ties: bool,
    /// Which side to look on
    #[arg(long, value_enum, default_value_t)]
    direction: DirectionArg,
    /// Keep at most one row, as pandas' merge_asof does
    #[arg(long, value_name = "DIRECTION", conflicts_with_all = ["nearest", "ties", "direction"])]
    asof: Option<AsofArg>,
    /// Equal keys do not match
    #[arg(long)]
    no_exact: bool,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum AsofArg {
    /// The highest key at or below the query, and of its rows the last loaded
    Backward,
    /// The lowest key at or above the query, and of its rows the first loaded
    Forward,
    /// The closer of those two, or backward if they are equally close
    Nearest,
}

#[derive(Clone, Copy, Default, PartialEq, clap::ValueEnum)]
enum DirectionArg {
    /// Keys at or below the query
    Backward,
    /// Keys at or above the query
    Forward,
    /// Keys on either side
    #[default]
    Both,
}

/// The zone of a command's own times.
#[derive(clap::Args)]
pub struct ZoneArg {
    /// The zone of times that name none, such as Europe/Berlin [default: the table's, or UTC]
    #[arg(long, value_name = "NAME", allow_hyphen_values = true)]
    time_zone: Option<String>,
}

/// An interval of keys, either end of which may be open.
#[derive(clap::Args)]
pub struct Bounds {
    /// The lowest key, inclusive
    #[arg(long, value_name = "A", allow_hyphen_values = true)]
    pub from: Option<String>,
    /// The highest key, inclusive
    #[arg(long, value_name = "B", allow_hyphen_values = true)]
    pub to: Option<String>,
}

/// What `near` and `range` print.
#[derive(clap::Args)]
pub struct Answer {
    /// Print only the number of rows
    #[arg(long, short)]
    count: bool,
    /// Show on standard error which levels, hash tables and pages were read
    #[arg(long)]
    explain: bool,
    #[command(flatten)]
    rows: RowOptions,
}

impl ZoneArg {
    pub fn apply<'db>(&self, mut table: RowTable<'db>) -> Result<RowTable<'db>> {
        if let Some(name) = &self.time_zone {
            table.set_time_zone(name)?;
        }
        Ok(table)
    }
}

impl SearchArgs {
    pub fn search(&self) -> Search {
        let mut search = Search::within(self.within.as_deref().unwrap_or("inf"));
        search = search.no_exact(self.no_exact);
        if let Some(floor) = &self.at_least {
            search = search.at_least(floor);
        }
        if let Some(asof) = self.asof {
            search = search.keep_asof(match asof {
                AsofArg::Backward => Direction::Backward,
                AsofArg::Forward => Direction::Forward,
                AsofArg::Nearest => Direction::Nearest,
            });
        }
        if let Some(count) = self.nearest {
            search = search.keep_nearest(count.get()).ties(self.ties);
        }
        match self.direction {
            DirectionArg::Backward => search.backward(),
            DirectionArg::Forward => search.forward(),
            DirectionArg::Both => search,
        }
    }
}

impl Answer {
    pub fn print<'a>(&self, table: &'a RowTable, mut rows: Rows<'a>) -> Result<()> {
        if self.count {
            let count = rows.try_fold(0u64, |count, row| row.map(|_| count + 1))?;
            writeln!(io::stdout(), "{count}")?;
        } else if self.rows.is_parquet() {
            parquet::write_rows(table, &mut rows)?;
        } else {
            let mut printer = self.rows.printer(&table.columns())?;
            printer.stored_rows(&mut rows)?;
            printer.finish()?;
        }
        if self.explain {
            explain::print(&rows)?;
        }
        Ok(())
    }
}
