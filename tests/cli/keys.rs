//! Which type a column of near keys gets, and which keys are refused.

use crate::sandbox::Sandbox;

fn load(flags: &str, keys: &[&str]) -> crate::sandbox::Run {
    let rows: String = keys.iter().map(|key| format!("\"{key}\",x\n")).collect();
    Sandbox::new().pipe(&format!("load db --near k {flags}"), format!("k,v\n{rows}"))
}

#[test]
fn the_key_type_comes_from_the_whole_column() {
    let integers: String = (0..5000).map(|n| format!("{n}\n")).collect();
    let sandbox = Sandbox::new();
    sandbox
        .pipe("load db --near k", format!("k\n{integers}2.5\n"))
        .exits(0, &["float keys"]);
    assert_eq!(sandbox.keys("range db --from 2 --to 3"), "2 2.5 3");
    load("", &["-9223372036854775808", "20210305"]).exits(0, &["int keys"]);
    load("", &["0", "9223372036854775808"]).exits(0, &["uint keys"]);
    load("", &["1", "-inf"]).exits(0, &["float keys"]);
    load("", &["2021-03-05", "9999-12-31"]).exits(0, &["time keys"]);
    load("--key-type int", &["12.0", "1e3"]).exits(0, &["int keys"]);
}

#[test]
fn a_key_that_does_not_fit_is_refused_with_its_line() {
    for (flags, keys) in [
        ("", ["1", "18446744073709551616"]),
        ("", ["-1", "18446744073709551616"]),
        ("", ["1", "-9223372036854775809"]),
        ("", ["18446744073709551615", "-1"]),
        ("", ["2.5", "18446744073709551616"]),
        ("", ["2.5", "9007199254740993"]),
        ("", ["1", "1e999"]),
        ("", ["1", "1e-999"]),
        ("", ["1", "2021-03-05"]),
        (
            "--key-type time",
            ["2021-03-05", "2021-03-05T00:00:00.0000001Z"],
        ),
        ("", ["2021-03-05", "2021-02-30"]),
        ("--key-type int", ["1", "2.5"]),
        ("--key-type uint", ["1", "-1"]),
    ] {
        load(flags, &keys).exits(2, &["line 3", keys[1]]);
    }
    load("--round-keys", &["2.5", "9007199254740993"]).ok();
    load("--round-keys", &["2021-03-05T00:00:00.0000001Z"]).ok();
    Sandbox::new()
        .pipe("load db --key k", format!("k\n{}\n", "x".repeat(65_536)))
        .exits(2, &["line 2"]);
}

#[test]
fn rows_with_a_missing_key_are_skipped_and_counted() {
    let keys = ["1", "", "NA", "nan", "null", "2"];
    load("", &keys).exits(0, &["skipped 4 rows", "line 3", "loaded 2 rows"]);
    load("--strict", &keys).exits(2, &["line 3", "missing"]);
    load("--missing -999", &["1", "-999"]).exits(0, &["loaded 1 row"]);
    let sandbox = Sandbox::loaded("--key code", "code,name\nNA,Namibia\n,nowhere\n");
    assert_eq!(sandbox.keys("dump db"), "NA");
}

#[test]
fn an_ambiguous_column_is_refused_with_the_flag_that_settles_it() {
    load("", &["7", "1,234"]).exits(2, &["line 3", "ambiguous", "--decimal"]);
    load("--decimal point", &["1,234"]).exits(0, &["int keys"]);
    load("--decimal comma", &["1,234"]).exits(0, &["float keys"]);
    load("", &["03/04/2021"]).exits(2, &["line 2", "ambiguous", "--date-order"]);
    load("", &["13/04/2021", "04/13/2021"]).exits(2, &["line 3", "line 2"]);
    load("", &["1.5", "1,5"]).exits(2, &["line 3", "line 2"]);
    load("", &["16/05/10"]).exits(2, &["--time-format"]);
    Sandbox::new()
        .pipe("load db --near k", "k;v\n1.234;0,5\n")
        .exits(2, &["ambiguous"]);
}

#[test]
fn a_later_key_or_a_flag_settles_the_spelling() {
    for (flags, keys, query) in [
        ("", "03/04/2021\n13/04/2021", "2021-04-03"),
        ("", "03/04/2021\n03/13/2021", "2021-03-04"),
        ("--date-order mdy", "03/04/2021", "2021-03-04"),
        ("--time-format %y/%m/%d", "16/05/10", "2016-05-10"),
        ("--time-format %s", "86400", "1970-01-02"),
        (
            "--time-format %F/%R%z",
            "9999-12-31/12:00+0500",
            "9999-12-31T07:00Z",
        ),
        ("--key-type time", "20210305", "2021-03-05"),
        ("", "1,234\n1,5", "1.234"),
        ("", "1,234\n1.5", "1234"),
        ("", "1.234\n1.234,5", "1234"),
    ] {
        let sandbox = Sandbox::loaded(&format!("--near k {flags}"), format!("k\n{keys}\n"));
        assert_eq!(
            Some(&*sandbox.keys(&format!("get db {query}"))),
            keys.lines().next()
        );
    }
}
