//! A join holds a few batches at once, and keeps their order.

use std::cell::Cell;
use std::rc::Rc;
use std::sync::Arc;

use arrow_array::types::Int64Type;
use arrow_array::{ListArray, RecordBatchIterator};
use arrow_schema::ArrowError;
use dictdb::rows::{AsOf, Join, Load, RowError, Search};

use crate::frames::*;

#[test]
fn a_long_left_side_keeps_its_order_and_its_own_columns() {
    let scratch = Scratch::loaded(
        Load::near("k"),
        &frame([("k", ints(0..100)), ("v", ints(0..100))]),
    );
    let keys = || (0..50_000).map(|n| n * 37 % 100);
    let lists =
        ListArray::from_iter_primitive::<Int64Type, _, _>(keys().map(|key| Some([Some(key)])));
    let (left, table) = (
        frame([("k", ints(keys())), ("list", Arc::new(lists))]),
        scratch.table(),
    );
    let joined = gather(AsOf::new().read_batches(stream(&left), &table).unwrap()).0;
    assert_eq!(
        joined.columns(),
        [left["k"].clone(), left["list"].clone(), ints(keys())]
    );
}

#[test]
fn rows_that_are_looked_up_by_series_come_back_in_their_order() {
    let stored = frame([
        ("k", ints((0..700).map(|id| id % 10 * 2 + 1))),
        ("s", ints((0..700).map(|id| id / 10))),
        ("id", ints(0..700)),
    ]);
    let scratch = Scratch::loaded(Load::near("k").by(["s"]), &stored);
    let places = || (0..40_001).map(|n| ((n % 13 > 0).then_some(n * 7 % 19), n * 31 % 73));
    let left = frame([
        ("k", ints(places().map(|(key, _)| key))),
        ("s", ints(places().map(|(_, series)| series))),
    ]);
    let table = scratch.table();
    let joined = gather(AsOf::new().read_batches(stream(&left), &table).unwrap()).0;
    let expected = places().map(|(key, series)| {
        let key = key.filter(|&key| key > 0 && series < 70)?;
        Some(series * 10 + (key - 1) / 2)
    });
    assert_eq!(joined.columns()[..2], *left.columns());
    assert_eq!(int_column(&joined, "id"), Vec::from_iter(expected));
}

#[test]
fn an_endless_left_side_is_read_only_a_little_ahead() {
    let rows = frame([("k", ints(0..10))]);
    let scratch = Scratch::loaded(Load::near("k"), &rows);
    let (read, schema, table) = (Rc::new(Cell::new(0)), rows.schema(), scratch.table());
    let counter = read.clone();
    let endless = std::iter::repeat_with(move || {
        counter.set(counter.get() + 1);
        Ok(rows.clone())
    });
    let joined = AsOf::new().read_batches(RecordBatchIterator::new(endless, schema), &table);
    let (mut seen, cores) = (0, std::thread::available_parallelism().unwrap().get());
    let outcome = joined.unwrap().for_each(|_| {
        seen += 1;
        assert!(read.get() <= seen + 2 * cores);
        (seen < 100)
            .then_some(())
            .ok_or(RowError::Argument("enough".into()))
    });
    assert_refused(outcome, "enough");
}

#[test]
fn an_error_comes_after_the_rows_before_it() {
    let rows = frame([("k", ints(0..10))]);
    let scratch = Scratch::loaded(Load::near("k"), &rows);
    let batches = [
        Ok(rows.clone()),
        Ok(rows.clone()),
        Err(ArrowError::ExternalError("broke".into())),
    ];
    let (left, table, mut seen) = (
        RecordBatchIterator::new(batches, rows.schema()),
        scratch.table(),
        0,
    );
    let outcome = AsOf::new()
        .read_batches(left, &table)
        .unwrap()
        .for_each(|batch| {
            seen += batch.num_rows();
            Ok(())
        });
    assert_refused(outcome, "broke");
    assert_eq!(seen, 20);
}

#[test]
fn batches_are_bounded_in_rows_and_bytes_however_much_matches() {
    let large = "x".repeat(1 << 20);
    for (count, text, most) in [(30_000, "", 8192), (40, &*large, 16)] {
        let rows = frame([("k", ints(vec![0; count])), ("v", texts(vec![text; count]))]);
        let scratch = Scratch::loaded(Load::near("k"), &rows);
        let (table, mut sizes) = (scratch.table(), Vec::new());
        let joined = Join::on("k", Search::within("0"))
            .read_batches(stream(&frame([("k", ints([0]))])), &table);
        let summary = joined.unwrap().for_each(|batch| {
            sizes.push(batch.num_rows());
            Ok::<_, RowError>(())
        });
        assert_eq!(summary.unwrap().matched, 1);
        sizes.extend(
            table
                .batches(table.scan().unwrap())
                .map(|batch| batch.unwrap().num_rows()),
        );
        assert_eq!(
            (sizes.iter().sum(), sizes.iter().max()),
            (2 * count, Some(&most))
        );
    }
}
