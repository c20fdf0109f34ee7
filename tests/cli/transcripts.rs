//! Runs the shell sessions in `transcripts/`. Each case has an empty directory of its own.
//!
//! ```text
//! # The title of a case
//! $ a command for bash
//! a line that it prints; together, all that it prints
//! ! a phrase on standard error; every warning and error must have one
//! ? its exit code, if that is not 0
//! ```

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::{env, fs};

use crate::sandbox::Sandbox;

#[derive(Default)]
struct ShellCommand<'a> {
    text: &'a str,
    stdout: Vec<&'a str>,
    phrases: Vec<&'a str>,
    code: i32,
}

/// What a case showed of the flags that messages recommend.
#[derive(Default)]
struct Advice {
    given: BTreeSet<String>,
    followed: BTreeSet<String>,
}

fn in_package(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

fn parse(case: &str) -> Vec<ShellCommand<'_>> {
    let mut commands: Vec<ShellCommand> = Vec::new();
    for line in case.lines().skip(1) {
        match (line.split_at_checked(2), commands.last_mut()) {
            (Some(("$ ", text)), _) => commands.push(ShellCommand {
                text,
                ..ShellCommand::default()
            }),
            (Some(("! ", phrase)), Some(command)) => command.phrases.push(phrase),
            (Some(("? ", code)), Some(command)) => command.code = code.parse().unwrap(),
            (_, command) => command.unwrap().stdout.push(line),
        }
    }
    commands
}

fn flags(text: &str) -> BTreeSet<String> {
    let words = text.split(|c: char| !c.is_ascii_alphanumeric() && c != '-');
    let is_flag = |word: &&str| {
        word.strip_prefix("--")
            .is_some_and(|name| name.starts_with(char::is_alphabetic))
    };
    words.filter(is_flag).map(str::to_owned).collect()
}

/// A source file without its comments, and without the examples and styles that its help and its
/// web pages have.
fn messages(path: &Path) -> String {
    let source = fs::read_to_string(path).unwrap();
    let is_message = |line: &&str| {
        !line.trim_start().starts_with("//")
            && !line.contains("  dictdb ")
            && !line.contains("var(--")
    };
    match path.extension().is_some_and(|extension| extension == "rs") {
        true => Vec::from_iter(source.lines().filter(is_message)).join("\n"),
        false => String::new(),
    }
}

fn run_case(case: &str) -> Result<Advice, String> {
    let program = Path::new(env!("CARGO_BIN_EXE_dictdb"));
    let path = format!(
        "{}:{}",
        program.parent().unwrap().display(),
        env::var("PATH").unwrap()
    );
    let (sandbox, mut advice) = (Sandbox::new(), Advice::default());
    for command in parse(case) {
        let mut bash = sandbox.command("bash -c");
        let output = bash.arg(command.text).env("PATH", &path).output().unwrap();
        let [stdout, stderr] =
            [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
        let is_expected = |line: &str| command.phrases.iter().any(|phrase| line.contains(phrase));
        let mut complaints = stderr
            .lines()
            .filter(|line| line.starts_with("warning:") || line.starts_with("error:"));
        if output.status.code() != Some(command.code)
            || !stdout.lines().eq(command.stdout.iter().copied())
            || !command.phrases.iter().all(|phrase| stderr.contains(phrase))
            || !complaints.all(is_expected)
        {
            return Err(format!(
                "$ {}\n{stdout}{stderr}{}",
                command.text, output.status
            ));
        }
        let own = flags(command.text);
        advice
            .given
            .extend(flags(&stderr).difference(&own).cloned());
        if command.code == 0 {
            advice.followed.extend(own);
        }
    }
    Ok(advice)
}

/// Runs every case of a file, and returns each one's title and advice.
fn run(name: &str) -> Vec<(String, Advice)> {
    let file =
        fs::read_to_string(in_package(&format!("tests/cli/transcripts/{name}.txt"))).unwrap();
    let (mut passed, mut failures) = (Vec::new(), Vec::new());
    for case in file.split("\n\n") {
        let title = case.lines().next().unwrap();
        assert!(title.starts_with("# ") && case.contains("\n$ "), "{case}");
        match run_case(case) {
            Ok(advice) => passed.push((title.to_owned(), advice)),
            Err(failure) => failures.push(format!("{title}\n{failure}")),
        }
    }
    assert!(failures.is_empty(), "\n{}", failures.join("\n\n"));
    passed
}

#[test]
fn times_are_read_whole_or_refused() {
    run("times");
}

#[test]
fn numbers_are_read_whole_or_refused() {
    run("numbers");
}

#[test]
fn keys_come_from_the_column_that_was_meant() {
    run("columns");
}

#[test]
fn a_table_remembers_what_settled_its_keys() {
    run("conventions");
}

#[test]
fn a_dump_loads_back_with_the_same_keys() {
    run("dumps");
}

#[test]
fn series_are_kept_apart() {
    run("series");
}

#[test]
fn joins_take_the_rows_that_their_flags_say() {
    run("joins");
}

#[test]
#[ignore = "needs the compressors, archivers and databases that .ci/run installs"]
fn other_programs_files_are_read_or_named() {
    run("programs");
}

#[test]
fn every_flag_that_a_message_recommends_is_tried_and_works() {
    let mut shown = BTreeSet::new();
    for (title, advice) in run("advice") {
        let untried: Vec<_> = advice.given.difference(&advice.followed).collect();
        assert!(untried.is_empty(), "{title}: nothing tries {untried:?}");
        shown.extend(advice.followed);
    }
    let mut folders = vec![in_package("src/rows"), in_package("tools/dictdb")];
    while let Some(folder) = folders.pop() {
        for path in fs::read_dir(folder)
            .unwrap()
            .map(|entry| entry.unwrap().path())
        {
            if path.is_dir() {
                folders.push(path);
                continue;
            }
            let named = flags(&messages(&path));
            let untried: Vec<_> = named.difference(&shown).collect();
            assert!(
                untried.is_empty(),
                "{}: no case has {untried:?}",
                path.display()
            );
        }
    }
}
