//! The `dictdb` command line. Each subcommand has a file of its own.

mod backup;
mod check;
mod compact;
mod completions;
mod delete;
mod drop;
mod dump;
mod get;
mod inspect;
mod join;
mod load;
mod near;
mod put;
mod range;
mod salvage;

mod explain;
mod failure;
mod input;
mod open;
mod output;
#[cfg_attr(not(feature = "parquet"), path = "without_parquet.rs")]
mod parquet;
#[path = "../../src/rows/phrases.rs"]
mod phrases;
mod query;
mod table;

use std::process::ExitCode;

use clap::Parser;

const EXAMPLES: &str = "\
Examples:
  dictdb load quakes.dictdb quakes.csv --table by_time --near time
  dictdb near quakes.dictdb 2021-03-05T13:00:45Z --within 1d --count

Exit codes:
  0 done   1 a key is absent   2 wrong usage or bad input
  3 damaged, or not a dictdb file   4 I/O failure or a held lock";

/// Load files into a crash-safe database, and look rows up by exact or nearby keys
#[derive(Parser)]
#[command(name = "dictdb", version, max_term_width = 100, after_help = EXAMPLES)]
enum Command {
    Load(load::Load),
    Get(get::Get),
    Put(put::Put),
    Delete(delete::Delete),
    Near(near::Near),
    Range(range::Range),
    Join(join::Join),
    Dump(dump::Dump),
    Drop(drop::Drop),
    Inspect(inspect::Inspect),
    Check(check::Check),
    Compact(compact::Compact),
    Backup(backup::Backup),
    Salvage(salvage::Salvage),
    Completions(completions::Completions),
}

fn main() -> ExitCode {
    let outcome = match Command::parse() {
        Command::Load(command) => command.run(),
        Command::Get(command) => command.run(),
        Command::Put(command) => command.run(),
        Command::Delete(command) => command.run(),
        Command::Near(command) => command.run(),
        Command::Range(command) => command.run(),
        Command::Join(command) => command.run(),
        Command::Dump(command) => command.run(),
        Command::Drop(command) => command.run(),
        Command::Inspect(command) => command.run(),
        Command::Check(command) => command.run(),
        Command::Compact(command) => command.run(),
        Command::Backup(command) => command.run(),
        Command::Salvage(command) => command.run(),
        Command::Completions(command) => command.run(),
    };
    match outcome {
        Err(failure) if !failure.is_closed_pipe() => {
            output::terminal::error(&failure);
            ExitCode::from(failure.exit_code())
        }
        _ => ExitCode::SUCCESS,
    }
}
