//! The parts of workloads that need a process of their own. The benchmark starts itself again,
//! and the child answers with one line of numbers.

use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{self, Stdio};

use anyhow::{Context, Result, anyhow};
use clap::{Subcommand, ValueEnum};

use crate::workloads::{processes, recovery, scale, series};

#[derive(Subcommand)]
pub enum Child {
    #[command(hide = true)]
    Child {
        job: Job,
        folder: PathBuf,
        first: u64,
        second: u64,
    },
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Job {
    Read,
    FillDictdbLog,
    FillFjallLog,
    Scale,
    SeriesScale,
}

impl Child {
    pub fn run(self) -> Result<()> {
        let Self::Child {
            job,
            folder,
            first,
            second,
        } = self;
        match job {
            Job::Read => reply(&processes::read(&folder, first, second)?),
            Job::FillDictdbLog => recovery::fill_dictdb_log(&folder, first, second),
            Job::FillFjallLog => recovery::fill_fjall_log(&folder, first, second),
            Job::SeriesScale => reply(&series::measure(&folder, first, second)?),
            Job::Scale => reply(&scale::measure(&folder, first, second)?),
        }
    }
}

impl Job {
    /// Starts the child, reads its reply and kills it.
    pub fn run<const N: usize>(self, folder: &Path, arguments: [u64; 2]) -> Result<[f64; N]> {
        let name = self.to_possible_value().context("a job without a name")?;
        let mut child = process::Command::new(std::env::current_exe()?)
            .args(["child", name.get_name(), "--"])
            .arg(folder)
            .args(arguments.map(|argument| argument.to_string()))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()?;
        let mut line = String::new();
        let read = child
            .stdout
            .take()
            .map(|stdout| BufReader::new(stdout).read_line(&mut line));
        child.kill()?;
        child.wait()?;
        read.transpose()?;
        let numbers = line
            .split_whitespace()
            .map(str::parse)
            .collect::<Result<Vec<f64>, _>>()?;
        numbers
            .try_into()
            .map_err(|_| anyhow!("the child process {} failed", name.get_name()))
    }
}

/// Answers the parent, and waits to be killed. Returns only if the parent has gone.
pub fn reply(numbers: &[f64]) -> Result<()> {
    println!(
        "{}",
        numbers
            .iter()
            .map(f64::to_string)
            .collect::<Vec<_>>()
            .join(" ")
    );
    std::io::stdin().read_line(&mut String::new())?;
    Ok(())
}
