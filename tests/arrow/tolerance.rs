//! A join of batches gives what the join of the same rows as text does.

use arrow_array::RecordBatch;
use dictdb::Direction;
use dictdb::rows::{Datum, Join, Load, RowError, RowTable, Search};
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use crate::frames::*;

/// The same rows as a frame and as CSV. Some lack a mass or a time.
fn peaks(random: &mut SmallRng, count: i64) -> (RecordBatch, String) {
    let mut tenths = |most| -> Vec<Option<f64>> {
        let draw = |_| {
            random
                .random_bool(0.95)
                .then(|| f64::from(random.random_range(1..most)) / 10.0)
        };
        (0..count).map(draw).collect()
    };
    let (masses, times) = (tenths(60), tenths(9));
    let group = |id: i64| ["a", "b"][id as usize % 2];
    let spell = |value: Option<f64>| value.map(|value| format!("{value:?}")).unwrap_or_default();
    let line = |id: i64| {
        format!(
            "{id},{},{},{}\n",
            spell(masses[id as usize]),
            spell(times[id as usize]),
            group(id)
        )
    };
    let file = (0..count)
        .map(line)
        .fold("id,mass,rt,g\n".to_owned(), |file, line| file + &line);
    let groups = texts((0..count).map(group));
    (
        frame([
            ("id", ints(0..count)),
            ("mass", floats(masses)),
            ("rt", floats(times)),
            ("g", groups),
        ]),
        file,
    )
}

fn collect(lines: &mut Vec<String>) -> impl FnMut(&[Datum]) -> Result<(), RowError> {
    |row| {
        let (difference, rest) = row.split_last().unwrap();
        let rest: Vec<_> = rest.iter().map(Datum::to_string).collect();
        lines.push(format!(
            "{rest:?} {:?}",
            difference.to_string().parse::<f64>().ok()
        ));
        Ok(())
    }
}

#[test]
fn every_option_gives_the_rows_of_the_command_line() {
    let mut random = SmallRng::seed_from_u64(16);
    let ((stored, stored_file), (left, left_file)) =
        (peaks(&mut random, 80), peaks(&mut random, 50));
    let searches = [
        Search::within("0.1"),
        Search::within("5%").at_least("0.2").no_exact(true),
        Search::nearest(2).ties(true),
        Search::within("0.3").keep_nearest(1).forward(),
        Search::asof(Direction::Nearest),
    ];
    for by in [&[][..], &["g"]] {
        let load = Load::near("mass").by(by.iter().copied());
        let (typed, text) = (Scratch::loaded(load.clone(), &stored), Scratch::new());
        let file = |text: &String| std::io::Cursor::new(text.clone());
        load.read(file(&stored_file))
            .unwrap()
            .commit(&text.db, "t")
            .unwrap();
        for (search, flags) in searches
            .iter()
            .flat_map(|search| (0..8).map(move |flags| (search, flags)))
        {
            let mut join = Join::on("mass", search.clone())
                .keep_unmatched(flags & 1 > 0)
                .one_to_one(flags & 2 > 0);
            if flags & 4 > 0 {
                join = join.also("rt", "rt", "0.2");
            }
            let (mut expected, reference) = (Vec::new(), text.table());
            let rows = join.clone().read(file(&left_file), &reference).unwrap();
            let (columns, totals) = (
                rows.columns().join(" "),
                rows.for_each(collect(&mut expected)).unwrap(),
            );
            assert!(totals.matched > 5);
            let check = |table: &RowTable, has_text_left| {
                let joined = || match has_text_left {
                    true => join
                        .clone()
                        .read(file(&left_file), table)
                        .unwrap()
                        .into_batches(),
                    false => {
                        let parts = [
                            Ok(left.slice(0, 7)),
                            Ok(left.slice(7, 0)),
                            Ok(left.slice(7, 43)),
                        ];
                        let parts = arrow_array::RecordBatchIterator::new(parts, left.schema());
                        join.clone().read_batches(parts, table).unwrap()
                    }
                };
                let mut found = Vec::new();
                let summary = joined().for_each_row(collect(&mut found)).unwrap();
                assert_eq!(found, expected, "{join:?}");
                assert_eq!(names(&gather(joined()).0), columns);
                assert_eq!(
                    (summary.rows, summary.matched),
                    (totals.rows, totals.matched)
                );
                assert_eq!(summary.warnings.len(), totals.warnings.len());
            };
            check(&typed.table(), false);
            check(&typed.table(), true);
            check(&text.table(), false);
        }
    }
}

#[test]
fn one_to_one_is_refused_beyond_its_memory() {
    let rows = frame([("k", ints(0..1000))]);
    let scratch = Scratch::loaded(Load::near("k"), &rows);
    let join = Join::on("k", Search::within("100"))
        .one_to_one(true)
        .memory_limit(1 << 20);
    let table = scratch.table();
    let joined = join.read_batches(stream(&rows), &table).unwrap();
    assert_refused(joined.for_each(|_| Ok(())), "--one-to-one holds");
}

#[test]
fn a_bad_value_in_a_further_column_is_refused_by_its_row() {
    let scratch = Scratch::loaded(
        Load::near("k"),
        &frame([("k", ints([1])), ("rt", ints([1]))]),
    );
    let left = frame([("k", ints([1, 1])), ("rt", texts(["1", "late"]))]);
    let (join, table) = (Join::on("k", Search::within("1")), scratch.table());
    let joined = join
        .also("rt", "rt", "1")
        .read_batches(stream(&left), &table);
    let outcome = joined.unwrap().for_each(|_| Ok(()));
    assert_refused(outcome, r#"column "rt", row 2: "late" is not a number"#);
}
