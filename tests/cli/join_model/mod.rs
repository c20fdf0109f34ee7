//! Every combination of the flags of `join` and `near`, against a scan in exact decimal.
//!
//! There are thousands, so they go to the library that the command line hands them to.

mod scan;
mod scene;

use std::collections::HashSet;

use bigdecimal::BigDecimal;
use dictdb::KeyType;
use dictdb::rows::{Datum, Join, RowError, Rows};

use self::scan::{Candidate, Flags, candidates};
use self::scene::{Line, Scene, csv};

/// The id of a row of the file, and that of its match with their difference.
type Joined = (usize, Option<(usize, BigDecimal)>);

/// The flags that only `join` has.
#[derive(Clone, Copy, Debug)]
struct JoinFlags {
    also: bool,
    one_to_one: bool,
    keep_unmatched: bool,
}

/// `--also x:0.1 --also z=y:20%`
fn is_close_too(query: &Line, stored: &Line) -> bool {
    match (query.further, stored.further) {
        ([Some(x), Some(z)], [Some(stored_x), Some(y)]) => {
            (x - stored_x).abs() <= 1 && 5 * (z - y).abs() <= z
        }
        _ => false,
    }
}

fn expected(scene: &Scene, seen: &[Vec<Candidate>], flags: &Flags, more: JoinFlags) -> Vec<Joined> {
    let matches = scene.file.iter().zip(seen).map(|(query, rows)| {
        let rows = rows
            .iter()
            .filter(|row| scene.series(row.line) == scene.series(query));
        flags.choose(
            query,
            rows.filter(|row| !more.also || is_close_too(query, row.line)),
        )
    });
    let mut matches: Vec<Vec<&Candidate>> = matches.collect();
    if more.one_to_one {
        let mut pairs = Vec::new();
        for (query, rows) in matches.iter_mut().enumerate() {
            pairs.extend(rows.drain(..).map(|row| (query, row)));
        }
        pairs.sort_by_key(|&(query, row)| (&row.distance, query, row.place));
        let mut used = HashSet::new();
        for (query, row) in pairs {
            if matches[query].is_empty() && used.insert(row.place) {
                matches[query].push(row);
            }
        }
    }
    let mut joined = Vec::new();
    for (query, rows) in scene.file.iter().zip(matches) {
        joined.extend((rows.is_empty() && more.keep_unmatched).then_some((query.id, None)));
        joined.extend(
            rows.iter()
                .map(|row| (query.id, Some((row.line.id, row.difference.clone())))),
        );
    }
    joined
}

fn join(scene: &Scene, flags: &Flags, more: JoinFlags) -> Vec<Joined> {
    let mut join = Join::on("key", flags.search())
        .options(scene.options())
        .one_to_one(more.one_to_one)
        .keep_unmatched(more.keep_unmatched);
    if more.also {
        join = join.also("x", "x", "0.1").also("z", "y", "20%");
    }
    let (table, mut joined) = (scene.table(), Vec::new());
    let rows = join
        .read(csv("id,a,b,key,x,z", &scene.file), &table)
        .unwrap();
    let summary = rows.for_each(|row| {
        let difference = || row[12].to_string().replace("inf", "1e400").parse().unwrap();
        joined.push((
            id(&row[0]),
            (row[6] != Datum::Absent).then(|| (id(&row[6]), difference())),
        ));
        Ok::<_, RowError>(())
    });
    let summary = summary.unwrap();
    let matched: HashSet<_> = joined
        .iter()
        .filter(|row| row.1.is_some())
        .map(|row| row.0)
        .collect();
    assert_eq!(
        (summary.rows, summary.matched),
        (scene.file.len() as u64, matched.len() as u64)
    );
    joined
}

fn id(field: &Datum) -> usize {
    field.to_string().parse().unwrap()
}

fn ids(rows: Result<Rows, RowError>) -> Vec<usize> {
    rows.unwrap()
        .map(|row| id(&row.unwrap().fields().unwrap()[0]))
        .collect()
}

fn check_joins(scene: &Scene) {
    let seen: Vec<_> = scene
        .file
        .iter()
        .map(|query| candidates(scene, query))
        .collect();
    for flags in Flags::all(scene) {
        for bits in 0..8 {
            let more = JoinFlags {
                also: bits & 1 != 0,
                one_to_one: bits & 2 != 0,
                keep_unmatched: bits & 4 != 0,
            };
            assert_eq!(
                join(scene, &flags, more),
                expected(scene, &seen, &flags, more),
                "by {:?}, {flags:?}, {more:?}",
                scene.by
            );
        }
    }
}

/// In all series, in one, and in several of which one is repeated.
fn check_queries(scene: &Scene) {
    let mut table = scene.table();
    for (number, query) in scene.file.iter().enumerate().take(9) {
        let lines = [
            query,
            &scene.stored[number],
            &scene.stored[number + 1],
            query,
        ];
        let chosen = &lines[..[0, 1, 4][number % 3]];
        let chosen: Vec<_> = chosen.iter().map(|line| scene.series(line)).collect();
        table.select_series(&chosen.concat()).unwrap();
        let mut rows = candidates(scene, query);
        rows.retain(|row| chosen.is_empty() || chosen.contains(&scene.series(row.line)));
        for flags in Flags::all(scene) {
            let expected = flags.choose(query, rows.iter());
            let expected: Vec<_> = expected.iter().map(|row| row.line.id).collect();
            let found = ids(table.near(&query.key, &flags.search()));
            assert_eq!(
                found, expected,
                "near {} in {chosen:?}, {flags:?}",
                query.key
            );
        }
        let all = |rows: &[Candidate]| rows.iter().map(|row| row.line.id).collect::<Vec<_>>();
        assert_eq!(ids(table.range(None, None)), all(&rows));
        rows.sort_by_cached_key(|row| scan::name(scene.series(row.line)));
        assert_eq!(ids(table.scan()), all(&rows));
    }
}

fn check(seed: u64, kind: KeyType, by: &'static [&'static str]) {
    for by in [&[], by] {
        let scene = Scene::new(seed, kind, by);
        check_joins(&scene);
        check_queries(&scene);
    }
}

#[test]
fn integers() {
    check(1, KeyType::Int, &["a", "b"]);
}

#[test]
fn unsigned_integers() {
    check(2, KeyType::Uint, &["a"]);
}

#[test]
fn floats() {
    check(3, KeyType::Float, &["a", "b"]);
}

#[test]
fn microseconds() {
    check(4, KeyType::Time, &["a"]);
}

#[test]
fn nanoseconds() {
    check(5, KeyType::TimeNanos, &["a", "b"]);
}
