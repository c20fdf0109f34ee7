//! `dump` and `load` undo each other, and agree with LMDB's and cdb's own programs.

use dictdb::Database;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

use crate::sandbox::{Sandbox, sorted_lines};

const MDB_HEADER: &str = "VERSION=3\nformat=print\ntype=btree\nHEADER=END\n";

/// A table of random bytes, with an empty value and some that overflow LMDB's pages.
fn binary_table(records: usize) -> Sandbox {
    let mut random = StdRng::seed_from_u64(7);
    let mut bytes = |length| (0..length).map(|_| random.random()).collect::<Vec<u8>>();
    let pairs = (0..records).map(|n| (bytes(4 + n % 500), bytes(n % 50 * 101)));
    let sandbox = Sandbox::new();
    let db = Database::open(sandbox.path("db")).unwrap();
    db.bulk_put(&db.exact_table("main").unwrap(), pairs)
        .unwrap();
    db.close().unwrap();
    sandbox
}

#[track_caller]
fn assert_copied(sandbox: &Sandbox, load_flags: &str, dump: &[u8]) {
    sandbox
        .pipe(&format!("load copy --replace {load_flags}"), dump)
        .ok();
    let [original, copy] = ["db", "copy"].map(|db| sandbox.run(&format!("dump {db} --hex")).ok());
    assert!(
        sorted_lines(&original) == sorted_lines(&copy),
        "the copy differs: {load_flags}"
    );
}

#[test]
fn binary_tables_survive_every_format() {
    let sandbox = binary_table(100);
    for (dump_flags, load_flags) in [
        ("mdb", ""),
        ("cdb", ""),
        ("csv --hex", "--key key --value value --hex"),
        ("tsv --base64", "--key key --value value --base64"),
        ("jsonl --base64", "--key key --value value --base64"),
    ] {
        assert_copied(
            &sandbox,
            load_flags,
            &sandbox
                .run(&format!("dump db --format {dump_flags}"))
                .stdout,
        );
    }
}

#[test]
fn awkward_fields_are_read_and_written_as_the_csv_crate_does() {
    let pieces = [
        "a", "é", " ", "\t", ",", ";", "|", "\"", "\n", "\r\n", "\r", "#", "# ", "{", "\\",
    ];
    let mut random = StdRng::seed_from_u64(1);
    let mut field = || {
        (0..random.random_range(0..4))
            .map(|_| *pieces.choose(&mut random).unwrap())
            .collect()
    };
    let mut rows = vec![["a", "n", "b"].map(String::from).to_vec()];
    rows.extend((0..2000).map(|n| vec![field(), n.to_string(), field()]));
    let mut writer = csv::WriterBuilder::new()
        .quote_style(csv::QuoteStyle::Always)
        .from_writer(Vec::new());
    rows.iter()
        .for_each(|row| writer.write_record(row).unwrap());
    let sandbox = Sandbox::loaded("--near n", writer.into_inner().unwrap());
    assert_eq!(sandbox.run("dump db").rows(), rows);
    for format in ["csv", "tsv", "jsonl"] {
        assert_copied(
            &sandbox,
            "--near n",
            &sandbox.run(&format!("dump db --format {format}")).stdout,
        );
    }
}

#[test]
fn ragged_rows_survive_without_a_header() {
    let ragged = "1,a\n2\n3,b,c\n";
    let sandbox = Sandbox::loaded("--near 1 --no-header", ragged);
    assert_eq!(sandbox.run("dump db --omit-header").ok(), ragged);
    assert_eq!(sandbox.run("dump db").ok(), "1,2,3\n1,a,\n2,,\n3,b,c\n");
}

#[test]
fn duplicates_are_never_dropped_silently() {
    let dump = "+1,1:7->a\n+1,1:7->b\n\n";
    Sandbox::new()
        .pipe("load db", dump)
        .exits(0, &["1 row replaced", "duplicate"]);
    let sandbox = Sandbox::loaded("--near key", dump);
    assert_eq!(sandbox.run("dump db --format cdb").ok(), dump);
    assert!(
        sandbox
            .run("dump db --format mdb")
            .exits(2, &["several rows"])
            .stdout
            .is_empty()
    );
    Sandbox::loaded("", "+0,1:->v\n\n")
        .run("dump db --format mdb")
        .exits(2, &["0 bytes"]);
}

#[test]
fn the_print_format_is_unescaped() {
    let sandbox = Sandbox::loaded("", format!("{MDB_HEADER} a\\\\b\n \\00\\0a\nDATA=END\n"));
    assert_eq!(sandbox.run("get db a\\b --raw").stdout, b"\0\n");
}

#[test]
fn broken_dumps_are_refused_with_their_line() {
    let mdb = |body: &str| format!("{MDB_HEADER}{body}");
    for (dump, phrases) in [
        (mdb(" k\n v\n"), ["line 7", "cut short"]),
        (mdb(" k\nDATA=END\n"), ["line 6", "space"]),
        (mdb(" c:\\users\n v\nDATA=END\n"), ["line 5", "without -p"]),
        (
            mdb(&format!("DATA=END\n{MDB_HEADER}")),
            ["line 6", "-s NAME"],
        ),
        ("+1,1:k->v\n".into(), ["line 2", "cut short"]),
        ("+1,1:k->v\n+1,1:k->vv\n\n".into(), ["line 2", "lengths"]),
        ("+1,99999999999:k->v\n\n".into(), ["line 1", "exceeds"]),
    ] {
        Sandbox::new().pipe("load db", dump).exits(2, &phrases);
    }
}

/// Dumps the table into another program's `loader`, and loads what its `dumper` gives back.
#[track_caller]
fn assert_round_trip(sandbox: &Sandbox, format: &str, loader: &str, dumper: &str) {
    let ours = sandbox.run(&format!("dump db --format {format}")).stdout;
    sandbox.program(loader, ours).ok();
    assert_copied(sandbox, "", &sandbox.program(dumper, "").stdout);
}

#[test]
#[ignore = "needs mdb_load and mdb_dump, from lmdb-utils"]
fn lmdb_takes_our_dump_and_we_take_its() {
    let large = binary_table(40_000);
    assert_round_trip(&large, "mdb", "mdb_load -n lmdb", "mdb_dump -n lmdb");
    let escaped = Sandbox::loaded("", b"+3,3:k\xff ->\0\n~\n+1,0:e->\n\n");
    assert_round_trip(&escaped, "mdb", "mdb_load -n lmdb", "mdb_dump -n -p lmdb");
}

#[test]
#[ignore = "needs cdb, from tinycdb"]
fn cdb_takes_our_dump_and_we_take_its() {
    assert_round_trip(&binary_table(2000), "cdb", "cdb -c file", "cdb -d file");
}
