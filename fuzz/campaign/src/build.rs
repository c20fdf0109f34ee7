//! Builds the targets with the flags that libFuzzer, a sanitizer or a coverage report needs.

use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::{env, fs};

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;
use serde::Serialize;

use crate::target::{Target, root, work_folder};

/// Comparisons are not traced: that would take most of the time, in loops over hashes and keys.
const COUNTERS: [&str; 4] = [
    "-Cpasses=sancov-module",
    "-Cllvm-args=-sanitizer-coverage-level=3",
    "-Cllvm-args=-sanitizer-coverage-inline-8bit-counters",
    "-Cforce-frame-pointers",
];

/// Only a sanitizer sees a huge allocation that is never touched. Without one, this makes it fail.
const ADDRESS_SPACE_KIB: u64 = 4 << 20;

#[derive(Clone, Copy, PartialEq, ValueEnum, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Sanitizer {
    None,
    Address,
    Leak,
    Memory,
    Thread,
}

#[derive(Clone, Copy)]
pub enum Instrumentation {
    Fuzzing(Sanitizer),
    LineCoverage,
}

/// A target that has been built. It is a copy, so a later build does not disturb a campaign.
pub struct Program {
    pub target: Target,
    pub path: PathBuf,
    pub sanitizer: Sanitizer,
}

impl Sanitizer {
    pub fn name(self) -> String {
        let value = self.to_possible_value().expect("no variant is skipped");
        value.get_name().into()
    }
}

impl Program {
    /// Runs under a shell, which ends its errors with the processor time that it took.
    pub fn command(&self) -> Command {
        let limit = match self.sanitizer {
            Sanitizer::None => format!("ulimit -v {ADDRESS_SPACE_KIB};"),
            _ => String::new(),
        };
        let script = format!(r#"{limit} "$@"; status=$?; times >&2; exit $status"#);
        let mut command = Command::new("sh");
        command.args(["-c", &script, "sh"]).arg(&self.path);
        command.args(["-timeout=60", "-rss_limit_mb=2560"]);
        if env::var_os("TSAN_OPTIONS").is_none() {
            command.env("TSAN_OPTIONS", "halt_on_error=1");
        }
        command
    }
}

pub fn build(targets: &[Target], instrumentation: Instrumentation) -> Result<Vec<Program>> {
    let host = ask_rustc("host-tuple")?;
    let default_folder = || root().join("fuzz/target");
    let built = env::var_os("CARGO_TARGET_DIR").map_or_else(default_folder, PathBuf::from);
    let mut cargo = Command::new("cargo");
    cargo.args(["build", "--release", "--manifest-path"]);
    cargo.arg(root().join("fuzz/Cargo.toml"));
    // With an explicit target, the flags stay away from build scripts and macros.
    cargo.args(["--target", &host, "--target-dir"]).arg(&built);
    cargo.args(targets.iter().flat_map(|target| ["--bin", &target.name]));
    if !targets.iter().any(Target::needs_rows) {
        cargo.arg("--no-default-features");
    }

    let mut flags = vec!["--cfg fuzzing".to_owned()];
    let (variant, sanitizer) = match instrumentation {
        Instrumentation::Fuzzing(sanitizer) => {
            flags.extend(COUNTERS.map(String::from));
            (sanitizer.name(), sanitizer)
        }
        Instrumentation::LineCoverage => {
            flags.push("-Cinstrument-coverage -Copt-level=1 -Cdebuginfo=0".into());
            ("coverage".into(), Sanitizer::None)
        }
    };
    if sanitizer != Sanitizer::None {
        // Stable Rust ships the sanitizers' runtimes, and takes their flags with this set.
        cargo.env("RUSTC_BOOTSTRAP", "1");
        flags.push(format!("-Zsanitizer={variant}"));
    }
    if matches!(sanitizer, Sanitizer::Memory | Sanitizer::Thread) {
        // These two report falsely unless they see what the standard library does.
        cargo.arg("-Zbuild-std");
    }
    flags.extend(env::var("RUSTFLAGS"));
    let status = cargo.env("RUSTFLAGS", flags.join(" ")).status();
    let status = status.context("cannot run cargo")?;
    ensure!(status.success(), "the targets do not build");

    let copy = |target: &Target| {
        let path = work_folder()?.join(format!("{}-{variant}", target.name));
        let new = path.with_extension("new");
        fs::copy(built.join(&host).join("release").join(&target.name), &new)?;
        fs::rename(new, &path)?;
        Ok(Program {
            target: target.clone(),
            path,
            sanitizer,
        })
    };
    targets.iter().map(copy).collect()
}

pub fn ask_rustc(what: &str) -> Result<String> {
    let answer = output_of(Command::new("rustc").args(["--print", what]))?;
    Ok(answer.trim().into())
}

pub fn output_of(command: &mut Command) -> Result<String> {
    let output = command.stderr(Stdio::piped()).output();
    let output = output.with_context(|| format!("cannot run {:?}", command.get_program()))?;
    let errors = String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "{command:?} failed:\n{errors}");
    Ok(String::from_utf8_lossy(&output.stdout).into())
}
