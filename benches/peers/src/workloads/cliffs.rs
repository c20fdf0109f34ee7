//! Awkward uses of dictdb, each against a plain one that makes the same calls.

use std::hint::black_box;
use std::ops::Range;
use std::thread;

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;
use dictdb::{Durability, Options, Snapshot, Transaction};
use tempfile::TempDir;

use super::live::{COMMIT, PAUSE};
use crate::bench::Bench;
use crate::engines::{Dictdb, Settings};
use crate::records::{NearValue, Point, key, mix};
use crate::report::Target::Within;
use crate::report::{Scores, Unit, count, median};
use crate::system::timed;

/// How long a call is repeated in a round.
const ROUND_NANOSECONDS: f64 = 1e7;
/// The key that the awkward records gather at, in the middle of a thousand others.
const BUSY_KEY: u64 = 500_500;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Cliff {
    Queue,
    RemoveRecord,
    Duplicates,
    Churn,
    OldSnapshot,
    Tables,
    ReadOnlyOpen,
}

pub fn run(bench: &Bench) -> Result<()> {
    let (size, chosen) = (bench.options.size, &bench.options.cliffs);
    for cliff in Cliff::value_variants() {
        let is_near = !matches!(
            cliff,
            Cliff::OldSnapshot | Cliff::Tables | Cliff::ReadOnlyOpen
        );
        for in_series in [false, true] {
            let trial = Trial { bench, in_series };
            match cliff {
                _ if !chosen.is_empty() && !chosen.contains(cliff) || in_series && !is_near => {}
                Cliff::Queue => queue(trial, size / 25)?,
                Cliff::RemoveRecord => remove_record(trial, size / 250)?,
                Cliff::Duplicates => duplicates(trial, size / 250)?,
                Cliff::Churn => churn(trial, size / 50)?,
                Cliff::OldSnapshot => old_snapshot(trial, size / 50)?,
                Cliff::Tables => tables(trial, (size / 2500).max(10))?,
                Cliff::ReadOnlyOpen => read_only_open(trial, size * 3 / 50)?,
            }
        }
    }
    Ok(())
}

/// Where the near records of a comparison go: in a near table, or in one series among others.
#[derive(Clone, Copy)]
struct Trial<'a> {
    bench: &'a Bench,
    in_series: bool,
}

fn queue(trial: Trial, removed: u64) -> Result<()> {
    for (compacted, which) in [(false, "a queue"), (true, "a compacted queue")] {
        let cases = Case::pair(trial, [0, removed], |case, front| {
            case.commit_each(0..removed + 1000, |tx, at| case.insert(tx, at, at))?;
            if compacted {
                case.store.db.compact()?;
            }
            case.commit_each(0..front, |tx, at| Ok(tx.remove(&case.store.near, at)?))
        })?;
        let after = format!("after {} were removed from its front", count(removed));
        compare(
            trial,
            &format!("first of {which}, {after}"),
            &cases,
            |case| {
                let (snapshot, front) = (case.store.db.read()?, case.size);
                repeat(|| must_be(snapshot.range(&case.store.near, ..)?.next(), front, front))
            },
        )?;
        compare(trial, "nearest at that place", &cases, |case| {
            let (snapshot, front) = (case.store.db.read()?, case.size);
            repeat(|| {
                must_be(
                    snapshot.nearest(&case.store.near, front)?.next(),
                    front,
                    front,
                )
            })
        })?;
    }
    Ok(())
}

/// The plain table has as many records, 20 at each key. Its removals go round the keys, so that
/// they do not make one of them awkward.
fn remove_record(trial: Trial, records: u64) -> Result<()> {
    for (which, at_random) in [("the oldest", false), ("any", true)] {
        let cases = Case::pair(trial, [20, records], |case, at_a_key| {
            case.commit_each(0..records, |tx, n| {
                case.insert(tx, n / at_a_key, n % at_a_key)
            })
        })?;
        let name = format!("remove_record of {which} of {} at a key", count(records));
        let mut steps = [0, 0];
        compare(trial, &name, &cases, |case| {
            let step = &mut steps[usize::from(case.size == records)];
            let (keys, first, mut total) = (records / case.size, *step, 0.0);
            while total < ROUND_NANOSECONDS && *step < first + 200 {
                let (key, oldest) = (*step % keys, *step / keys);
                let id = if at_random { mix(*step) } else { oldest } % case.size;
                let remove = |tx: &mut Transaction| {
                    let found = tx.remove_record(&case.store.near, key, value(key, id))?;
                    ensure!(found, "record {id} was not found at {key}");
                    Ok(())
                };
                total += timed(|| case.commit(remove))?.0;
                // Put back off the clock, so that the key keeps its size.
                case.commit(|tx| case.insert(tx, key, id))?;
                *step += 1;
            }
            Ok(total / (*step - first) as f64)
        })?;
    }
    Ok(())
}

fn duplicates(trial: Trial, records: u64) -> Result<()> {
    let cases = Case::pair(trial, [20, records], Case::fill_busy_key)?;
    let name = format!("first of nearest, beside {} at a key", count(records));
    compare(trial, &name, &cases, |case| {
        let (snapshot, table) = (case.store.db.read()?, &case.store.near);
        repeat(|| must_be(snapshot.nearest(table, BUSY_KEY + 1)?.next(), BUSY_KEY, 0))
    })
}

fn churn(trial: Trial, times: u64) -> Result<()> {
    let cases = Case::pair(trial, [1, times], |case, times| {
        case.fill_busy_key(1)?;
        (1..=times).try_for_each(|id| {
            case.commit(|tx| {
                tx.remove(&case.store.near, BUSY_KEY)?;
                case.insert(tx, BUSY_KEY, id)
            })
        })
    })?;
    let name = format!("near at a key removed and inserted {} times", count(times));
    compare(trial, &name, &cases, |case| {
        let snapshot = case.store.db.read()?;
        repeat(|| {
            let mut hits = snapshot.near(&case.store.near, BUSY_KEY, 1)?;
            must_be(hits.next(), BUSY_KEY, case.size)?;
            ensure!(hits.next().is_none(), "a removed record was found");
            Ok(())
        })
    })
}

fn old_snapshot(trial: Trial, overwrites: u64) -> Result<()> {
    let mut snapshots = Vec::new();
    let cases = Case::pair(trial, [0, overwrites], |case, overwrites| {
        let put = |id| case.commit(|tx| Ok(tx.put(&case.store.exact, key(0), value(0, id))?));
        put(0)?;
        snapshots.push(case.store.db.read()?);
        (1..=overwrites).try_for_each(put)
    })?;
    let name = format!(
        "get through a snapshot {} overwrites old",
        count(overwrites)
    );
    compare(trial, &name, &cases, |case| {
        let snapshot = &snapshots[usize::from(case.size == overwrites)];
        repeat(|| get_first(snapshot, &case.store.exact))
    })
}

fn tables(trial: Trial, tables: u64) -> Result<()> {
    let names: Vec<_> = (0..tables).map(|n| format!("table {n:05}")).collect();
    let cases = Case::pair(trial, [5, tables], |case, tables| {
        let mut names = names.iter().take(tables as usize);
        names.try_for_each(|name| Ok(case.store.db.exact_table(name).map(drop)?))
    })?;
    let name = format!("opening one table of {}", count(tables));
    compare(trial, &name, &cases, |case| {
        let mut names = names[..case.size as usize].iter().cycle();
        repeat(|| {
            black_box(
                case.store
                    .db
                    .exact_table(names.next().context("no names")?)?,
            );
            Ok(())
        })
    })
}

fn read_only_open(trial: Trial, records: u64) -> Result<()> {
    let cases = Case::pair(trial, [0, records], |case, records| {
        let Dictdb { db, exact, .. } = &case.store;
        db.bulk_put(exact, [(key(0), value(0, 0))])?;
        let put = |tx: &mut Transaction, id| Ok(tx.put(exact, key(id), value(0, id))?);
        case.commit_each(0..records, put)
    })?;
    thread::sleep(PAUSE);
    let name = format!(
        "read-only open and get, beside a writer idle for 2 s after {} puts",
        count(records)
    );
    compare(trial, &name, &cases, |case| {
        repeat(|| {
            let reader = Options::new().read_only(true).open(&case.store.path)?;
            let table = reader.exact_table(case.store.exact.name())?;
            get_first(&reader.read()?, &table)
        })
    })
}

/// A database in one of the two states that are compared.
struct Case {
    store: Dictdb,
    /// How much there is of whatever makes the use awkward.
    size: u64,
    _folder: TempDir,
}

impl Case {
    /// The plain case and the awkward one.
    fn pair(
        trial: Trial,
        sizes: [u64; 2],
        mut prepare: impl FnMut(&Self, u64) -> Result<()>,
    ) -> Result<[Self; 2]> {
        let [plain, awkward] = sizes.map(|size| {
            let folder = trial.bench.stores.temporary()?;
            let mut store = Dictdb::open(folder.path(), Settings::default())?;
            if trial.in_series {
                let table = store.series()?;
                let others = (0..1000).map(|id| (key(id / 10), id, value(id, id)));
                store.db.bulk_insert_series(&table, others)?;
                store.near = table.series("awkward");
            }
            let case = Self {
                store,
                size,
                _folder: folder,
            };
            prepare(&case, size).map(|()| case)
        });
        Ok([plain?, awkward?])
    }

    fn commit(&self, change: impl FnOnce(&mut Transaction) -> Result<()>) -> Result<()> {
        let mut tx = self.store.db.write()?;
        change(&mut tx)?;
        Ok(tx.commit_with(Durability::Buffered)?)
    }

    fn commit_each(
        &self,
        ids: Range<u64>,
        change: impl Fn(&mut Transaction, u64) -> Result<()>,
    ) -> Result<()> {
        ids.clone().step_by(COMMIT).try_for_each(|first| {
            let mut ids = (first..ids.end).take(COMMIT);
            self.commit(|tx| ids.try_for_each(|id| change(tx, id)))
        })
    }

    fn insert(&self, tx: &mut Transaction, key: u64, id: u64) -> Result<()> {
        Ok(tx.insert(&self.store.near, key, value(key, id))?)
    }

    fn fill_busy_key(&self, records: u64) -> Result<()> {
        self.commit_each(0..1000, |tx, id| self.insert(tx, id * 1000, id))?;
        self.commit_each(0..records, |tx, id| self.insert(tx, BUSY_KEY, id))
    }
}

/// Prints one row. `measure` gives the nanoseconds that a call takes.
fn compare(
    trial: Trial,
    name: &str,
    [plain, awkward]: &[Case; 2],
    mut measure: impl FnMut(&Case) -> Result<f64>,
) -> Result<()> {
    let (bench, place) = (
        trial.bench,
        if trial.in_series { ", in a series" } else { "" },
    );
    let (mut plain_times, mut awkward_times) = (Vec::new(), Vec::new());
    for _ in 0..bench.race.rounds {
        awkward_times.push(measure(awkward).with_context(|| name.to_owned())?);
        plain_times.push(measure(plain).with_context(|| format!("{name}: the plain case"))?);
    }
    let baseline = median(&plain_times).context("no rounds")?;
    bench.time_row(
        &format!(
            "{name}{place} (plain: {})",
            Unit::Nanoseconds.show(baseline)
        ),
        &Scores::ours(awkward_times),
        &[Within(5.0, "plain", baseline)],
    );
    Ok(())
}

/// Nanoseconds for each call. Batches double, so the clock is seldom read.
fn repeat(mut call: impl FnMut() -> Result<()>) -> Result<f64> {
    let (mut total, mut calls) = (0.0, 0u64);
    while total < ROUND_NANOSECONDS / 2.0 {
        total += timed(|| (0..=calls).try_for_each(|_| call()))?.0;
        calls = 2 * calls + 1;
    }
    Ok(total / calls as f64)
}

fn value(key: u64, id: u64) -> NearValue {
    Point { key, id }.value()
}

fn must_be(hit: Option<dictdb::Result<(u64, &[u8])>>, key: u64, id: u64) -> Result<()> {
    let hit = hit.transpose()?;
    ensure!(
        hit == Some((key, &value(key, id)[..])),
        "wrong answer: got {hit:?}, expected record {id} at {key}"
    );
    Ok(())
}

fn get_first(snapshot: &Snapshot, table: &dictdb::ExactTable) -> Result<()> {
    let found = snapshot.get(table, black_box(key(0)))?;
    ensure!(found == Some(&value(0, 0)), "wrong answer: got {found:?}");
    Ok(())
}
