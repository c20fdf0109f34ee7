//! The program behind `tools/campaign`: builds the fuzz targets, runs them, and reports.

mod build;
mod corpus;
mod coverage;
mod finding;
mod shrink;
mod summary;
mod target;
mod worker;

use std::num::NonZeroUsize;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use clap::Parser;

use build::{Instrumentation, Program, Sanitizer};
use coverage::Coverage;
use finding::Finding;
use summary::{Summary, TargetSummary};
use target::Target;

/// Runs fuzz targets, and exits with 1 if there is a finding.
///
/// Each starts from its seeds in tests/corpus, and from what earlier campaigns left in fuzz/corpus.
#[derive(Parser)]
#[command(name = "tools/campaign", bin_name = "tools/campaign")]
struct Arguments {
    /// The targets to run [default: all]
    #[arg(value_name = "TARGET")]
    targets: Vec<String>,
    /// How long each target runs; 0 only replays its corpus
    #[arg(short, long, value_name = "SECONDS", default_value_t = 60)]
    time: u64,
    /// How many processes run at once. With more jobs than targets, several share each target
    #[arg(short, long, value_name = "N", default_value = "1")]
    jobs: NonZeroUsize,
    /// `thread` and `memory` need `rustup component add rust-src`
    #[arg(short, long, value_name = "NAME", default_value = "none")]
    sanitizer: Sanitizer,
    /// How long to spend on making a finding smaller
    #[arg(long, value_name = "SECONDS", default_value_t = 30)]
    shrink: u64,
    /// Afterwards, report the engine's lines that the corpus never reaches. Needs `rustup
    /// component add llvm-tools`, or the llvm-cov of rustc's LLVM on the PATH
    #[arg(long)]
    coverage: bool,
    /// Afterwards, replace the seeds with the fewest inputs that reach what the corpus does
    #[arg(long)]
    update_seeds: bool,
    /// Print the summary as JSON
    #[arg(long)]
    json: bool,
    /// Run only this input, a file or hex digits, and print each of its steps
    #[arg(long, value_name = "INPUT", conflicts_with_all = ["time", "jobs", "coverage", "update_seeds", "json"])]
    replay: Option<String>,
}

fn main() -> ExitCode {
    match run(&Arguments::parse()) {
        Ok(is_clean) => ExitCode::from(u8::from(!is_clean)),
        Err(error) => {
            eprintln!("campaign: {error:#}");
            ExitCode::from(2)
        }
    }
}

/// Returns whether nothing was found.
fn run(arguments: &Arguments) -> Result<bool> {
    let targets = Target::choose(&arguments.targets)?;
    let instrumentation = Instrumentation::Fuzzing(arguments.sanitizer);
    if let Some(input) = &arguments.replay {
        return replay(input, &targets, instrumentation);
    }
    let programs = build::build(&targets, instrumentation)?;
    targets.iter().try_for_each(corpus::unpack_seeds)?;
    let time = Duration::from_secs(arguments.time);
    let outcomes = worker::run_all(&programs, time, arguments.jobs)?;

    let mut summary = Summary::new(arguments.sanitizer);
    for (program, outcomes) in programs.iter().zip(outcomes) {
        let failure = outcomes.iter().find(|outcome| outcome.failed);
        let patience = Duration::from_secs(arguments.shrink);
        let finding = failure.map(|outcome| Finding::investigate(program, &outcome.log, patience));
        let finding = finding.transpose()?;
        let row = TargetSummary::new(&program.target, &outcomes, finding)?;
        summary.targets.push(row);
    }
    if summary.is_clean() && arguments.update_seeds {
        programs.iter().try_for_each(corpus::update_seeds)?;
    }
    if summary.is_clean() && arguments.coverage {
        summary.coverage = Some(Coverage::measure(&targets)?);
    }
    summary.publish(arguments.json)?;
    Ok(summary.is_clean())
}

fn replay(input: &str, targets: &[Target], instrumentation: Instrumentation) -> Result<bool> {
    if targets.len() != 1 {
        bail!("--replay needs the name of one target");
    }
    let bytes = std::fs::read(input).or_else(|error| hex::decode(input).map_err(|_| error));
    let bytes = bytes.with_context(|| format!("{input} is neither hex nor a readable file"))?;
    let program: &Program = &build::build(targets, instrumentation)?[0];
    let mut command = finding::command_for(program, &bytes)?;
    Ok(command.env(finding::NARRATE, "1").status()?.success())
}
