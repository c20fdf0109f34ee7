//! The program and the library share files: tables made by either work in the other.

use dictdb::{Database, Timestamp};

use crate::sandbox::Sandbox;

fn with_database(sandbox: &Sandbox, change: impl FnOnce(&Database) -> dictdb::Result<()>) {
    let db = Database::open(sandbox.path("db")).unwrap();
    change(&db).unwrap();
    db.close().unwrap();
}

#[test]
fn tables_without_columns_work_in_every_command() {
    let sandbox = Sandbox::new();
    with_database(&sandbox, |db| {
        db.near_table::<Timestamp>("t")?;
        db.set_metadata("t", b"another program's notes")?;
        let times = [(1_500_000, "a"), (i64::MAX, "end")];
        db.bulk_insert(
            &db.near_table("t")?,
            times.map(|(at, v)| (Timestamp::from_micros(at), v)),
        )?;
        Ok(())
    });
    sandbox.run("put db 1970-01-02 b").ok();
    sandbox
        .pipe("load db --near at --value v", "v,at\nc,1970-01-03\n")
        .ok();
    assert_eq!(sandbox.run("get db 1970-01-02 1970-01-03").ok(), "b\nc\n");
    sandbox
        .run("delete db --from 1970-01-02 --to 1971-01-01")
        .ok();
    sandbox.run("compact db").ok();
    let first = "key,value\n1970-01-01T00:00:01.5Z,a\n";
    assert_eq!(sandbox.run("near db 1970-01-01 --within 2s").ok(), first);
    assert_eq!(
        sandbox.run("dump db").ok(),
        format!("{first}@9223372036854.775807,end\n")
    );
    let joined = sandbox
        .pipe("join db - --on key --nearest 1", "key\n1970-01-01\n")
        .ok();
    assert_eq!(
        joined,
        "key,t.key,value,difference\n1970-01-01,1970-01-01T00:00:01.5Z,a,1.5\n"
    );
    with_database(&sandbox, |db| {
        assert_eq!(db.tables()?[0].metadata(), b"another program's notes");
        Ok(())
    });
}

/// These bytes are in users' files. If this test fails, the format needs a new version.
#[test]
fn version_1_of_the_stored_columns_stays_as_documented() {
    let long = "x".repeat(200);
    let sandbox = Sandbox::loaded("--key id", format!("note,id,none\n{long},é,\n"));
    with_database(&sandbox, |db| {
        let metadata = "dictdb-columns 1\n{\"rows\":\"fields\",\"columns\":[\"note\",\"id\",\"none\"],\"key\":1}";
        assert_eq!(db.tables()?[0].metadata(), metadata.as_bytes());
        let row = [b"\xc8\x01", long.as_bytes(), b"\x02\xc3\xa9\x00"].concat();
        assert_eq!(
            db.read()?.get(&db.exact_table("main")?, "é".as_bytes())?,
            Some(&row[..])
        );
        Ok(())
    });
}

#[test]
fn columns_or_rows_that_cannot_be_read_are_reported() {
    let sandbox = Sandbox::loaded("--key id", "id\na\n");
    with_database(&sandbox, |db| {
        db.bulk_put(&db.exact_table("main")?, [("b", "no row")])
            .map(drop)
    });
    sandbox.run("get db b").exits(3, &["\"b\"", "not a row"]);
    assert_eq!(sandbox.run("get db b --raw").ok(), "no row");
    with_database(&sandbox, |db| {
        db.set_metadata("main", b"dictdb-columns 3\n")
    });
    sandbox.run("get db a").exits(3, &["version 3"]);
    sandbox.run("drop db --table main").ok();
}
