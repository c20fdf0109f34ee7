//! Bounds are inclusive and exact, whatever the key type.

use crate::sandbox::Sandbox;

fn table(keys: &str) -> Sandbox {
    Sandbox::loaded("--near k", format!("k\n{}\n", keys.replace(' ', "\n")))
}

#[test]
fn float_bounds_are_computed_in_decimal() {
    let floats =
        table("0.1999 0.2 0.4 0.4001 99.9999 100.0 100.2 999.9949 999.995 1000.005 1000.0051");
    assert_eq!(floats.keys("near db 100.1 --within 0.1"), "100.0 100.2");
    assert_eq!(floats.keys("near db 0.3 --within 0.1"), "0.2 0.4");
    assert_eq!(
        floats.keys("near db 1000 --within 5ppm"),
        "999.995 1000.005"
    );
    assert_eq!(
        floats.keys("near db 1000 --within 0.0005%"),
        "999.995 1000.005"
    );
    assert_eq!(floats.keys("near db -1e-3 --within 2.01e-1"), "0.1999 0.2");
    assert_eq!(floats.keys("near db 0.3 --nearest 2"), "0.2 0.4");
}

#[test]
fn integer_bounds_round_inwards_and_never_wrap() {
    let signed = table("-9223372036854775808 -6 -5 -1 0 1 2 3 4 9223372036854775807");
    assert_eq!(signed.keys("near db -3 --within 2"), "-5 -1");
    assert_eq!(signed.keys("near db 2.5 --within 1"), "2 3");
    assert_eq!(signed.keys("near db 2.5 --within 0.25"), "");
    assert_eq!(signed.keys("near db -5 --within 20%"), "-6 -5");
    assert_eq!(
        signed.keys("near db 1e300 --nearest 1"),
        "9223372036854775807"
    );
    assert_eq!(signed.keys("range db --from 3 --to 2"), "");
    assert_eq!(signed.keys("range db --to -5.5"), "-9223372036854775808 -6");

    let unsigned = table("0 5 18446744073709551614 18446744073709551615");
    let top = "18446744073709551614 18446744073709551615";
    assert_eq!(
        unsigned.keys("near db 18446744073709551615 --within 10"),
        top
    );
    assert_eq!(unsigned.keys("near db -3 --within 10"), "0 5");
    assert_eq!(unsigned.keys("near db -30 --within 10"), "");
}

#[test]
fn only_an_infinite_tolerance_reaches_the_infinities() {
    let floats = table("-inf -0.0 1e308 inf");
    assert_eq!(floats.keys("near db 0 --within 1e999"), "-0.0 1e308");
    assert_eq!(
        floats.keys("near db inf --within inf"),
        "-inf -0.0 1e308 inf"
    );
    assert_eq!(floats.keys("near db -inf --within 1"), "-inf");
    assert_eq!(floats.keys("near db 0 --within 0"), "-0.0");
}

#[test]
fn times_take_durations() {
    let times = table("2021-03-04T12:00Z 2021-03-05T11:59:59.75Z 2021-03-05T13:30Z");
    let count = |within| {
        times
            .run(&format!(
                "near db 2021-03-05T12:00Z --within {within} --count"
            ))
            .ok()
    };
    let counts = [
        "249ms", "250ms", "0.25", "89m", "1h30m", "1.5h", "86399s", "1d",
    ]
    .map(count);
    assert_eq!(counts.concat().replace('\n', ""), "01112223");
    times
        .run("near db 2021-03-05 --within 5ppm")
        .exits(2, &["duration"]);
    times
        .run("near db 03/04/2021 --within 1d")
        .exits(2, &["ambiguous"]);
    table("1")
        .run("near db 1 --within 1d")
        .exits(2, &["not times"]);
    table("1")
        .run("near db 1 --within -1")
        .exits(2, &["negative"]);
    table("1")
        .run("near db NaN --within 1")
        .exits(2, &["not a number"]);
}

#[test]
fn rows_that_tie_are_all_returned() {
    let sandbox = Sandbox::loaded("--near k", "row,k\na,3\nb,1\nc,3\nd,1\ne,9\n");
    assert_eq!(sandbox.keys("near db 2 --within 1"), "b d a c");
    assert_eq!(sandbox.keys("near db 2 --nearest 3"), "b d a");
    assert_eq!(sandbox.keys("near db 2 --nearest 1 --ties"), "b d a c");
    assert_eq!(sandbox.keys("near db 8 --nearest 3 --within 2"), "e");
}

#[test]
fn nearest_looks_past_long_runs_and_wide_gaps() {
    let run = "7 ".repeat(3000);
    let sandbox = table(&format!("-4000000000000 {run}8 4000000000000"));
    assert_eq!(
        sandbox.keys("near db 3999999999999 --nearest 3"),
        "4000000000000 8 7"
    );
    assert_eq!(
        sandbox.keys("near db 6 --nearest 2 --direction backward"),
        "-4000000000000"
    );
    assert_eq!(
        sandbox.run("near db 9 --nearest 2 --ties --count").ok(),
        "3001\n"
    );
}
