//! Typed tables in tests/stored. They must be read, whole, for ever.

use std::path::Path;

use dictdb::Database;
use dictdb::rows::{AsOf, Load, RowTable};

use crate::frames::*;

/// Between them, the series' names have a value of each family of types.
const MANY: [&str; 10] = [
    "text", "bytes", "flag", "f32", "i8", "d128", "date", "berlin", "span_ns", "clock",
];

fn write(path: &Path) {
    let db = Database::open(path).unwrap();
    for (name, load) in [
        ("exact", Load::exact("id")),
        ("near", Load::near("id")),
        ("series", Load::near("id").by(["group"])),
        ("many", Load::near("id").by(MANY)),
    ] {
        let pending = load.read_batches(stream(&every_type())).unwrap();
        pending.commit(&db, name).unwrap();
    }
    db.compact().unwrap();
    db.close().unwrap();
}

/// With `DICTDB_STORE_SAMPLE` set, this also stores the sample if there is none yet.
#[test]
fn the_stored_typed_tables_are_read_and_found() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/stored/v1-typed");
    let (stored, scratch) = (folder.join("sample.dictdb"), tempfile::tempdir().unwrap());
    if std::env::var_os("DICTDB_STORE_SAMPLE").is_some() && std::fs::create_dir(folder).is_ok() {
        write(&stored);
    }
    let path = scratch.path().join("copy");
    std::fs::copy(stored, &path).unwrap();
    let db = Database::open(path).unwrap();
    let (rows, open) = (every_type(), |name| RowTable::open(&db, name).unwrap());
    for table in ["near", "series", "many"].map(open) {
        assert_eq!(in_order_of_id(all_rows(&table).unwrap()), rows);
        let joined = gather(AsOf::new().read_batches(stream(&rows), &table).unwrap());
        assert_eq!(joined.1.matched, 3);
    }
    let exact = open("exact");
    let found = exact.batches(exact.get("3").unwrap()).next();
    assert_eq!(found.unwrap().unwrap(), rows.slice(2, 1));
    assert!(db.check().unwrap().is_ok());
}
