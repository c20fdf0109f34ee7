//! `dictdb salvage`

use std::io::{self, Write};
use std::path::PathBuf;

use dictdb::Options;
use dictdb::inspect::{SalvageReport, SalvagedTable};

use crate::check::write_problems;
use crate::failure::{Failure, Result};
use crate::open::ReadArgs;
use crate::output::progress::Bar;
use crate::output::words::{count, key_range, write_table};
use crate::output::{self, terminal};
use crate::phrases::quoted;

const EXAMPLE: &str = "\
Example:
  dictdb salvage quakes.dictdb rescued.dictdb > report.txt

The exit code is 0 if DEST has exactly what DB had. It is 3 if records are or may be missing or
out of date: DEST is written all the same, and the report says what to distrust.";

const DIRECTORY_LOST: &str = "\
The directory is lost, so the tables were pieced together by searching the file. Any record may
have been overwritten or deleted since, dropped tables may be back, column names may be gone, and
more may be lost than is counted.";

const COMMITS_LOST: &str = "\
Commits that were only in the log may be missing. They may have overwritten or deleted any record.";

/// Copy what is still readable of a damaged database into a new file, and say what is lost
#[derive(clap::Args)]
#[command(after_help = EXAMPLE)]
pub struct Salvage {
    #[command(flatten)]
    db: ReadArgs,
    /// The file to make; it must not exist
    #[arg(value_name = "DEST")]
    destination: PathBuf,
}

impl Salvage {
    pub fn run(self) -> Result<()> {
        let bar = Bar::steps("salvaging");
        let report =
            Options::new().salvage_with_progress(&self.db.path, &self.destination, |progress| {
                bar.update(progress)
            })?;
        bar.clear();
        let (printed, name) = (print(&report), self.destination.display());
        if !report.is_complete() {
            return Err(Failure::Damaged(format!(
                "wrote {name}, but records may be missing or out of date"
            )));
        }
        terminal::note(format_args!("wrote {name}; nothing was lost"));
        Ok(printed?)
    }
}

fn print(report: &SalvageReport) -> io::Result<()> {
    let out = &mut output::stdout();
    write_problems(report.problems(), out)?;
    if !report.problems().is_empty() {
        writeln!(out)?;
    }
    let row = |table: &SalvagedTable| {
        let [records, lost, doubtful] =
            [table.records(), table.lost(), table.doubtful()].map(count);
        [
            table.name().to_owned(),
            table.kind().to_string(),
            records,
            lost,
            doubtful,
        ]
    };
    write_table(
        ["table", "kind", "records", "lost", "doubtful"],
        2,
        report.tables().iter().map(row),
        out,
    )?;

    let mut notes = Vec::new();
    notes.extend(report.directory_lost().then(|| DIRECTORY_LOST.to_owned()));
    notes.extend(report.commits_lost().then(|| COMMITS_LOST.to_owned()));
    let is_explained = !notes.is_empty();
    for table in report.tables() {
        let name = terminal::escape(quoted(table.name()).as_bytes()).into_owned();
        if table.doubtful() > 0 && !is_explained {
            notes.push(format!(
                "Up to {} records of {name} may have been overwritten or deleted by entries that are lost.",
                count(table.doubtful())
            ));
        }
        let lost = table.lost_keys().iter();
        notes.extend(lost.map(|keys| format!("Lost from {name}: {}", key_range(keys))));
        let series = table
            .lost_series()
            .iter()
            .map(|series| terminal::escape(series));
        notes.extend(
            series.map(|series| format!("Lost from {name}: records of the series \"{series}\"")),
        );
    }
    if !notes.is_empty() {
        writeln!(out, "\n{}", notes.join("\n"))?;
    }
    out.flush()
}
