//! Races dictdb against LMDB, redb, fjall and tkrzw. README.md gives the method.

mod bench;
mod child;
mod engines;
mod keys;
mod plot;
mod race;
mod records;
mod report;
mod series;
mod stores;
mod system;
mod workloads;

use std::time::Instant;

use anyhow::{Context, Result};
use clap::{Parser, ValueEnum};

use crate::bench::{Bench, Options};
use crate::child::Child;
use crate::workloads::Workload;

/// Races dictdb against its peers, and prints a Markdown table. A wrong answer fails the run; a
/// missed target does not.
#[derive(Parser)]
struct Command {
    #[command(flatten)]
    options: Options,
    #[command(subcommand)]
    child: Option<Child>,
}

fn main() -> Result<()> {
    let Command { options, child } = Command::parse();
    if let Some(child) = child {
        return child.run();
    }
    let mut chosen = Workload::value_variants().to_vec();
    chosen.retain(|workload| options.workloads.is_empty() || options.workloads.contains(workload));
    chosen.retain(|workload| !options.skip.contains(workload));

    let mut bench = Bench::new(options)?;
    for workload in chosen {
        let start = Instant::now();
        workload
            .run(&mut bench)
            .with_context(|| format!("workload {workload}"))?;
        eprintln!("({workload} took {:.1} s)", start.elapsed().as_secs_f64());
    }
    Ok(())
}
