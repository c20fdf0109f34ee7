//! Near queries on live tables: written by small transactions, and never compacted by the user.

use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use tempfile::TempDir;

use super::near::Dataset;
use crate::bench::Bench;
use crate::engines::Engine::{self, Dictdb, Lmdb};
use crate::engines::{Entrant, Store};
use crate::keys::{Random, Spread};
use crate::records::{Answer, Point, Query, mix};
use crate::report::Target::Beat;
use crate::report::{Scores, count};
use crate::system::{beside, copy_folder, sleep_until};

/// Records in a transaction.
pub const COMMIT: usize = 500;
/// How long a table is left alone after its last commit.
pub const PAUSE: Duration = Duration::from_secs(2);
const WRITER_PERIOD: Duration = Duration::from_millis(20);
/// How many places from its turn a key may arrive, if keys come nearly in order.
const DISORDER: usize = 100;

pub fn small(bench: &Bench) -> Result<()> {
    let data = Dataset::of(Spread::Uniform, bench.options.size.min(50_000));
    at_rest(bench, &data, Arrival::Random, [1.5, 2.0, 1.2])
}

pub fn uniform(bench: &Bench) -> Result<()> {
    let data = large(bench, Spread::Uniform);
    at_rest(bench, &data, Arrival::Random, [2.0, 2.5, 1.5])
}

pub fn clustered(bench: &Bench) -> Result<()> {
    let data = Dataset {
        name: "keys in 3,000 clusters".into(),
        ..large(bench, Spread::Clustered(3000))
    };
    at_rest(bench, &data, Arrival::Random, [1.5, 2.0, 1.2])
}

pub fn ordered(bench: &Bench) -> Result<()> {
    let data = Dataset {
        name: "keys arriving nearly in order".into(),
        ..large(bench, Spread::Uniform)
    };
    at_rest(bench, &data, Arrival::NearlyInOrder, [2.5, 3.5, 1.5])
}

fn large(bench: &Bench, spread: Spread) -> Dataset {
    Dataset::of(spread, bench.options.size * 6 / 5)
}

fn at_rest(bench: &Bench, data: &Dataset, arrival: Arrival, targets: [f64; 3]) -> Result<()> {
    let tables = LiveTables::write(bench, data, arrival, Access::Read)?;
    tables.check_and_rest(data)?;
    for (question, times) in Question::ALL.into_iter().zip(targets) {
        let scores = bench.race.unsettled().run(
            &tables.entrants,
            |round| question.queries(bench, data, round),
            |store, queries| question.ask(store, queries),
        )?;
        bench.time_row(&question.title(data), &scores, &[Beat(times, &[Lmdb])]);
    }
    Ok(())
}

/// One thread writes to both engines throughout, so neither is ever idle.
pub fn beside_writer(bench: &Bench) -> Result<()> {
    let data = large(bench, Spread::Uniform);
    let tables = LiveTables::write(bench, &data, Arrival::Random, Access::Write)?;
    let (commits, mut due) = (AtomicU64::new(0), Instant::now());
    let write = || {
        let done = commits.load(SeqCst);
        for entrant in &tables.entrants {
            entrant.store.insert(&mut added(&data, done), false)?;
        }
        commits.store(done + 1, SeqCst);
        due += WRITER_PERIOD;
        sleep_until(due);
        Ok(())
    };
    let mut readings = Vec::new();
    let rows = beside(write, || {
        for entrant in &tables.entrants {
            entrant.store.near(&[Query::EVERYTHING])?;
        }
        let race = |question| record_race(bench, &data, &tables, question, &commits, &mut readings);
        Question::ALL.map(race).into_iter().collect()
    });
    let rows: Vec<Scores> = rows?;

    let model = Model::after(&data, commits.into_inner());
    readings.iter().try_for_each(|read| model.check(read))?;
    for ((question, scores), times) in Question::ALL.iter().zip(&rows).zip([1.5, 2.0, 1.0]) {
        let name = format!("{}, beside a writer", question.title(&data));
        bench.time_row(&name, scores, &[Beat(times, &[Lmdb])]);
    }
    Ok(())
}

/// A race whose answers are kept for later: the engines' snapshots hold different commits.
fn record_race(
    bench: &Bench,
    data: &Dataset,
    tables: &LiveTables,
    question: Question,
    commits: &AtomicU64,
    readings: &mut Vec<Reading>,
) -> Result<Scores> {
    let race = bench.race.unsettled();
    let queries = |round| question.queries(bench, data, round);
    race.run_turns(&tables.entrants, queries, |entrant, queries| {
        let mut parts = Vec::new();
        let mut turn = race.turn(queries, |part| {
            let earliest = commits.load(SeqCst);
            let answer = question.ask(&*entrant.store, part)?;
            // A commit is visible before it is counted.
            parts.push((part, [earliest, commits.load(SeqCst) + 1]));
            Ok(answer)
        })?;
        let answers = turn.answers.drain(..).zip(parts);
        readings.extend(answers.map(|(answer, (queries, commits))| Reading {
            engine: entrant.engine,
            question,
            queries: queries.to_vec(),
            commits,
            answer,
        }));
        Ok(turn)
    })
}

/// The records of one of the writer's commits. `mix` is a bijection, so their keys are new.
fn added(data: &Dataset, commit: u64) -> impl Iterator<Item = Point> + use<> {
    let first = first_added_id(data, commit);
    (first..first + COMMIT as u64).map(|id| Point { key: mix(id), id })
}

fn first_added_id(data: &Dataset, commit: u64) -> u64 {
    data.points.len() as u64 + commit * COMMIT as u64
}

/// The order in which records are written.
#[derive(Clone, Copy)]
pub enum Arrival {
    Random,
    NearlyInOrder,
}

impl Arrival {
    fn of(self, sorted: &[Point]) -> Vec<Point> {
        let mut random = Random::new(0);
        match self {
            Self::Random => random.shuffled(sorted),
            Self::NearlyInOrder => {
                // Runs of uneven length, so that they straddle commits.
                let (mut points, mut rest) = (Vec::new(), sorted);
                while !rest.is_empty() {
                    let len = 1 + random.below(DISORDER as u64) as usize;
                    let (run, after) = rest.split_at(len.min(rest.len()));
                    points.extend(random.shuffled(run));
                    rest = after;
                }
                points
            }
        }
    }
}

/// What a workload goes on to do with its tables.
#[derive(Clone, Copy, PartialEq)]
pub enum Access {
    Read,
    Write,
}

/// LMDB's table and dictdb's, written by the same commits.
pub struct LiveTables {
    /// Declared before the folder, so that these close before it goes.
    pub entrants: Vec<Entrant>,
    last_commit: Instant,
    _folder: TempDir,
}

impl LiveTables {
    /// dictdb's is written last, and stays open. LMDB does nothing between commits, so its table
    /// may be one that an earlier run kept.
    pub fn write(bench: &Bench, data: &Dataset, arrival: Arrival, access: Access) -> Result<Self> {
        let (folder, points) = (bench.stores.temporary()?, arrival.of(&data.points));
        let fill = |store: &dyn Store| {
            let mut commits = points.chunks(COMMIT);
            commits.try_for_each(|commit| store.insert(&mut commit.iter().copied(), false))
        };
        let open = |engine: Engine| {
            let own = folder.path().join(engine.to_string());
            if engine == Dictdb {
                let entrant = engine.open(&own, data.settings)?;
                return fill(&*entrant.store).map(|()| entrant);
            }
            let name = data.store_name("live");
            let shared = (bench.stores).shared(engine, &name, data.settings, |new| fill(new))?;
            if access == Access::Read {
                return engine.open(&shared, data.settings);
            }
            copy_folder(&shared, &own)?;
            engine.open(&own, data.settings)
        };
        let engines = bench.engines(&[Lmdb, Dictdb]);
        Ok(Self {
            entrants: engines.into_iter().map(open).collect::<Result<_>>()?,
            last_commit: Instant::now(),
            _folder: folder,
        })
    }

    /// Reads the tables through, and returns when the pause after the last commit is over.
    pub fn check_and_rest(&self, data: &Dataset) -> Result<()> {
        self.entrants.iter().try_for_each(|one| data.check(one))?;
        sleep_until(self.last_commit + PAUSE);
        Ok(())
    }
}

#[derive(Clone, Copy)]
enum Question {
    /// A query with this many results.
    Near(usize),
    /// The one record closest to the query's centre.
    Nearest,
}

impl Question {
    const ALL: [Self; 3] = [Self::Near(10), Self::Near(1000), Self::Nearest];

    fn title(self, data: &Dataset) -> String {
        let table = format!("live, {} {}", count(data.points.len() as u64), data.name);
        match self {
            Self::Near(results) => format!("{table}: {results} results"),
            Self::Nearest => format!("{table}: nearest"),
        }
    }

    /// So many that a twentieth of them, which share a snapshot, take a few milliseconds.
    fn queries(self, bench: &Bench, data: &Dataset, round: u64) -> Vec<Query> {
        let small = bench.lookups().min(60_000);
        match self {
            Self::Near(results) => data.queries(results, small * 50 / (results as u64 + 40), round),
            Self::Nearest => {
                let mut random = Random::new(round);
                let between = |_| random.between_neighbours(&data.points);
                (0..small).map(between).collect()
            }
        }
    }

    fn ask(self, store: &dyn Store, queries: &[Query]) -> Result<Answer> {
        match self {
            Self::Near(_) => store.near(queries),
            Self::Nearest => store.nearest(queries),
        }
    }
}

/// What one snapshot answered, and the fewest and most commits of the writer that it may hold.
struct Reading {
    engine: Engine,
    question: Question,
    queries: Vec<Query>,
    commits: [u64; 2],
    answer: Answer,
}

/// The table after any number of the writer's commits.
struct Model<'a> {
    data: &'a Dataset,
    /// Sorted.
    added: Vec<Point>,
}

impl<'a> Model<'a> {
    fn after(data: &'a Dataset, commits: u64) -> Self {
        let mut added: Vec<_> = (0..commits).flat_map(|n| added(data, n)).collect();
        added.sort_unstable();
        Self { data, added }
    }

    fn check(&self, reading: &Reading) -> Result<()> {
        let [fewest, most] = reading.commits;
        ensure!(
            (fewest..=most).any(|commits| self.answer(reading, commits) == reading.answer),
            "{}'s answer is wrong for every snapshot from commit {fewest} to {most}",
            reading.engine
        );
        Ok(())
    }

    fn answer(&self, reading: &Reading, commits: u64) -> Answer {
        let end = first_added_id(self.data, commits);
        let visible = |point: &&Point| point.id < end;
        let mut answer = Answer::default();
        for query in &reading.queries {
            let halves = [&self.data.points, &self.added]
                .map(|points| points.split_at(points.partition_point(|p| p.key < query.low())));
            let hit = |point: &Point| answer.hit(point.key, &point.value());
            match reading.question {
                Question::Near(_) => halves
                    .iter()
                    .flat_map(|(_, above)| above.iter().take_while(|p| p.key <= query.high()))
                    .filter(visible)
                    .for_each(hit),
                Question::Nearest => halves
                    .iter()
                    .flat_map(|(below, above)| {
                        [below.iter().rfind(visible), above.iter().find(visible)]
                    })
                    .flatten()
                    .min_by_key(|point| (point.key.abs_diff(query.centre), point.key))
                    .into_iter()
                    .for_each(hit),
            }
        }
        answer
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_snapshot_that_lacks_a_finished_commit_is_caught() {
        let data = Dataset::of(Spread::Uniform, 100);
        let reading = |commits| Reading {
            engine: Dictdb,
            question: Question::Near(100),
            queries: vec![Query::EVERYTHING],
            commits,
            answer: Answer::of_points(data.points.iter().copied().chain(added(&data, 0))),
        };
        let model = Model::after(&data, 3);
        assert!(model.check(&reading([0, 1])).is_ok());
        assert!(model.check(&reading([2, 3])).is_err());
    }
}
