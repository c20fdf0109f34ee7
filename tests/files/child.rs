//! Runs a test's own binary again as a child process, to play a role in that test.

use std::io::{BufRead, BufReader, Lines};
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::{ChildStdout, Command, Stdio};

const REPORT: &str = "report: ";
const SIGKILL: i32 = 9;

/// In a child, the role that it is to play and the path that it is to play it on.
pub fn role() -> Option<(String, PathBuf)> {
    Some((
        std::env::var("DICTDB_TEST_ROLE").ok()?,
        std::env::var_os("DICTDB_TEST_PATH")?.into(),
    ))
}

/// Tells the parent a number. A child whose parent has gone ends here.
pub fn report(number: u64) {
    println!("\n{REPORT}{number}");
}

pub struct Child {
    process: std::process::Child,
    lines: Lines<BufReader<ChildStdout>>,
}

impl Child {
    pub fn spawn(role: &str, path: &Path) -> Self {
        Self::spawn_under(&[], role, path)
    }

    /// `wrapper` is a command that goes on to run its remaining arguments.
    pub fn spawn_under(wrapper: &[&str], role: &str, path: &Path) -> Self {
        let test = std::thread::current().name().unwrap().to_owned();
        let mut process = Command::new("env")
            .args(wrapper)
            .arg(std::env::current_exe().unwrap())
            .args([&test, "--exact", "--include-ignored", "--nocapture"])
            .env("DICTDB_TEST_ROLE", role)
            .env("DICTDB_TEST_PATH", path)
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let lines = BufReader::new(process.stdout.take().unwrap()).lines();
        Self { process, lines }
    }

    /// `None` once the child has ended.
    pub fn next_report(&mut self) -> Option<u64> {
        self.lines
            .find_map(|line| line.ok()?.strip_prefix(REPORT)?.parse().ok())
    }

    /// Kills a child that must have been running without fault, and returns its last report.
    #[track_caller]
    pub fn kill(mut self) -> Option<u64> {
        self.process.kill().unwrap();
        let last = std::iter::from_fn(|| self.next_report()).last();
        assert_eq!(
            self.process.wait().unwrap().signal(),
            Some(SIGKILL),
            "the child had failed"
        );
        last
    }

    /// Waits for the child to succeed, and returns its last report.
    #[track_caller]
    pub fn finish(mut self) -> Option<u64> {
        let last = std::iter::from_fn(|| self.next_report()).last();
        assert!(self.process.wait().unwrap().success(), "the child failed");
        last
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}
