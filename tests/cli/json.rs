//! JSON Lines is accepted, refused and unescaped as `serde_json` does it.

use std::collections::BTreeMap;
use std::io::Cursor;

use dictdb::Database;
use dictdb::rows::{Join, Load, RowError, RowTable, Search};
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use serde_json::value::RawValue;

use crate::sandbox::Sandbox;

const TOKENS: [&str; 30] = [
    "{", "}", "[", "]", "{\"a\":", "\"b\":", ",", ":", " ", "\t", "\"", "\"x\"", "é", "\\", "\\n",
    "\\/", "\\u00e9", "\\ud83d", "\\ude00", "\\u12", "0", "12", "-", "+", ".", "e", "true", "nul",
    "null", "\u{1}",
];

#[test]
fn values_are_read_as_serde_json_reads_them() {
    let sandbox = Sandbox::new();
    let db = Database::open(sandbox.path("db")).unwrap();
    Load::near("k")
        .read(&b"k\n1\n"[..])
        .unwrap()
        .commit(&db, "t")
        .unwrap();
    let table = RowTable::open(&db, "t").unwrap();
    let read = |line: &str| -> Result<String, RowError> {
        let mut text = String::new();
        let joined =
            Join::on("k", Search::nearest(1)).read(Cursor::new(line.to_owned()), &table)?;
        joined.for_each(|row| {
            text = row[1].to_string();
            Ok::<_, RowError>(())
        })?;
        Ok(text)
    };
    let (mut random, mut valid) = (StdRng::seed_from_u64(3), 0);
    for round in 0..30_000 {
        let tokens = (0..random.random_range(1..5)).map(|_| *TOKENS.choose(&mut random).unwrap());
        let (open, close) = [("", ""), ("\"", "\""), ("[", "]"), ("{\"a\":", "}")][round % 4];
        let line = format!(
            "{{\"k\":1,\"v\":{open}{}{close}}}",
            tokens.collect::<String>()
        );
        let theirs = serde_json::from_str::<BTreeMap<String, &RawValue>>(&line);
        let ours = read(&line);
        assert_eq!(ours.is_ok(), theirs.is_ok(), "{line}");
        if let (Ok(ours), Ok(theirs)) = (ours, theirs) {
            let raw = theirs["v"].get();
            let text = serde_json::from_str::<Option<String>>(raw).map(Option::unwrap_or_default);
            let as_written = raw
                .strip_prefix('"')
                .map_or(raw, |rest| &rest[..rest.len() - 1]);
            assert_eq!(ours, text.as_deref().unwrap_or(as_written), "{line}");
            valid += 1;
        }
    }
    assert!(valid > 3000, "only {valid} lines were JSON");
}

#[test]
fn nesting_has_no_limit_and_any_name_can_be_a_column() {
    let deep = format!("{}{}", "[".repeat(1 << 20), "]".repeat(1 << 20));
    let line = format!("{{\"k\":1,\"\\\"\\\\/\\u0001\\n\":{deep}}}\n");
    let sandbox = Sandbox::loaded("--near k", &line);
    assert!(sandbox.run("dump db --format jsonl").ok() == line);
    assert_eq!(sandbox.run("dump db").rows()[0], ["k", "\"\\/\u{1}\n"]);
}
