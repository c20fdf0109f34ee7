//! Loads into a table that exists.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{ArrayRef, NullArray, RecordBatch, RecordBatchIterator, StringViewArray};
use arrow_schema::ArrowError;
use arrow_schema::DataType::*;
use arrow_schema::TimeUnit::*;
use dictdb::Error;
use dictdb::rows::{Load, LoadPhase, RowError};

use crate::frames::*;

#[test]
fn added_rows_take_the_types_of_the_table() {
    let at = |unit, zone: &str, count| counts(Timestamp(unit, Some(zone.into())), [count]);
    let first = frame([
        ("at", at(Millisecond, "UTC", 1)),
        ("n", counts(Int8, [1])),
        ("price", counts(Decimal128(4, 2), [150])),
        ("name", texts(["a"])),
        ("later", Arc::new(NullArray::new(1))),
    ]);
    let scratch = Scratch::loaded(Load::near("at"), &first);
    let second = |nanos, n, price| {
        frame([
            ("later", ints([9])),
            ("name", Arc::new(StringViewArray::from(vec!["b"]))),
            ("price", counts(Decimal128(9, 3), [price])),
            ("n", floats([n])),
            ("at", at(Nanosecond, "Asia/Tokyo", nanos)),
        ])
    };
    let add = |rows| scratch.load(Load::near("at"), &rows);
    assert_refused(
        add(second(2_000_000, 128.0, 10)),
        "\"n\", row 1: the table's type is int8",
    );
    assert_refused(add(second(2_000_000, 0.5, 10)), "cannot hold 0.5");
    assert_refused(add(second(2_000_000, 1.0, 1)), "cannot hold 0.001");
    assert_refused(add(second(2_001_000, 1.0, 10)), "column \"at\", row 1");
    assert_eq!(scratch.rows(), first);
    add(second(2_000_000, -128.0, -250_000)).unwrap();
    let expected = frame([
        (
            "at",
            counts(Timestamp(Millisecond, Some("UTC".into())), [1, 2]),
        ),
        ("n", counts(Int8, [1, -128])),
        ("price", counts(Decimal128(8, 2), [150, -25_000])),
        ("name", texts(["a", "b"])),
        ("later", ints([None, Some(9)])),
    ]);
    assert_eq!(scratch.rows(), expected);
}

#[test]
fn nulls_in_a_column_that_is_declared_to_have_none_are_kept() {
    let declared = |v: ArrayRef| {
        let columns = [("k", ints([1]), false), ("v", v, false)];
        RecordBatch::try_from_iter_with_nullable(columns).unwrap()
    };
    let scratch = Scratch::loaded(Load::near("k"), &declared(ints([5])));
    scratch
        .load(Load::near("k"), &declared(Arc::new(NullArray::new(1))))
        .unwrap();
    assert_eq!(int_column(&scratch.rows(), "v"), [Some(5), None]);
}

#[test]
fn rows_of_another_kind_are_refused() {
    let rows = frame([("k", ints([1])), ("v", ints([1]))]);
    let scratch = Scratch::loaded(Load::near("k"), &rows);
    let text = frame([("k", ints([1])), ("v", texts(["1"]))]);
    assert_refused(
        scratch.load(Load::near("k"), &text),
        "its type is string, but the table's is int64",
    );
    assert_refused(scratch.load(Load::near("v"), &rows), "keyed by \"k\"");
    assert_refused(scratch.load(Load::exact("k"), &rows), "is a near table");
    let file = || Load::near("k").read(&b"k,v\n1,2\n"[..]).unwrap();
    assert_refused(
        file().commit(&scratch.db, "t"),
        "takes no rows from a text file",
    );
    assert_refused(scratch.table().put("2", "2,3"), "have types");
    assert_eq!(scratch.rows(), rows);

    scratch.db.drop_table("t").unwrap();
    file().commit(&scratch.db, "t").unwrap();
    assert_refused(scratch.load(Load::near("k"), &rows), "takes no typed rows");
    scratch.load(Load::near("k").replace(true), &rows).unwrap();
    assert_eq!(scratch.rows(), rows);
}

#[test]
fn new_categories_go_last_and_widen_the_codes() {
    let rows = every_type().project(&[0, 14]).unwrap();
    let scratch = Scratch::loaded(Load::near("id"), &rows);
    let words: Vec<String> = (0..200).map(|n| n.to_string()).collect();
    let words = || words.iter().map(String::as_str);
    let more = frame([("id", ints(10..210)), ("size", texts(words()))]);
    let summary = scratch.load(Load::near("id"), &more).unwrap();
    assert!(summary.warnings[0].contains("\"size\" has 200 values that the table lacked"));
    let back = scratch.rows();
    let coded = back["size"].as_any_dictionary();
    assert_eq!(
        coded.keys(),
        &*counts(
            Int16,
            [Some(2), None, Some(0)]
                .into_iter()
                .chain((3..203).map(Some))
        )
    );
    assert_eq!(
        coded.values(),
        &texts(["small", "unused", "large"].into_iter().chain(words()))
    );
}

#[test]
fn a_load_that_fails_or_is_interrupted_leaves_the_table_as_it_was() {
    let rows = frame([("k", ints([1]))]);
    let scratch = Scratch::loaded(Load::near("k"), &rows);
    let (many, load) = (frame([("k", ints(0..20_000))]), || {
        Load::near("k").replace(true)
    });
    let failure = ArrowError::ExternalError("the source broke".into());
    let broken = RecordBatchIterator::new([Ok(many.clone()), Err(failure)], many.schema());
    assert_refused(
        load()
            .read_batches(broken)
            .unwrap()
            .commit(&scratch.db, "t"),
        "the source broke",
    );
    let other = RecordBatchIterator::new([Ok(frame([("k", texts(["a"]))]))], many.schema());
    assert_refused(
        load().read_batches(other).unwrap().commit(&scratch.db, "t"),
        "the stream's columns",
    );

    for last in [LoadPhase::Reading, LoadPhase::Writing] {
        let pending = load().read_batches(stream(&many)).unwrap();
        let outcome = pending.commit_with_progress(&scratch.db, "t", |phase, _| {
            if phase == last {
                scratch.db.interrupt_load();
            }
        });
        assert!(matches!(
            outcome,
            Err(RowError::Database(Error::Interrupted { .. }))
        ));
    }
    assert_eq!(scratch.rows(), rows);
    assert!(scratch.db.check().unwrap().is_ok());
}
