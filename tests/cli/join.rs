//! `dictdb join`

use rand::rngs::StdRng;
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};

use crate::sandbox::Sandbox;

#[test]
fn each_match_has_both_rows_and_the_exact_difference() {
    let sandbox = Sandbox::loaded(
        "--near mass -t lipids",
        "name,mass\nA,999.995\nB,1000.005\nC,1000.0051\n",
    );
    let peaks = "name,mz\np1,1000\np2,5\np3,\n";
    let matches =
        "name,mz,lipids.name,mass,difference\np1,1000,A,999.995,-0.005\np1,1000,B,1000.005,0.005\n";
    let join =
        |flags: &str| sandbox.pipe(&format!("join db - --on mz --within 5ppm {flags}"), peaks);
    assert_eq!(
        join("").exits(0, &["skipped 1 row", "matched 1 of 3"]).ok(),
        matches
    );
    assert_eq!(
        join("--keep-unmatched").ok(),
        format!("{matches}p2,5,,,\np3,,,,\n")
    );
    join("--strict").exits(2, &["standard input, line 4"]);
}

#[test]
fn a_direction_keeps_to_one_side_of_each_row() {
    let sandbox = Sandbox::loaded(
        "--near at",
        "at,bid\n2021-03-05T10:00Z,1\n2021-03-05T10:01Z,2\n",
    );
    let trades = "t\n2021-03-05T09:59Z\n2021-03-05T10:00:59.5Z\n2021-03-05T10:01Z\n";
    let bids = |direction: &str| {
        let rows = sandbox
            .pipe(
                &format!("join db - --on t --nearest 1 --direction {direction}"),
                trades,
            )
            .rows();
        rows[1..]
            .iter()
            .map(|row| row[2..].join(" "))
            .collect::<Vec<_>>()
    };
    assert_eq!(bids("backward"), ["1 -59.5", "2 0"]);
    assert_eq!(bids("forward"), ["1 60", "2 0.5", "2 0"]);
}

#[test]
fn an_ambiguous_key_waits_for_a_later_row_to_settle_it() {
    let sandbox = Sandbox::loaded("--near k", "k\n1.234\n1234\n");
    let join = |file| sandbox.pipe("join db - --on x --within 0 --omit-header", file);
    assert_eq!(join("x;y\n1,234;a\n0,5;b\n").ok(), "\"1,234\",a,1.234,0\n");
    assert!(
        join("x;y\n1,234;a\n")
            .exits(2, &["line 2", "--decimal"])
            .stdout
            .is_empty()
    );
}

#[test]
fn json_values_keep_their_types() {
    let sandbox = Sandbox::loaded("--near k", "k\n2\n");
    let run = sandbox.pipe(
        "join db - --on x --within 1 --format jsonl",
        "{\"x\":9}\n{\"x\":1.0,\"y\":[]}\n",
    );
    assert_eq!(
        run.ok(),
        "{\"x\":1.0,\"y\":[],\"k\":\"2\",\"difference\":\"1\"}\n"
    );
}

#[test]
fn batches_give_what_a_scan_gives() {
    let mut random = StdRng::seed_from_u64(5);
    // In tenths, with one key that has more rows than a batch holds for a query.
    let mut keys: Vec<i64> = (0..400).map(|_| random.random_range(-300..300)).collect();
    keys.extend([7; 1100]);
    keys.shuffle(&mut random);
    let queries: Vec<i64> = (0..600).map(|_| random.random_range(-320..320)).collect();
    let file = |header: &str, keys: &[i64]| -> String {
        let rows = keys
            .iter()
            .enumerate()
            .map(|(row, key)| format!("{row},{key}e-1\n"));
        rows.fold(header.to_owned(), |file, row| file + &row)
    };
    let sandbox = Sandbox::loaded("--near k", file("row,k\n", &keys));
    for (direction, sides) in [("both", -1..=1), ("backward", -1..=0), ("forward", 0..=1)] {
        for (flags, within, nearest, ties) in [
            ("--within 0.2", 2, None, false),
            ("--nearest 1", i64::MAX, Some(1), false),
            ("--nearest 1 --within 0.1", 1, Some(1), false),
            ("--nearest 1 --ties", i64::MAX, Some(1), true),
            ("--nearest 40 --within 3", 30, Some(40), false),
        ] {
            let mut expected = Vec::new();
            for (query, &centre) in queries.iter().enumerate() {
                let distance = |row: usize| (keys[row] - centre).abs();
                let is_match = |&row: &usize| {
                    distance(row) <= within && sides.contains(&(keys[row] - centre).signum())
                };
                let mut rows: Vec<usize> = (0..keys.len()).filter(is_match).collect();
                rows.sort_by_key(|&row| (nearest.map(|_| distance(row)), keys[row]));
                if let Some(count) = nearest.filter(|&count| count < rows.len()) {
                    let last = distance(rows[count - 1]);
                    let tied = rows.partition_point(|&row| distance(row) <= last);
                    rows.truncate(if ties { tied } else { count });
                }
                expected.extend(rows.iter().map(|row| format!("{query} {row}")));
            }
            let line = format!("join db - --on x {flags} --direction {direction}");
            let joined = sandbox.pipe(&line, file("query,x\n", &queries)).rows();
            let pairs = joined[1..]
                .iter()
                .map(|row| format!("{} {}", row[0], row[2]));
            assert!(pairs.eq(expected), "{line}");
        }
    }
}

#[test]
fn an_error_in_a_late_row_comes_after_the_rows_before_it() {
    let sandbox = Sandbox::loaded("--near k", "k\n1\n");
    for good in [1, 256, 300] {
        let file = format!("x\n{}oops\n1\n", "1\n".repeat(good));
        let run = sandbox.pipe("join db - --on x --within 0 --omit-header", file);
        run.exits(2, &[&format!("line {}", good + 2)]);
        assert_eq!(run.stdout, "1,1,0\n".repeat(good).as_bytes());
    }
}
