//! The command line, with Parquet files and typed tables.

use arrow_schema::DataType::*;
use arrow_schema::TimeUnit::*;

use crate::frames::*;
use crate::parquet_files::{read, write};
use crate::sandbox::Sandbox;

fn quotes() -> Sandbox {
    let at = counts(
        Timestamp(Millisecond, Some("UTC".into())),
        [2000, 1500, 1000],
    );
    let rows = frame([
        ("at", at),
        ("ticker", texts(["A", "B", "A"])),
        ("bid", floats([Some(1.5), None, Some(2.0)])),
    ]);
    Sandbox::loaded("--near at --by ticker", write(&rows))
}

#[test]
fn a_parquet_file_is_known_by_its_content_and_dumped_as_it_came() {
    let (sandbox, rows) = (Sandbox::new(), every_type());
    sandbox.write("rows.csv", write(&rows));
    sandbox
        .run("load db rows.csv --near id")
        .exits(0, &["loaded 3 rows into table \"rows\""]);
    assert_eq!(
        read(&sandbox.run("dump db --format parquet").stdout).unwrap(),
        rows
    );
    let run = sandbox.run("range db --from 2 --format parquet");
    assert_eq!(read(&run.stdout).unwrap(), rows.slice(1, 2));

    sandbox
        .run("load db rows.csv --near id --time-unit s")
        .exits(2, &["--time-unit says how to read text"]);
    sandbox.run("load db rows.csv").exits(2, &["--key COL"]);
    sandbox
        .pipe("load new --near id", &write(&rows)[..900])
        .exits(2, &["standard input", "cut short"]);
    sandbox
        .pipe("load new --near id --format parquet", "id\n1\n")
        .exits(2, &["not in Parquet"]);
    assert!(!sandbox.path("new").exists());
}

#[test]
fn typed_rows_are_queried_and_shown_as_text() {
    let sandbox = quotes();
    let near = sandbox.run("near db 1970-01-01T00:00:01.6Z --within 200ms");
    assert_eq!(near.ok(), "at,ticker,bid\n1970-01-01T00:00:01.5Z,B,\n");
    assert_eq!(
        sandbox
            .run("range db --to 1970-01-01T00:00:01.5Z --format jsonl")
            .ok(),
        "{\"at\":\"1970-01-01T00:00:01Z\",\"ticker\":\"A\",\"bid\":2.0}\n\
         {\"at\":\"1970-01-01T00:00:01.5Z\",\"ticker\":\"B\",\"bid\":null}\n"
    );
    sandbox
        .run("delete db 1970-01-01T00:00:01Z --series A")
        .ok();
    assert_eq!(sandbox.run("range db --count").ok(), "2\n");

    for (own, query, shown) in [
        (Duration(Millisecond), "90", "90"),
        (Time32(Millisecond), "00:01:30", "00:01:30"),
        (Date32, "2216-05-31", "2216-05-31"),
    ] {
        let sandbox = Sandbox::loaded("--near k", write(&frame([("k", counts(own, [5, 90_000]))])));
        assert_eq!(sandbox.keys(&format!("near db {query} --within 2s")), shown);
    }
}

#[test]
fn a_join_takes_and_gives_either_format() {
    let sandbox = quotes();
    let at =
        |zone: Option<&str>| counts(Timestamp(Microsecond, zone.map(Into::into)), [1_750_000, 0]);
    let trades = |zone| write(&frame([("t", at(zone)), ("ticker", texts(["A", "A"]))]));
    let csv = "t,ticker\n1970-01-01T00:00:01.75Z,A\n1970-01-01T00:00:00Z,A\n";
    let join = "join db - --on t --asof backward";
    for left in [trades(Some("UTC")), csv.into()] {
        assert_eq!(
            sandbox
                .pipe(join, &left)
                .exits(0, &["matched 1 of 2 rows"])
                .ok(),
            "t,ticker,at,main.ticker,bid,difference\n\
             1970-01-01T00:00:01.75Z,A,1970-01-01T00:00:01Z,A,2.0,-0.75\n\
             1970-01-01T00:00:00Z,A,,,,\n"
        );
        let joined = read(
            &sandbox
                .pipe(&format!("{join} --format parquet"), &left)
                .stdout,
        )
        .unwrap();
        assert_eq!(&joined["bid"], &floats([Some(2.0), None]));
        assert_eq!(&joined["difference"], &floats([Some(-0.75), None]));
    }
    sandbox
        .pipe(join, trades(None))
        .exits(2, &["column \"t\": its type is timestamp[us]"]);
    let behind = format!("{join} --time-zone -01:00");
    sandbox
        .pipe(&behind.replace("zone ", "zone="), trades(None))
        .exits(0, &["matched 2 of 2 rows"]);
}
