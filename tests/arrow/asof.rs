//! The as-of join, against a scan that follows the rules of `pandas.merge_asof`.

use std::sync::Arc;
use std::time::Duration;

use arrow_array::{ArrayRef, Float32Array, LargeStringArray};
use arrow_schema::DataType::{self, *};
use arrow_schema::TimeUnit::*;
use dictdb::Direction::{self, Backward, Forward, Nearest};
use dictdb::rows::{AsOf, Gap, Load, ReadOptions};
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use crate::frames::*;

/// A type of key, and how far apart its values are drawn: in its own unit, and in a common one.
#[derive(Clone, Debug)]
struct Scale(DataType, i64, i64);

/// A key in the common unit, and the two values of its series.
type Place = (Option<i64>, Option<&'static str>, Option<i64>);

impl Scale {
    fn draw(&self, random: &mut SmallRng, count: usize) -> (Vec<Place>, ArrayRef) {
        let steps: Vec<_> = (0..count)
            .map(|_| random.random_bool(0.9).then(|| random.random_range(0..24)))
            .collect();
        let own = steps.iter().map(|step| step.map(|step| step * self.1));
        let keys = match self.0 {
            Float64 => floats(
                steps
                    .iter()
                    .map(|step| step.map_or(f64::NAN, |step| step as f64 / 2.0)),
            ),
            _ => counts(self.0.clone(), own),
        };
        let mut place = |step: &Option<i64>| {
            let name = [Some("a"), Some(""), None][random.random_range(0..3)];
            (
                step.map(|step| step * self.2),
                name,
                random.random_bool(0.8).then_some(1),
            )
        };
        (steps.iter().map(&mut place).collect(), keys)
    }
}

fn scan(
    stored: &[Place],
    left: Place,
    by: usize,
    (direction, exact, reach): (Direction, bool, Option<i64>),
) -> Option<i64> {
    let centre = left.0?;
    let candidates = (0..).zip(stored).filter_map(|(id, row)| {
        let is_same_series = (by < 1 || row.1 == left.1) && (by < 2 || row.2 == left.2);
        let gap = row.0? - centre;
        let is_near = (exact || gap != 0) && reach.is_none_or(|reach| gap.abs() <= reach);
        (is_same_series && is_near).then_some((gap, id))
    });
    let before = candidates.clone().filter(|&(gap, _)| gap <= 0).max();
    let after = candidates.filter(|&(gap, _)| gap >= 0).min();
    let chosen = match (direction, before, after) {
        (Backward, ..) => before,
        (Nearest, Some(below), above) if above.is_none_or(|above| -below.0 <= above.0) => before,
        _ => after,
    };
    chosen.map(|(_, id)| id)
}

#[test]
fn it_agrees_with_a_scan_for_every_pair_of_key_types() {
    const HOUR: i64 = 3_600_000_000_000;
    let time = |unit, own, nanos| Scale(Timestamp(unit, None), own, nanos);
    // Numbers are compared in halves, and times in nanoseconds.
    let pairs = [
        (Scale(Int64, 1, 2), Scale(UInt8, 1, 2)),
        (Scale(UInt64, 1, 2), Scale(Int8, -1, -2)),
        (Scale(Int32, 1, 2), Scale(Float64, 1, 1)),
        (Scale(Float64, 1, 1), Scale(Float64, 1, 1)),
        (Scale(Float64, 1, 1), Scale(Int16, 1, 2)),
        (time(Microsecond, -1, -1000), time(Nanosecond, -500, -500)),
        (time(Nanosecond, 250, 250), time(Microsecond, 1, 1000)),
        (
            time(Second, 1, 1_000_000_000),
            time(Millisecond, 500, 500_000_000),
        ),
        (
            Scale(Date32, 1, 24 * HOUR),
            time(Second, 12 * 3600, 12 * HOUR),
        ),
        (
            time(Nanosecond, 12 * HOUR, 12 * HOUR),
            Scale(Date32, 1, 24 * HOUR),
        ),
        (
            Scale(DataType::Duration(Millisecond), 1, 1_000_000),
            Scale(DataType::Duration(Nanosecond), 500_000, 500_000),
        ),
    ];
    let (mut random, scratch, mut matches) = (SmallRng::seed_from_u64(16), Scratch::new(), 0);
    for ((right, left), by) in pairs
        .iter()
        .flat_map(|pair| (0..3).map(move |by| (pair, by)))
    {
        let ((stored, keys), (wanted, centres)) =
            (right.draw(&mut random, 50), left.draw(&mut random, 60));
        let names: ArrayRef = Arc::new(LargeStringArray::from_iter(wanted.iter().map(|row| row.1)));
        let lefts = frame([
            ("k", centres),
            ("a", names),
            ("b", counts(Int8, wanted.iter().map(|row| row.2))),
        ]);
        let (a, b) = (
            texts(stored.iter().map(|row| row.1)),
            ints(stored.iter().map(|row| row.2)),
        );
        let load = Load::near("k")
            .by(["a", "b"].into_iter().take(by))
            .replace(true);
        scratch
            .load(
                load,
                &frame([("k", keys), ("a", a), ("b", b), ("id", ints(0..50))]),
            )
            .unwrap();
        let (table, step) = (scratch.table(), right.2.abs().min(left.2.abs()));
        for direction in [Backward, Forward, Nearest] {
            for (exact, steps) in [true, false]
                .into_iter()
                .flat_map(|exact| [None, Some(0), Some(1), Some(3)].map(|steps| (exact, steps)))
            {
                let (mut join, reach) = (
                    AsOf::new().direction(direction).allow_exact_matches(exact),
                    steps.map(|steps| steps * step),
                );
                if let Some(reach) = reach {
                    join = join.tolerance(match right.0.is_numeric() {
                        true if reach % 2 == 0 => Gap::Int(reach as u64 / 2),
                        true => Gap::Float(reach as f64 / 2.0),
                        false => Gap::Time(Duration::from_nanos(reach as u64)),
                    });
                }
                let (joined, summary) = gather(join.read_batches(stream(&lefts), &table).unwrap());
                let rule = (direction, exact, reach);
                let expected: Vec<_> = wanted
                    .iter()
                    .map(|&row| scan(&stored, row, by, rule))
                    .collect();
                assert_eq!(
                    int_column(&joined, "id"),
                    expected,
                    "{right:?} {left:?} {by} {rule:?}"
                );
                assert_eq!(joined.columns()[..3], *lefts.columns());
                assert_eq!(summary.matched, expected.iter().flatten().count() as u64);
                matches += summary.matched;
            }
        }
    }
    assert!(matches > 10_000);
}

#[test]
fn floats_are_subtracted_in_their_own_width() {
    let matched = |stored: ArrayRef, left: ArrayRef, gap| {
        let scratch = Scratch::loaded(Load::near("k"), &frame([("k", stored)]));
        let (join, table) = (AsOf::new().tolerance(Gap::Float(gap)), scratch.table());
        gather(
            join.read_batches(stream(&frame([("k", left)])), &table)
                .unwrap(),
        )
        .1
        .matched
    };
    assert_eq!(matched(floats([0.1]), floats([0.4]), 0.3), 0);
    assert_eq!(matched(floats([0.1]), floats([0.3]), 0.2), 1);
    let single = |value: f32| Arc::new(Float32Array::from(vec![value]));
    assert_eq!(matched(single(0.0), single(0.1), 0.1), 1);
    assert_eq!(matched(single(-1e-9), single(1.0), 1.0), 1);
    assert_eq!(matched(single(0.0), single(1f32.next_up()), 1.0), 0);
}

#[test]
fn columns_are_named_as_pandas_names_them() {
    let rows = frame([
        ("v", ints([1])),
        ("at", ints([1])),
        ("g", texts(["a"])),
        ("w", ints([1])),
    ]);
    let scratch = Scratch::loaded(Load::near("at").by(["g"]), &rows);
    let table = scratch.table();
    let columns = |join: AsOf, left: &[&str]| {
        let column = |name: &&str| {
            (
                name.to_string(),
                rows[if "gh".contains(name) { "g" } else { "v" }].clone(),
            )
        };
        let left = arrow_array::RecordBatch::try_from_iter(left.iter().map(column)).unwrap();
        join.read_batches(stream(&left), &table)
            .map(|joined| names(&gather(joined).0))
    };
    assert_eq!(
        columns(AsOf::new(), &["g", "at", "v"]).unwrap(),
        "g at v_x v_y w"
    );
    assert_eq!(
        columns(AsOf::new().on("t").by(["h"]), &["t", "h"]).unwrap(),
        "t h v at g w"
    );
    let renamed = AsOf::new().on("t").suffixes("", "!");
    assert_eq!(
        columns(renamed, &["t", "g", "at"]).unwrap(),
        "t g at v at! w"
    );
    assert_refused(
        columns(AsOf::new().suffixes("", ""), &["g", "at", "v"]),
        "called \"v\"",
    );
    assert_refused(
        columns(AsOf::new(), &["g", "at", "v", "v_y"]),
        "called \"v_y\"",
    );
    assert_refused(columns(AsOf::new(), &["at"]), "no column \"g\"");
    assert_refused(
        columns(AsOf::new().by(["v"]), &["at", "v"]),
        "the table's is string",
    );
}

#[test]
fn keys_and_tolerances_of_another_kind_are_refused() {
    let utc = Timestamp(Second, Some("UTC".into()));
    let scratch = Scratch::loaded(Load::near("k"), &frame([("k", counts(utc.clone(), [1]))]));
    let table = scratch.table();
    let join =
        |join: AsOf, own| join.read_batches(stream(&frame([("k", counts(own, [1]))])), &table);
    for own in [Int64, Timestamp(Second, None), DataType::Duration(Second)] {
        assert_refused(
            join(AsOf::new(), own),
            "but the table's is timestamp[s,UTC]",
        );
    }
    assert_refused(
        join(AsOf::new().tolerance(Gap::Int(1)), utc),
        "be a duration",
    );
}

#[test]
fn a_table_from_text_is_matched_in_its_zone_and_by_the_text_of_its_series() {
    let (scratch, mut options) = (Scratch::new(), ReadOptions::default());
    options.time_zone = Some("+01:00".into());
    let file = "at,sensor,v\n1970-01-01 01:00,7,early\n1970-01-01 02:00,7,late\n1970-01-01 01:10,8,other\n";
    let load = Load::near("at").by(["sensor"]).options(options);
    load.read(file.as_bytes())
        .unwrap()
        .commit(&scratch.db, "t")
        .unwrap();
    let table = scratch.table();
    for (zone, expected) in [(None, "early"), (Some("UTC".into()), "late")] {
        let left = frame([
            ("at", counts(Timestamp(Second, zone), [5400])),
            ("sensor", ints([7])),
        ]);
        let joined = gather(AsOf::new().read_batches(stream(&left), &table).unwrap()).0;
        assert_eq!(&joined["v"], &texts([expected]));
    }
    for (at, sensor, phrase) in [
        (
            Timestamp(Second, None),
            floats([7.0]),
            "the table's is text",
        ),
        (DataType::Duration(Second), ints([7]), "the table's is time"),
    ] {
        let left = frame([("at", counts(at, [5400])), ("sensor", sensor)]);
        assert_refused(AsOf::new().read_batches(stream(&left), &table), phrase);
    }
}

#[test]
fn times_are_rounded_where_those_of_the_table_were() {
    let (scratch, mut options) = (Scratch::new(), ReadOptions::default());
    options.round_keys = true;
    let file = Load::near("at")
        .options(options)
        .read(&b"at\n1970-01-01T00:00:00.0000015Z\n"[..]);
    file.unwrap().commit(&scratch.db, "t").unwrap();
    let (left, table) = (
        frame([("at", counts(Timestamp(Nanosecond, None), [1500]))]),
        scratch.table(),
    );
    let joined = AsOf::new()
        .direction(Forward)
        .read_batches(stream(&left), &table);
    assert_eq!(gather(joined.unwrap()).1.matched, 1);
}
