//! Which of the engine's lines the corpus reaches.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{fmt, fs};

use anyhow::{Context, Result, ensure};
use serde::Serialize;

use crate::build::{self, Instrumentation, ask_rustc, output_of};
use crate::target::{Target, files_in, reset, root, work_folder};

const LAYERS: [&str; 3] = ["src/engine", "src/segment", "src/format"];

#[derive(Default, Serialize)]
pub struct Coverage {
    layers: BTreeMap<&'static str, Lines>,
    total: Lines,
    /// The numbers of the lines that never ran, by file.
    unreached: BTreeMap<String, Vec<usize>>,
}

#[derive(Default, Serialize)]
struct Lines {
    reached: u64,
    all: u64,
}

impl Coverage {
    /// Also lists the unreached lines, with their text, in a file.
    pub fn measure(targets: &[Target]) -> Result<Self> {
        let (mut merge, mut export) = (llvm_tool("llvm-profdata")?, llvm_tool("llvm-cov")?);
        let mut targets = targets.to_vec();
        targets.retain(Target::is_structured);
        ensure!(
            !targets.is_empty(),
            "none of these targets drives the engine"
        );
        let programs = build::build(&targets, Instrumentation::LineCoverage)?;
        let profiles = work_folder()?.join("profiles");
        reset(&profiles)?;
        for program in &programs {
            eprintln!("Replaying {} for coverage", program.target.name);
            let mut replay = program.command();
            replay.env("LLVM_PROFILE_FILE", profiles.join("%p.profraw"));
            output_of(replay.arg("-runs=0").arg(program.target.corpus()?))?;
        }

        let merged = work_folder()?.join("merged.profdata");
        merge.args(["merge", "-sparse", "-o"]).arg(&merged);
        output_of(merge.args(files_in(&profiles)?))
            .context("llvm-profdata must be of the LLVM version that `rustc -vV` names")?;
        export.args(["export", "-format=lcov", "-skip-functions"]);
        export.arg("-instr-profile").arg(merged);
        for program in &programs {
            export.arg("-object").arg(&program.path);
        }
        let coverage = Self::parse(&output_of(&mut export)?, root());
        ensure!(
            coverage.total.all > 0,
            "llvm-cov named none of the engine's files"
        );
        fs::write(listing_path()?, coverage.listing()?)?;
        Ok(coverage)
    }

    fn parse(lcov: &str, root: &Path) -> Self {
        let mut coverage = Self::default();
        let mut current = None;
        for line in lcov.lines() {
            if let Some(path) = line.strip_prefix("SF:") {
                current = Path::new(path).strip_prefix(root).ok().and_then(|file| {
                    let layer = LAYERS.into_iter().find(|layer| file.starts_with(layer))?;
                    Some((layer, file.display().to_string()))
                });
            } else if let Some((layer, file)) = &current
                && let Some((number, runs)) =
                    line.strip_prefix("DA:").and_then(|it| it.split_once(','))
            {
                for lines in [
                    coverage.layers.entry(layer).or_default(),
                    &mut coverage.total,
                ] {
                    lines.all += 1;
                    lines.reached += u64::from(runs != "0");
                }
                if runs == "0" {
                    let unreached = coverage.unreached.entry(file.clone()).or_default();
                    unreached.extend(number.parse::<usize>());
                }
            }
        }
        coverage
    }

    fn listing(&self) -> Result<String> {
        let mut listing = String::new();
        for (file, numbers) in &self.unreached {
            for (number, text) in (1..).zip(fs::read_to_string(root().join(file))?.lines()) {
                if numbers.contains(&number) {
                    listing += &format!("{file}:{number}: {text}\n");
                }
            }
        }
        Ok(listing)
    }
}

impl fmt::Display for Coverage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{:16} {:>8} {:>8}", "layer", "lines", "reached")?;
        for (name, lines) in self.layers.iter().chain([(&"total", &self.total)]) {
            let percent = 100.0 * lines.reached as f64 / lines.all as f64;
            writeln!(f, "{name:16} {:>8} {percent:>7.1}%", lines.all)?;
        }
        let path = listing_path().map_err(|_| fmt::Error)?;
        write!(f, "The lines never reached are in {}", path.display())
    }
}

fn listing_path() -> Result<PathBuf> {
    Ok(work_folder()?.join("unreached.txt"))
}

/// Prefers rustup's own, which is sure to be of the compiler's version.
fn llvm_tool(name: &str) -> Result<Command> {
    let bundled = Path::new(&ask_rustc("target-libdir")?).with_file_name("bin");
    let bundled = Some(bundled.join(name)).filter(|path| path.exists());
    let path = bundled.unwrap_or(name.into());
    output_of(Command::new(&path).arg("--help"))
        .context("try `rustup component add llvm-tools`")?;
    Ok(Command::new(path))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_engines_lines_count() {
        let lcov = "SF:/p/src/engine/a.rs\nDA:1,5\nDA:2,0\nSF:/p/src/dict/b.rs\nDA:1,0\n";
        let coverage = Coverage::parse(lcov, Path::new("/p"));
        assert_eq!((coverage.total.reached, coverage.total.all), (1, 2));
        assert_eq!(
            coverage.unreached,
            [("src/engine/a.rs".into(), vec![2])].into()
        );
    }
}
