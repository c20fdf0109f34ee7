//! What goes into a table comes back.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Int64Type;
use arrow_array::{ArrayRef, BinaryArray, DictionaryArray, Float32Array, ListArray};
use arrow_schema::DataType::{self, *};
use arrow_schema::TimeUnit::*;
use arrow_schema::{Metadata, Schema};
use dictdb::rows::{ByteFormat, Load, RowError, RowTable};
use dictdb::{KeyType, TableKind};
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use crate::frames::*;

#[test]
fn every_type_comes_back_with_its_metadata_and_its_categories() {
    let rows = every_type();
    let by = |columns: &[&str]| Load::near("id").by(columns.iter().copied());
    for load in [
        by(&[]),
        by(&["group"]),
        by(&["text"]),
        by(&["size", "f32", "bytes"]),
    ] {
        let back = in_order_of_id(Scratch::loaded(load, &rows).rows());
        assert_eq!(back, rows);
        assert_eq!(
            back.schema()
                .field_with_name("size")
                .unwrap()
                .dict_is_ordered(),
            Some(true)
        );
        let listed = back["size"].as_any_dictionary().values();
        assert_eq!(listed, &texts(["small", "unused", "large"]));
    }
    let tail = rows.slice(1, 2);
    assert_eq!(Scratch::loaded(by(&[]), &tail).rows(), tail);
    let empty = rows.slice(0, 0);
    assert_eq!(Scratch::loaded(by(&[]), &empty).rows(), empty);
}

#[test]
fn any_column_keys_an_exact_table() {
    let rows = every_type().slice(0, 1);
    let scratch = Scratch::new();
    for field in rows
        .schema()
        .fields()
        .iter()
        .filter(|field| field.name() != "nothing")
    {
        scratch
            .load(Load::exact(field.name()).replace(true), &rows)
            .unwrap();
        assert_eq!(scratch.rows(), rows, "{field}");
    }
    for (column, key) in [
        ("i8", "-5"),
        ("d128", "-0.005"),
        ("date", "1969-12-27"),
        ("f16", "1.5"),
    ] {
        scratch
            .load(Load::exact(column).replace(true), &rows)
            .unwrap();
        assert_eq!(scratch.table().get(key).unwrap().count(), 1, "{column}");
    }
}

#[test]
fn a_near_key_of_any_type_comes_back_and_takes_no_room_in_the_value() {
    let types: [(DataType, KeyType); 11] = [
        (Int8, KeyType::Int),
        (UInt32, KeyType::Int),
        (UInt64, KeyType::Uint),
        (Float32, KeyType::Float),
        (Date32, KeyType::Time),
        (Date64, KeyType::Time),
        (Time32(Second), KeyType::Time),
        (Duration(Millisecond), KeyType::Time),
        (Duration(Nanosecond), KeyType::TimeNanos),
        (Timestamp(Second, Some("+01:00".into())), KeyType::Time),
        (Timestamp(Nanosecond, None), KeyType::TimeNanos),
    ];
    let scratch = Scratch::new();
    for (data_type, kind) in types {
        let keys = |values: &[Option<i64>]| counts(data_type.clone(), values.iter().copied());
        let rows = frame([("k", keys(&[Some(100), None, Some(0)]))]);
        let summary = scratch.load(Load::near("k").replace(true), &rows).unwrap();
        assert_eq!(summary.kind, TableKind::Near(kind));
        assert_eq!(summary.warnings, ["skipped 1 row with a missing key"]);
        assert_eq!(scratch.rows(), frame([("k", keys(&[Some(0), Some(100)]))]));
        assert!(
            scratch
                .table()
                .scan()
                .unwrap()
                .all(|row| row.unwrap().value() == [0])
        );
    }
    let rows = frame([("k", floats([f64::NEG_INFINITY, -0.0, 0.0, f64::NAN]))]);
    scratch.load(Load::near("k").replace(true), &rows).unwrap();
    assert_eq!(scratch.rows(), rows.slice(0, 3));
}

#[test]
fn a_row_is_a_bitmap_and_the_cells_that_its_record_does_not_give() {
    let rows = frame([
        ("at", ints([7])),
        ("ticker", texts(["AAPL"])),
        ("size", counts(Int16, [258])),
        ("bid", floats([None])),
        ("venue", texts(["X"])),
    ]);
    let scratch = Scratch::loaded(Load::near("at").by(["ticker"]), &rows);
    let table = scratch.table();
    let row = table.scan().unwrap().next().unwrap().unwrap();
    assert_eq!(row.value(), [0b10100, 2, 1, 1, b'X']);
    assert!(
        scratch.db.tables().unwrap()[0]
            .metadata()
            .starts_with(b"dictdb-columns 2\n")
    );
}

#[test]
fn what_cannot_be_stored_is_refused_by_its_column() {
    let list: ArrayRef = Arc::new(ListArray::from_iter_primitive::<Int64Type, _, _>([Some([
        Some(1),
    ])]));
    let far = counts(Timestamp(Second, None), [0, i64::MAX]);
    let scratch = Scratch::new();
    for (rows, phrase) in [
        (
            frame([("k", ints([1])), ("tags", list.clone())]),
            "column \"tags\": the type List",
        ),
        (
            frame([("k", ints([1])), ("k", ints([1]))]),
            "column \"k\": several columns",
        ),
        (
            frame([("k", texts(["1"]))]),
            "column \"k\": its type is string",
        ),
        (
            frame([("k", far)]),
            "column \"k\", row 2: no time key is exactly",
        ),
        (frame([("j", ints([1]))]), "there is no column \"k\""),
    ] {
        assert_refused(scratch.load(Load::near("k"), &rows), phrase);
    }
    assert!(scratch.db.tables().unwrap().is_empty());

    let rows = frame([("k", texts(["a"])), ("tags", list), ("v", ints([12]))]);
    scratch
        .load(Load::exact("k").value("v", ByteFormat::Plain), &rows)
        .unwrap();
    let bytes = |text: &str| Arc::new(BinaryArray::from_vec(vec![text.as_bytes()])) as ArrayRef;
    assert_eq!(
        scratch.rows(),
        frame([("key", bytes("a")), ("value", bytes("12"))])
    );
}

#[test]
fn categories_beyond_the_metadata_keep_their_values() {
    let words: Vec<String> = (0..20_000).map(|n| format!("{n:040}")).collect();
    let values = texts(words.iter().map(String::as_str));
    let codes = (0..20_000).rev().collect::<arrow_array::Int32Array>();
    let rows = frame([
        ("k", ints(0..20_000)),
        ("c", Arc::new(DictionaryArray::new(codes, values))),
    ]);
    assert_eq!(Scratch::loaded(Load::near("k"), &rows).rows(), rows);
}

#[test]
fn metadata_that_is_too_large_is_dropped_with_a_warning() {
    let (rows, scratch) = (frame([("k", ints([1]))]), Scratch::new());
    let metadata = Metadata::default().with("pandas", "x".repeat(1 << 20));
    let schema = Schema::clone(&rows.schema()).with_metadata(metadata);
    let annotated = rows.clone().with_schema(schema.into()).unwrap();
    let summary = scratch.load(Load::near("k"), &annotated).unwrap();
    assert!(summary.warnings[0].contains("too large to keep"));
    assert_eq!(scratch.rows(), rows);
}

#[test]
fn tables_from_text_and_from_the_library_are_read_as_stored() {
    let scratch = Scratch::new();
    let load = |file: &'static str| {
        let pending = Load::near("k").replace(true).read(file.as_bytes()).unwrap();
        pending.commit(&scratch.db, "t").unwrap();
        scratch.rows()
    };
    let expected = frame([("k", texts(["1.50", "2"])), ("v", texts(["", "007"]))]);
    assert_eq!(load("k,v\n2,007\n1.50,\n"), expected);
    let objects = "{\"k\":1,\"v\":null}\n{\"k\":2,\"v\":[1]}\n{\"k\":3}\n{\"k\":4,\"v\":\"a\"}\n";
    assert_eq!(
        &load(objects)["v"],
        &texts([None, Some("[1]"), None, Some("a")])
    );

    let bare = scratch.db.near_table::<f64>("bare").unwrap();
    scratch.db.bulk_insert(&bare, [(0.5, b"\xff")]).unwrap();
    let bare = RowTable::open(&scratch.db, "bare").unwrap();
    let value = Arc::new(BinaryArray::from_vec(vec![b"\xff"]));
    assert_eq!(
        all_rows(&bare).unwrap(),
        frame([("key", floats([0.5])), ("value", value)])
    );
    let other = scratch.table();
    assert_refused(
        other.batches(bare.scan().unwrap()).next().unwrap(),
        "this handle",
    );
}

#[test]
fn any_bytes_in_a_value_or_the_metadata_give_rows_or_an_error() {
    let scratch = Scratch::loaded(Load::near("id"), &every_type());
    let (db, mut random) = (&scratch.db, SmallRng::seed_from_u64(16));
    let good = scratch
        .table()
        .scan()
        .unwrap()
        .next()
        .unwrap()
        .unwrap()
        .value()
        .to_vec();
    let mut damaged = |bytes: &[u8], alphabet: &[u8]| {
        let (mut bytes, at) = (bytes.to_vec(), random.random_range(0..bytes.len()));
        match random.random_range(0..8) {
            0 => bytes.truncate(at),
            _ => bytes[at] = alphabet[random.random_range(0..alphabet.len())],
        }
        bytes
    };
    let any: Vec<u8> = (0..=255).collect();
    let records = (10..3000).map(|key| (key, damaged(&good, &any)));
    db.bulk_insert(&db.near_table::<i64>("t").unwrap(), records)
        .unwrap();
    let mut outcomes = [0; 2];
    let mut read = |table: &RowTable, count| {
        for row in table.scan().unwrap().take(count).map(Result::unwrap) {
            let batch = table.batches([Ok(row)].into_iter()).next().unwrap();
            assert!(matches!(batch, Ok(_) | Err(RowError::Malformed(_))));
            assert!(batch.is_err() || row.fields().is_ok());
            outcomes[usize::from(row.fields().is_ok())] += 1;
        }
    };
    read(&scratch.table(), usize::MAX);
    let metadata = db.tables().unwrap()[0].metadata().to_vec();
    for _ in 0..300 {
        db.set_metadata("t", damaged(&metadata, b"0123468-,\"[]mnsu"))
            .unwrap();
        if let Ok(table) = RowTable::open(db, "t") {
            read(&table, 3);
        }
    }
    assert!(outcomes.iter().all(|&count| count > 100), "{outcomes:?}");
}

#[test]
fn a_key_is_found_by_the_text_that_shows_it() {
    let singles: ArrayRef = Arc::new(Float32Array::from(vec![0.1, 0.3, 0.7, 7.0]));
    let rows = frame([("k", singles)]);
    for load in [Load::exact("k"), Load::near("k")] {
        let scratch = Scratch::loaded(load, &rows);
        let count = |key: &str| scratch.table().get(key).unwrap().count();
        let keys = ["0.1", "0.10000000149011612", "0.3", "7.0", "7", "0.2"];
        assert_eq!(keys.map(count), [1, 1, 1, 1, 1, 0]);
        assert_eq!(scratch.table().delete(&["7.0", "0.1"]).unwrap(), 2);
        assert_eq!(scratch.table().scan().unwrap().count(), 2);
    }
    // The float that shows as 0.3 is above that number, and the one that shows as 0.7 is below.
    let scratch = Scratch::loaded(Load::near("k"), &rows);
    let count = |from, to| scratch.table().range(Some(from), Some(to)).unwrap().count();
    assert_eq!(count("0.1", "0.3"), 2);
    assert_eq!(count("0.7", "7"), 2);
    assert_eq!(count("0.1", "0.29999999999"), 1);
}
