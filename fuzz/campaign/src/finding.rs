//! Turns a worker's failure into a small input, its steps in words, and a command to replay it.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, Instant};
use std::{fmt, fs};

use anyhow::Result;
use serde::Serialize;

use crate::build::{Program, Sanitizer};
use crate::shrink::shrink;
use crate::target::work_folder;

/// Makes the harness print each step.
pub const NARRATE: &str = "DICTDB_NARRATE";
/// A longer input is replayed from its file, and not from the command line.
const MAX_HEX_BYTES: usize = 256;
/// Of a longer list of one operation's records or power cuts, only the ends are shown.
const MAX_DETAILS: usize = 8;

#[derive(Serialize)]
pub struct Finding {
    message: String,
    steps: Vec<String>,
    /// `None` if the worker ended without saving its input.
    input: Option<PathBuf>,
    replay: Option<String>,
    log: PathBuf,
}

/// Why a run failed.
struct Symptom {
    /// Stays the same while an input shrinks: the panic's place, or the kind of report.
    signature: String,
    message: String,
}

impl Finding {
    pub fn investigate(program: &Program, log: &Path, patience: Duration) -> Result<Self> {
        let text = String::from_utf8_lossy(&fs::read(log)?).into_owned();
        let symptom = Symptom::of(&text);
        let mut finding = Self {
            message: symptom.message,
            steps: Vec::new(),
            input: None,
            replay: None,
            log: log.into(),
        };
        let saved = text.split_once("Test unit written to ");
        let Some(saved) = saved.and_then(|(_, rest)| rest.lines().next()) else {
            return Ok(finding);
        };

        let (target, started) = (&program.target, Instant::now());
        let unit = if target.is_structured() { 8 } else { 1 };
        let input = shrink(fs::read(saved)?, unit, |input| {
            Ok(started.elapsed() < patience
                && attempt(program, input)?
                    .1
                    .is_some_and(|it| it.signature == symptom.signature))
        })?;
        let path = PathBuf::from(format!("{saved}-shrunk"));
        fs::write(&path, &input)?;

        let (narration, again) = attempt(program, &input)?;
        finding.steps = abridge(&narration);
        match again {
            Some(again) => finding.message = again.message,
            None => finding.message += "\n(It did not fail when it was run again.)",
        }
        let argument = match input.len() {
            1..=MAX_HEX_BYTES => hex::encode(input),
            _ => path.display().to_string(),
        };
        let sanitizer = match program.sanitizer {
            Sanitizer::None => String::new(),
            other => format!(" --sanitizer {}", other.name()),
        };
        let name = &target.name;
        finding.replay = Some(format!(
            "tools/campaign{sanitizer} --replay {argument} {name}"
        ));
        finding.input = Some(path);
        Ok(finding)
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for step in &self.steps {
            writeln!(f, "  {step}")?;
        }
        writeln!(f, "Failure: {}", self.message)?;
        if let Some(replay) = &self.replay {
            writeln!(f, "Replay: {replay}")?;
        }
        write!(f, "Log: {}", self.log.display())
    }
}

impl Symptom {
    fn of(log: &str) -> Self {
        let after = |marker: &str| Some(log.split_once(marker)?.1.lines());
        if let Some(mut lines) = after("panicked at ") {
            let place = lines.next().unwrap_or_default().trim_end_matches(':');
            let what = lines.next().unwrap_or_default();
            return Self {
                signature: place.into(),
                message: format!("{what} ({place})"),
            };
        }
        let summary = after("SUMMARY: ").and_then(|mut lines| lines.next());
        let message = summary.unwrap_or("it ended without a report");
        Self {
            signature: message.split_whitespace().take(2).collect(),
            message: message.into(),
        }
    }
}

/// Runs `program` on just `input`.
pub fn command_for(program: &Program, input: &[u8]) -> Result<Command> {
    let path = work_folder()?.join(format!("{}.input", program.target.name));
    fs::write(&path, input)?;
    let mut command = program.command();
    command.arg(path);
    Ok(command)
}

/// Returns the narration, and the symptom if it failed.
fn attempt(program: &Program, input: &[u8]) -> Result<(String, Option<Symptom>)> {
    let mut command = command_for(program, input)?;
    let output = command
        .env(NARRATE, "1")
        .env("RUST_BACKTRACE", "0")
        .output()?;
    let symptom = || Symptom::of(&String::from_utf8_lossy(&output.stderr));
    let narration = String::from_utf8_lossy(&output.stdout).into();
    Ok((narration, (!output.status.success()).then(symptom)))
}

fn abridge(narration: &str) -> Vec<String> {
    let lines: Vec<_> = narration.lines().collect();
    let mut steps = Vec::new();
    for step in lines.chunk_by(|_, next| next.starts_with(' ')) {
        let (start, rest) = step.split_at(step.len().min(1 + MAX_DETAILS / 2));
        let (middle, end) = rest.split_at(rest.len().saturating_sub(MAX_DETAILS / 2));
        let cut = |line: &&str| format!("{line:.240}");
        steps.extend(start.iter().map(cut));
        steps.extend((!middle.is_empty()).then(|| format!("    ({} more)", middle.len())));
        steps.extend(end.iter().map(cut));
    }
    steps
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_is_known_by_its_place_and_a_report_by_its_kind() {
        let panic = Symptom::of("thread 'x' panicked at a.rs:1:2:\nlost\nSUMMARY: libFuzzer: no");
        assert_eq!(
            (&*panic.signature, &*panic.message),
            ("a.rs:1:2", "lost (a.rs:1:2)")
        );
        let at = |place| Symptom::of(&format!("SUMMARY: AddressSanitizer: overflow {place}"));
        assert_eq!(at(1).signature, at(2).signature);
    }

    #[test]
    fn a_long_step_keeps_its_ends() {
        let details: String = (0..20).map(|nth| format!(" {nth}\n")).collect();
        let steps = abridge(&format!("Write\n{details}Close\n")).concat();
        assert_eq!(steps, "Write 0 1 2 3    (12 more) 16 17 18 19Close");
    }
}
