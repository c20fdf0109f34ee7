//! What a campaign reports: a table for people, and JSON for programs.

use std::io::{self, Write};
use std::{fmt, fs};

use anyhow::Result;
use serde::Serialize;

use crate::build::Sanitizer;
use crate::coverage::Coverage;
use crate::finding::Finding;
use crate::target::{Target, files_in, work_folder};
use crate::worker::Outcome;

#[derive(Serialize)]
pub struct Summary {
    sanitizer: Sanitizer,
    pub targets: Vec<TargetSummary>,
    pub coverage: Option<Coverage>,
}

#[derive(Serialize)]
pub struct TargetSummary {
    name: String,
    workers: usize,
    seconds: f64,
    /// Of all workers together. On a busy machine, rates mean something only against this.
    processor_seconds: f64,
    executions: u64,
    /// Only those of new inputs, so that the counts of resumed campaigns add up.
    recoveries: u64,
    corpus: usize,
    finding: Option<Finding>,
}

impl Summary {
    pub fn new(sanitizer: Sanitizer) -> Self {
        Self {
            sanitizer,
            targets: Vec::new(),
            coverage: None,
        }
    }

    pub fn is_clean(&self) -> bool {
        self.targets.iter().all(|target| target.finding.is_none())
    }

    /// The JSON is kept in a file whichever is printed.
    pub fn publish(&self, as_json: bool) -> Result<()> {
        let json = serde_json::to_string_pretty(self)? + "\n";
        fs::write(work_folder()?.join("summary.json"), &json)?;
        let text = if as_json { json } else { self.to_string() };
        Ok(io::stdout().write_all(text.as_bytes())?)
    }
}

impl TargetSummary {
    pub fn new(target: &Target, outcomes: &[Outcome], finding: Option<Finding>) -> Result<Self> {
        let elapsed = outcomes.iter().map(|it| it.elapsed).max();
        Ok(Self {
            name: target.name.clone(),
            workers: outcomes.len(),
            seconds: elapsed.unwrap_or_default().as_secs_f64(),
            processor_seconds: outcomes.iter().map(|it| it.processor.as_secs_f64()).sum(),
            executions: outcomes.iter().map(|it| it.executions).sum(),
            recoveries: outcomes.iter().map(|it| it.recoveries).sum(),
            corpus: files_in(&target.corpus()?)?.len(),
            finding,
        })
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut row = |name: &str, cells: [&dyn fmt::Display; 4]| {
            let [executions, recoveries, findings, rate] = cells;
            writeln!(
                f,
                "{name:16} {executions:>12} {recoveries:>12} {findings:>9} {rate:>16}"
            )
        };
        row(
            "target",
            [
                &"executions",
                &"recoveries",
                &"findings",
                &"per core-second",
            ],
        )?;
        let named = self.targets.chunks(1).map(|one| (&*one[0].name, one));
        for (name, targets) in named.chain([("total", &self.targets[..])]) {
            let executions: u64 = targets.iter().map(|it| it.executions).sum();
            let recoveries: u64 = targets.iter().map(|it| it.recoveries).sum();
            let findings = targets.iter().filter(|it| it.finding.is_some()).count();
            let seconds: f64 = targets.iter().map(|it| it.processor_seconds).sum();
            let rate = (executions as f64 / seconds.max(0.01)).round();
            row(name, [&executions, &recoveries, &findings, &rate])?;
        }
        for target in &self.targets {
            if let Some(finding) = &target.finding {
                let (name, seconds) = (&target.name, target.seconds);
                writeln!(f, "\nFinding in {name}, after {seconds:.1} s:\n{finding}")?;
            }
        }
        match &self.coverage {
            Some(coverage) => writeln!(f, "\n{coverage}"),
            None => Ok(()),
        }
    }
}
