//! `dictdb inspect`

mod figures;
mod html;
mod json;
mod page;
mod text;

use std::fs::{self, File};
use std::io::{Read, Write};
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use dictdb::inspect::{Inspector, Key, Plot, Summary, TableStatistics};
use dictdb::rows::Search;
use dictdb::{KeyType, Options, TableKind};

use crate::check;
use crate::failure::{Failure, Result};
use crate::open::ReadArgs;
use crate::output::progress::Bar;
use crate::output::{self, terminal};
use crate::phrases::quoted;

const EXAMPLES: &str = "\
Examples:
  dictdb inspect quakes.dictdb
  dictdb inspect quakes.dictdb --json | jq .free_bytes
  dictdb inspect quakes.dictdb --page 3
  dictdb inspect quakes.dictdb --html quakes.html --near 2021-03-05T13:00:45Z --within 1d

On a damaged file it shows what it can, and the exit code is 3.";

/// Show where a database's bytes are, and how well its hashing does
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Inspect {
    #[command(flatten)]
    db: ReadArgs,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Decode one page, counted from 0
    #[arg(long, value_name = "N")]
    page: Option<u64>,
    /// Write one self-contained web page, with a map of the file and charts
    #[arg(long, value_name = "FILE", conflicts_with_all = ["json", "page"])]
    html: Option<PathBuf>,
    /// Show only this table
    #[arg(long, short, value_name = "NAME", conflicts_with = "page")]
    table: Option<String>,
    /// The query to mark on the web page [default: one that shows the hashing at work]
    #[arg(long, value_name = "X", allow_hyphen_values = true, requires_all = ["html", "within"])]
    near: Option<String>,
    /// That query's tolerance, as for `dictdb near`
    #[arg(
        long,
        short,
        value_name = "D",
        allow_hyphen_values = true,
        requires = "near"
    )]
    within: Option<String>,
}

/// What the three ways to print a summary share.
struct Overview<'a> {
    path: &'a Path,
    summary: &'a Summary,
    tables: Vec<&'a TableStatistics>,
}

impl Inspect {
    pub fn run(self) -> Result<()> {
        let inspector = Options::new().inspect(&self.db.path)?;
        if let Some(number) = self.page {
            return page::show(&inspector, number, self.json);
        }
        let bar = Bar::steps("reading");
        let summary = inspector.summary_with_progress(|progress| bar.update(progress))?;
        bar.clear();
        let overview = Overview {
            path: &self.db.path,
            summary: &summary,
            tables: self.choose(summary.statistics().tables())?,
        };
        let mut out = output::stdout();
        match &self.html {
            Some(file) => {
                let plots = self.plots(&inspector, &overview)?;
                save(file, &html::page(&overview, &inspector.regions(), &plots))?;
            }
            None if self.json => json::write(&json::summary(&overview), &mut out)?,
            None => text::write(&overview, &mut out)?,
        }
        out.flush()?;
        match summary.problems() {
            [] => Ok(()),
            problems => Err(check::damaged(problems)),
        }
    }

    fn choose<'a>(&self, tables: &'a [TableStatistics]) -> Result<Vec<&'a TableStatistics>> {
        let Some(name) = &self.table else {
            return Ok(tables.iter().collect());
        };
        let names: Vec<_> = tables.iter().map(|table| quoted(table.name())).collect();
        let missing = || {
            format!(
                "there is no table {}; the tables are {}",
                quoted(name),
                names.join(", ")
            )
        };
        let table = tables.iter().find(|table| table.name() == name);
        Ok(vec![table.ok_or_else(|| Failure::usage(missing()))?])
    }

    /// A plot for each near table that has a segment, or for the one that is queried.
    fn plots<'a>(
        &self,
        inspector: &Inspector,
        overview: &Overview<'a>,
    ) -> Result<Vec<(&'a str, Plot)>> {
        let near = overview
            .tables
            .iter()
            .filter_map(|table| match table.kind() {
                TableKind::Near(key_type) => Some((table.name(), key_type)),
                _ => None,
            });
        let near: Vec<_> = near.collect();
        let Some((centre, within)) = self.near.as_ref().zip(self.within.as_ref()) else {
            // Beside a writer, a table may be newer than the inspector's view.
            let plot = |&(name, _): &(&'a str, _)| Some((name, inspector.plot(name, None).ok()??));
            return Ok(near.iter().filter_map(plot).collect());
        };
        let [(name, key_type)] = near[..] else {
            return Err(Failure::usage(
                "--near needs one near table; choose it with --table",
            ));
        };
        let plot = inspector.plot(name, Some(keys_around(centre, within, key_type)?))?;
        if plot.is_none() {
            terminal::warn("no segment holds keys in that range, so no query is shown");
        }
        Ok(plot.map(|plot| (name, plot)).into_iter().collect())
    }
}

fn keys_around(centre: &str, within: &str, key_type: KeyType) -> Result<RangeInclusive<Key>> {
    let keys = Search::within(within).interval(centre, key_type)?;
    keys.ok_or_else(|| Failure::usage("no key of the table's type is that close to --near"))
}

/// Replaces an earlier web page but nothing else, so that a slip cannot cost the database.
fn save(path: &Path, page: &str) -> Result<()> {
    let name = path.display();
    let mut start = Vec::new();
    if path.is_file() {
        let read = File::open(path).and_then(|file| file.take(1).read_to_end(&mut start));
        read.map_err(Failure::io(&name))?;
    }
    if !matches!(start[..], [] | [b'<']) {
        return Err(Failure::usage(format!(
            "{name} exists and is not a web page, so it was left as it is"
        )));
    }
    fs::write(path, page).map_err(Failure::io(&name))?;
    terminal::note(format_args!("wrote {name}"));
    Ok(())
}
