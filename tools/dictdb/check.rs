//! `dictdb check`

use std::io::{self, Write};

use dictdb::{Error, Options};
use indicatif::HumanCount;

use crate::failure::{Failure, Result};
use crate::open::ReadArgs;
use crate::output::progress::Bar;
use crate::output::{self, terminal};
use crate::phrases::counted;

const EXAMPLE: &str = "\
Example:
  dictdb check quakes.dictdb || dictdb salvage quakes.dictdb rescued.dictdb";

/// Verify every checksum and every structure, and name each damaged page
#[derive(clap::Args)]
#[command(after_help = EXAMPLE)]
pub struct Check {
    #[command(flatten)]
    db: ReadArgs,
}

impl Check {
    pub fn run(self) -> Result<()> {
        let bar = Bar::steps("checking");
        let db = match self.db.open() {
            Err(Failure::Database(
                refusal @ (Error::Damaged { .. } | Error::Log { .. } | Error::NotADatabase { .. }),
            )) => return self.check_unopened(refusal, bar),
            opened => opened?,
        };
        let report = db.check_with_progress(|progress| bar.update(progress))?;
        bar.clear();
        if !report.is_ok() {
            return Err(list(report.problems()));
        }
        let [pages, entries] = [report.pages_checked(), report.records_checked()].map(HumanCount);
        Ok(writeln!(
            io::stdout(),
            "ok: {pages} pages, {entries} entries"
        )?)
    }

    /// Opening stops at the first damage, and there may be more.
    fn check_unopened(&self, refusal: Error, bar: Bar) -> Result<()> {
        let summary = Options::new()
            .inspect(&self.db.path)?
            .summary_with_progress(|progress| bar.update(progress))?;
        bar.clear();
        Err(match summary.problems() {
            [] => refusal.into(),
            problems => list(problems),
        })
    }
}

/// The failure of a command that has shown `problems`.
pub fn damaged(problems: &[Error]) -> Failure {
    Failure::Damaged(format!(
        "found {}; `dictdb salvage` copies what is readable into a new file",
        counted(problems.len() as u64, "problem")
    ))
}

/// Writes each problem as a line.
pub fn write_problems(problems: &[Error], out: &mut impl Write) -> io::Result<()> {
    let mut lines = problems.iter().map(|problem| format!("{problem:#}"));
    lines.try_for_each(|line| writeln!(out, "{}", terminal::escape(line.as_bytes())))
}

fn list(problems: &[Error]) -> Failure {
    let mut out = output::stdout();
    // Even if nobody reads the list, the exit code must say that there is damage.
    let _ = write_problems(problems, &mut out).and_then(|()| out.flush());
    damaged(problems)
}
