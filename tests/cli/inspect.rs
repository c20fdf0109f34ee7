//! `inspect`, `check`, `backup` and `salvage`.

use std::fs;

use dictdb::Database;
use serde_json::Value;

use crate::sandbox::{Run, Sandbox, sorted_lines};

const PAGE: usize = 4096;

/// `db` has the near table `main` and the exact table `names`, of 3,000 rows each.
fn sandbox() -> Sandbox {
    let rows = (0..3000).map(|n| format!("{},name{n}\n", n / 500 * 1_000_000 + n % 500));
    let input = format!("mass,name\n{}", rows.collect::<String>());
    let sandbox = Sandbox::loaded("--near mass", &input);
    sandbox
        .pipe("load db --table names --key name", &input)
        .ok();
    sandbox
}

fn text(run: &Run) -> String {
    String::from_utf8(run.stdout.clone()).unwrap()
}

fn json(run: &Run) -> Value {
    serde_json::from_slice(&run.stdout).unwrap()
}

fn damage(sandbox: &Sandbox, change: impl FnOnce(&mut Vec<u8>)) {
    let mut bytes = fs::read(sandbox.path("db")).unwrap();
    change(&mut bytes);
    sandbox.write("db", bytes);
}

/// The first page of `table` that records start in.
fn page_of(sandbox: &Sandbox, table: &str) -> usize {
    let has_records = |number: &usize| {
        let page = json(&sandbox.run(&format!("inspect db --json --page {number}")));
        page["table"] == table && page["records"].get(0).is_some()
    };
    (3..).find(has_records).unwrap()
}

#[test]
fn the_summary_says_where_the_bytes_are() {
    let sandbox = sandbox();
    let summary = json(sandbox.run("inspect db --json").exits(0, &[]));
    assert_eq!(
        summary["file_bytes"],
        fs::metadata(sandbox.path("db")).unwrap().len()
    );
    for (field, value) in [
        ("format_version", 1),
        ("page_size", 4096),
        ("log_bytes", 0),
        ("held_bytes", 0),
    ] {
        assert_eq!(summary[field], value, "{field}");
    }
    assert!(summary["free_bytes"].is_u64() && summary["writer_running"] == false);
    for (table, (name, kind)) in [("main", "near"), ("names", "exact")].iter().enumerate() {
        let table = &summary["tables"][table];
        assert!(table["name"] == *name && table["kind"] == *kind && table["records"] == 3000);
        assert_eq!(table["bytes"], table["levels"][0]["bytes"]);
    }

    let text = sandbox.run("inspect db --table main").ok();
    for phrase in [
        "no writer",
        "main: near (int), 3,000 records",
        "page fill",
        "bucket sizes",
        "table 1:",
    ] {
        assert!(text.contains(phrase), "no {phrase:?} in {text}");
    }
    assert!(!text.contains("names"));
    sandbox
        .run("inspect db --table nope")
        .exits(2, &["\"main\", \"names\""]);
}

#[test]
fn every_page_can_be_decoded() {
    let sandbox = sandbox();
    let pages = fs::metadata(sandbox.path("db")).unwrap().len() as usize / PAGE;
    let all: String = (0..pages)
        .map(|page| sandbox.run(&format!("inspect db --page {page}")).ok())
        .collect();
    for phrase in [
        "database id",
        "generation",
        "directory",
        "zig-zag",
        "bucket offsets",
        "name2999",
        "5000499",
    ] {
        assert!(all.contains(phrase), "no page says {phrase:?}");
    }
    sandbox
        .run(&format!("inspect db --page {pages}"))
        .exits(2, &[&format!("0 to {}", pages - 1)]);
}

#[test]
fn the_web_page_is_self_contained_and_marks_the_query() {
    let sandbox = sandbox();
    sandbox
        .run("inspect db --html page.html --near 2000100 --within 50")
        .ok();
    let page = fs::read_to_string(sandbox.path("page.html")).unwrap();
    assert!(page.contains("keys 2000050 to 2000150: 101 found in 1 run"));
    assert!(page.contains("<polyline") && page.contains("class=\"band\""));
    assert!(
        ["<script", "src=", "href=", "url(", "NaN"]
            .iter()
            .all(|outside| !page.contains(outside))
    );

    sandbox.run("inspect db --html page.html").ok();
    sandbox
        .run("inspect db --html db")
        .exits(2, &["not a web page"]);
    sandbox.run("check db").ok();
}

#[test]
fn stored_text_stays_text() {
    let (sandbox, hostile) = (Sandbox::new(), "<script>\"\x1b[2J");
    let db = Database::open(sandbox.path("db")).unwrap();
    db.bulk_put(&db.exact_table(hostile).unwrap(), [(hostile, hostile)])
        .unwrap();
    db.close().unwrap();
    let page = page_of(&sandbox, hostile);
    let mut shown = vec![sandbox.run(&format!("inspect db --page {page}"))];
    damage(&sandbox, |bytes| bytes[page * PAGE] ^= 1);
    shown.extend(["inspect db", "check db", "salvage db new"].map(|line| sandbox.run(line)));
    for output in shown.iter().map(text) {
        assert!(
            output.contains("<script>") && !output.contains('\x1b'),
            "{output}"
        );
    }
    sandbox.run("inspect db --html page.html").exits(3, &[]);
    let html = fs::read_to_string(sandbox.path("page.html")).unwrap();
    assert!(
        html.contains("&lt;script&gt;&quot;")
            && !html.contains("<script")
            && !html.contains('\x1b')
    );
}

#[test]
fn check_and_inspect_name_each_damaged_page_even_if_the_file_does_not_open() {
    let sandbox = sandbox();
    assert!(sandbox.run("check db").ok().contains("6,000 entries"));
    let pages = ["main", "names"].map(|table| (page_of(&sandbox, table), table));
    damage(&sandbox, |bytes| {
        pages
            .iter()
            .for_each(|(page, _)| bytes[page * PAGE + 99] ^= 1)
    });
    for problems in ["2 problems", "3 problems"] {
        for command in ["check db", "inspect db"] {
            let said = text(sandbox.run(command).exits(3, &[problems, "salvage"]));
            for (page, table) in pages {
                assert!(
                    said.contains(&format!("page {page} of table \"{table}\" is damaged")),
                    "{said}"
                );
            }
        }
        damage(&sandbox, |bytes| bytes[..PAGE].fill(0));
    }
    sandbox
        .run(&format!("inspect db --page {}", pages[0].0))
        .exits(3, &["checksum"]);
}

#[test]
fn salvage_says_what_is_lost_and_backup_refuses_damage() {
    let sandbox = sandbox();
    let page = page_of(&sandbox, "names");
    let lost = json(&sandbox.run(&format!("inspect db --json --page {page}")))["records"]
        .as_array()
        .unwrap()
        .len();
    damage(&sandbox, |bytes| bytes[..PAGE].fill(0));
    sandbox
        .run("salvage db whole")
        .exits(0, &["nothing was lost"]);

    damage(&sandbox, |bytes| bytes[page * PAGE + 99] ^= 1);
    let report = text(
        sandbox
            .run("salvage db new")
            .exits(3, &["wrote new", "may be missing"]),
    );
    let line = report
        .lines()
        .find(|line| line.starts_with("names"))
        .unwrap();
    assert_eq!(line.split_whitespace().nth(3), Some(&*lost.to_string()));
    assert_eq!(
        sandbox.run("dump new --table names").rows().len(),
        1 + 3000 - lost
    );

    fs::rename(sandbox.path("whole"), sandbox.path("db")).unwrap();
    let page = page_of(&sandbox, "names");
    damage(&sandbox, |bytes| bytes[page * PAGE] ^= 1);
    sandbox
        .run("backup db copy")
        .exits(3, &[&format!("page {page} of table \"names\"")]);
    assert_eq!(sandbox.files(), ["db", "new"]);
}

#[test]
fn all_four_work_beside_a_writer() {
    let sandbox = sandbox();
    let db = Database::open(sandbox.path("db")).unwrap();
    let (table, mut tx) = (db.exact_table("live").unwrap(), db.write().unwrap());
    tx.put(&table, "only in", "the log").unwrap();
    tx.commit().unwrap();

    let summary = json(sandbox.run("inspect db --json").exits(0, &[]));
    assert!(summary["writer_running"] == true && summary["tables"][0]["records"] == 1);
    sandbox.run("check db").ok();
    for command in ["backup", "salvage"] {
        sandbox.run(&format!("{command} db {command}")).ok();
        sandbox
            .run(&format!("{command} db {command}"))
            .exits(4, &["exists"]);
        for table in ["live", "main", "names"] {
            let [old, new] =
                ["db", command].map(|db| sandbox.run(&format!("dump {db} -t {table}")).ok());
            assert_eq!(sorted_lines(&old), sorted_lines(&new));
        }
    }
}

#[test]
fn what_is_no_database_is_refused_by_all_four() {
    let sandbox = Sandbox::new();
    sandbox.write("db", "mass,name\n");
    for line in ["inspect db", "check db", "backup db new", "salvage db new"] {
        sandbox.run(line).exits(3, &["not a dictdb database"]);
        sandbox
            .run(&line.replace("db", "absent"))
            .exits(4, &["absent"]);
    }
    assert_eq!(sandbox.files(), ["db"]);
}
