//! A scratch directory to run the program in.

use std::fs;
use std::io::{Seek, Write};
use std::path::PathBuf;
use std::process::Command;

use tempfile::TempDir;

pub struct Sandbox(TempDir);

/// A finished run.
pub struct Run {
    line: String,
    code: Option<i32>,
    pub stdout: Vec<u8>,
    pub stderr: String,
}

impl Sandbox {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    /// A sandbox whose database `db` has a table `main`, loaded from `input` with `flags`.
    pub fn loaded(flags: &str, input: impl AsRef<[u8]>) -> Self {
        let sandbox = Self::new();
        sandbox.pipe(&format!("load db {flags}"), input).ok();
        sandbox
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path(name), content).unwrap();
    }

    pub fn files(&self) -> Vec<String> {
        let entries = fs::read_dir(self.0.path()).unwrap();
        let mut names: Vec<_> = entries
            .map(|e| e.unwrap().file_name().into_string().unwrap())
            .collect();
        names.sort();
        names
    }

    /// `line` is split at spaces. Its first word is the program; `dictdb` is the one under test.
    pub fn command(&self, line: &str) -> Command {
        let mut words = line.split_whitespace();
        let mut command = Command::new(match words.next().unwrap() {
            "dictdb" => env!("CARGO_BIN_EXE_dictdb"),
            other => other,
        });
        command.args(words).current_dir(self.0.path());
        command
    }

    pub fn run(&self, arguments: &str) -> Run {
        self.pipe(arguments, "")
    }

    pub fn pipe(&self, arguments: &str, input: impl AsRef<[u8]>) -> Run {
        self.program(&format!("dictdb {arguments}"), input)
    }

    pub fn program(&self, line: &str, input: impl AsRef<[u8]>) -> Run {
        let mut stdin = tempfile::tempfile().unwrap();
        stdin.write_all(input.as_ref()).unwrap();
        stdin.rewind().unwrap();
        let output = self.command(line).stdin(stdin).output();
        let output = output.unwrap_or_else(|error| panic!("cannot run `{line}`: {error}"));
        let stderr = String::from_utf8_lossy(&output.stderr).into_owned();
        Run {
            line: line.into(),
            code: output.status.code(),
            stdout: output.stdout,
            stderr,
        }
    }

    /// The first column of the rows that a command prints, joined by spaces.
    pub fn keys(&self, arguments: &str) -> String {
        let rows = self.run(arguments).rows();
        rows[1..]
            .iter()
            .map(|row| row[0].as_str())
            .collect::<Vec<_>>()
            .join(" ")
    }
}

impl Run {
    /// Asserts the exit code, and that standard error has each of `phrases`.
    #[track_caller]
    pub fn exits(&self, code: i32, phrases: &[&str]) -> &Self {
        let Self { line, stderr, .. } = self;
        assert_eq!(self.code, Some(code), "`{line}` said: {stderr}");
        for phrase in phrases {
            assert!(
                stderr.contains(phrase),
                "`{line}` did not say {phrase:?}, but: {stderr}"
            );
        }
        self
    }

    /// The output of a run that must have succeeded.
    #[track_caller]
    pub fn ok(&self) -> String {
        String::from_utf8_lossy(&self.exits(0, &[]).stdout).into_owned()
    }

    /// The output as an independent CSV parser reads it, header included.
    #[track_caller]
    pub fn rows(&self) -> Vec<Vec<String>> {
        parse_csv(self.ok().as_bytes(), b',')
    }
}

pub fn parse_csv(text: &[u8], separator: u8) -> Vec<Vec<String>> {
    let reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .delimiter(separator)
        .from_reader(text);
    reader
        .into_records()
        .map(|row| row.unwrap().iter().map(str::to_owned).collect())
        .collect()
}

pub fn sorted_lines(text: &str) -> Vec<&str> {
    let mut lines: Vec<_> = text.lines().collect();
    lines.sort_unstable();
    lines
}
