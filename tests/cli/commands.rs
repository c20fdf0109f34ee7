//! What every command promises: exit codes, atomic loads, locks and output formats.

use std::fs;
use std::io::{BufRead, BufReader};
use std::process::Stdio;

use dictdb::Database;

use crate::sandbox::{Sandbox, sorted_lines};

const CITIES: &str = "city,people,country\nOslo,709037,Norway\nBern,134591,Switzerland\n";

#[test]
fn put_get_and_delete_work_on_a_new_database() {
    let sandbox = Sandbox::new();
    sandbox.run("put db greeting hello").ok();
    sandbox.run("put db -1 -2").ok();
    assert_eq!(
        sandbox.run("get db greeting -1 --table main").ok(),
        "hello\n-2\n"
    );
    assert_eq!(
        sandbox.run("get db -1 --format jsonl").ok(),
        "{\"key\":\"-1\",\"value\":\"-2\"}\n"
    );
    sandbox
        .run("delete db greeting greeting other")
        .exits(0, &["deleted 1 row"]);
    assert_eq!(
        sandbox
            .run("get db greeting -1")
            .exits(1, &["greeting"])
            .stdout,
        b"-2\n"
    );
    assert_eq!(sandbox.files(), ["db"]);
}

#[test]
fn binary_values_go_in_and_out_unchanged() {
    let sandbox = Sandbox::new();
    sandbox.pipe("put db k --file -", b"\xff\0\n").ok();
    assert_eq!(sandbox.run("get db k --raw").stdout, b"\xff\0\n");
    assert_eq!(sandbox.run("get db 6b --hex").ok(), "ff000a\n");
    assert_eq!(
        sandbox.run("dump db --base64").ok(),
        "key,value\naw==,/wAK\n"
    );
    sandbox.run("dump db").exits(2, &["--hex"]);
    sandbox.run("get db 6 --hex").exits(2, &["not hexadecimal"]);
}

#[test]
fn put_makes_a_row_for_a_table_with_columns() {
    let sandbox = Sandbox::loaded("--key city", CITIES);
    sandbox.run("put db Rome 2748109,Italy").ok();
    assert_eq!(
        sandbox.run("get db Rome").ok(),
        "city,people,country\nRome,2748109,Italy\n"
    );
    sandbox
        .run("put db Rome Italy")
        .exits(2, &["1 field", "\"people\""]);
    sandbox
        .run("put db Rome Pisa,1,Italy")
        .exits(2, &["\"Pisa\""]);

    let sandbox = Sandbox::loaded("--near t", "{\"t\":1}\n");
    sandbox
        .run(r#"put db x {"t":"x","no":1}"#)
        .exits(2, &["\"x\""]);
    assert_eq!(sandbox.run("dump db --format csv").ok(), "t\n1\n");
    sandbox.run(r#"put db 2 {"t":2,"new":true}"#).ok();
    sandbox
        .run(r#"put db 2.5 {"t":2.5}"#)
        .exits(2, &["whole number"]);
    assert_eq!(sandbox.run("dump db").ok(), "t,new\n1,\n2,true\n");
}

#[test]
fn only_load_and_put_create_a_database() {
    let sandbox = Sandbox::new();
    for line in [
        "get db k",
        "dump db",
        "range db",
        "delete db k",
        "compact db",
        "drop db -t x",
    ] {
        sandbox.run(line).exits(4, &["db"]);
    }
    assert!(sandbox.files().is_empty());
}

#[test]
fn a_foreign_file_is_refused_and_left_alone() {
    let sandbox = Sandbox::new();
    sandbox.write("db", CITIES);
    for line in ["get db k", "put db k v", "load db db --key city"] {
        sandbox.run(line).exits(3, &[]);
    }
    assert_eq!(fs::read_to_string(sandbox.path("db")).unwrap(), CITIES);
}

#[test]
fn a_failed_load_changes_nothing_and_leaves_no_file() {
    let sandbox = Sandbox::new();
    sandbox.write("bad.csv", format!("{CITIES}Atlantis,many,none\n"));
    sandbox
        .run("load db bad.csv --near people")
        .exits(2, &["bad.csv, line 4, column \"people\""]);
    sandbox
        .run("load db absent.csv --near people")
        .exits(4, &["absent.csv"]);
    assert_eq!(sandbox.files(), ["bad.csv"]);

    sandbox.pipe("load db --near people", CITIES).ok();
    for flags in ["--table main", "--table main --replace", "--table other"] {
        sandbox
            .run(&format!("load db bad.csv --near people {flags}"))
            .exits(2, &["line 4"]);
    }
    assert_eq!(sandbox.keys("dump db"), "Bern Oslo");
    assert_eq!(sandbox.files(), ["bad.csv", "db"]);
}

#[test]
fn a_load_adds_only_to_a_table_with_the_same_columns_and_key() {
    let sandbox = Sandbox::loaded("--key city", CITIES);
    let reordered = "Country,CITY,people\nNorge,Oslo,1\n";
    sandbox
        .pipe("load db --key city", reordered)
        .exits(0, &["1 row replaced"]);
    assert_eq!(
        sandbox.run("get db Oslo --omit-header").ok(),
        "Oslo,1,Norge\n"
    );
    sandbox
        .pipe("load db --key country", CITIES)
        .exits(2, &["keyed by \"city\"", "--replace"]);
    sandbox
        .pipe("load db --key city", "city\nRome\n")
        .exits(2, &["\"people\"", "--replace"]);
    sandbox
        .pipe("load db --near people", CITIES)
        .exits(2, &["exact"]);
    sandbox.pipe("load db --near n --replace", "n\n2\n1\n").ok();
    assert_eq!(sandbox.run("dump db").ok(), "n\n1\n2\n");
}

#[test]
fn tables_are_named_after_their_files_and_can_be_dropped() {
    let sandbox = Sandbox::loaded("--near people", CITIES);
    sandbox.write("cities.csv", CITIES);
    sandbox.run("load db cities.csv --key 1").ok();
    sandbox
        .run("dump db")
        .exits(2, &["--table", "\"cities\", \"main\""]);
    sandbox
        .run("dump db --table towns")
        .exits(2, &["\"cities\", \"main\""]);
    sandbox.run("range db --table cities").exits(2, &["exact"]);
    sandbox.run("drop db --table cities").ok();
    sandbox.run("compact db").ok();
    assert_eq!(sandbox.keys("dump db"), "Bern Oslo");
}

#[test]
#[cfg(target_os = "linux")]
fn a_file_in_shared_memory_names_its_table_and_a_descriptor_does_not() {
    let sandbox = Sandbox::loaded("--key city", CITIES);
    let folder = tempfile::tempdir_in("/dev/shm").unwrap();
    let file = folder.path().join("towns.csv");
    fs::write(&file, "town\nHell\n").unwrap();
    let load = format!("load db {} --key town --replace", file.display());
    sandbox.run(&load).exits(0, &["towns"]);
    sandbox.run("get db Oslo --table main").ok();
    Sandbox::new()
        .pipe("load db /dev/stdin --key city", CITIES)
        .exits(0, &["main"]);
}

#[test]
fn delete_takes_keys_or_a_range_of_a_near_table() {
    let sandbox = Sandbox::loaded("--near n", "n\n-2\n1\n1\n2\n3\n4\n4\n5\n");
    sandbox
        .run("delete db 1 1.0 -2 7")
        .exits(0, &["deleted 3 rows"]);
    sandbox
        .run("delete db --from 2.5 --to 4")
        .exits(0, &["deleted 3 rows"]);
    sandbox.run("delete db").exits(2, &[]);
    assert_eq!(sandbox.keys("range db"), "2 5");
}

#[test]
fn a_second_writer_is_refused_or_waits() {
    let sandbox = Sandbox::loaded("--key city", CITIES);
    let writer = Database::open(sandbox.path("db")).unwrap();
    for line in [
        "put db k 1,2",
        "delete db k",
        "compact db",
        "drop db -t main",
        "load db --key k",
    ] {
        sandbox.run(line).exits(4, &["--wait"]);
        sandbox.run(&format!("{line} --wait 10ms")).exits(4, &[]);
    }
    let mut waiting = sandbox
        .command("dictdb put db Rome 1,Italy --wait 5m")
        .spawn()
        .unwrap();
    if cfg!(target_os = "linux") {
        sandbox.run("get db Rome").exits(1, &[]);
    }
    writer.close().unwrap();
    assert!(waiting.wait().unwrap().success());
    assert_eq!(sandbox.keys("get db Rome"), "Rome");
}

#[test]
fn a_closed_pipe_ends_the_command_quietly() {
    let rows: String = (0..100_000).map(|n| format!("{n}\n")).collect();
    let sandbox = Sandbox::loaded("--near 1 --no-header", rows);
    let mut dump = sandbox.command("dictdb dump db");
    let mut dump = dump
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    BufReader::new(dump.stdout.take().unwrap())
        .read_line(&mut String::new())
        .unwrap();
    let output = dump.wait_with_output().unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(0), Vec::new()));
}

#[test]
fn stored_text_cannot_drive_a_terminal_or_a_spreadsheet() {
    let sandbox = Sandbox::loaded("--near n", "n,text\n-1,=1+1\n20,\u{1b}[2J日本\n");
    let table = " n  text\n--  -----------\n-1  =1+1\n20  \\x1b[2J日本\n";
    assert_eq!(sandbox.run("dump db --format table").ok(), table);
    assert_eq!(
        sandbox.run("get db -1 --spreadsheet-safe").ok(),
        "n,text\n-1,'=1+1\n"
    );
    sandbox
        .pipe("load db --near n", "n,text\n\u{1b}[2J,x\n")
        .exits(2, &["\\x1b[2J"]);
}

#[test]
fn json_objects_are_printed_as_they_were_loaded() {
    let objects =
        "{\"id\": 18446744073709551617, \"x\": [1.10, {}]}\n{\"y\":\"\\u00e9\",\"id\":\"b\"}\n";
    let sandbox = Sandbox::loaded("--key id", objects);
    assert_eq!(
        sorted_lines(&sandbox.run("dump db --format jsonl").ok()),
        sorted_lines(objects)
    );
    let rows = "id,x,y\n18446744073709551617,\"[1.10, {}]\",\nb,,é\n";
    assert_eq!(sandbox.run("get db 18446744073709551617 b").ok(), rows);
}

#[test]
fn explain_reports_on_standard_error() {
    let sandbox = Sandbox::loaded("--near people", CITIES);
    let run = sandbox.run("near db 700000 --within 2% --count --explain");
    run.exits(
        0,
        &[
            "686000 to 714000",
            "levels",
            "hash tables",
            "1 run",
            "1 returned",
        ],
    );
    assert_eq!(run.ok(), "1\n");
}

#[test]
fn every_command_has_an_example_and_completions() {
    let sandbox = Sandbox::new();
    let (help, script) = (
        sandbox.run("--help").ok(),
        sandbox.run("completions bash").ok(),
    );
    let listing = help.lines().skip_while(|line| *line != "Commands:").skip(1);
    let names = listing
        .take_while(|line| !line.is_empty())
        .filter(|line| !line.starts_with("   "));
    let names: Vec<_> = names
        .filter_map(|line| line.split_whitespace().next())
        .collect();
    assert!(names.contains(&"join"));
    for name in names.into_iter().filter(|name| *name != "help") {
        assert!(
            sandbox
                .run(&format!("{name} --help"))
                .ok()
                .contains("Example"),
            "{name}"
        );
        assert!(script.contains(name), "{name}");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_value_that_does_not_fit_in_memory_is_an_error() {
    let sandbox = Sandbox::new();
    sandbox.write("value", vec![b'v'; 30_000_000]);
    sandbox.run("put db large --file value").ok();
    let program = env!("CARGO_BIN_EXE_dictdb");
    for command in ["dump db", "put db other --file value"] {
        for kibibytes in [70_000, 85_000, 100_000] {
            let script = format!("ulimit -v {kibibytes}; '{program}' {command} >/dev/null");
            sandbox.write("script", format!("{script}; [ $? -le 4 ]"));
            sandbox.program("sh script", "").exits(0, &[]);
        }
    }
}
