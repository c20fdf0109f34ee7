//! A reader in another process, its calls interleaved with the writer's. Each snapshot must be a
//! whole commit, no older than any that had returned or been seen, and stay so (invariant 2).

use std::collections::BTreeMap;
use std::sync::Arc;
use std::thread;

use dictdb::simulation::{Fault, SimulatedDisk};
use dictdb::{Database, Error, Result};
use parking_lot::Mutex;
use rand::Rng;
use rand::rngs::SmallRng;

use super::super::baton::{Baton, Runner};
use super::super::case::{PATH, Setup};
use super::super::driver::compare_all;
use super::super::history::History;
use super::super::model::Model;
use super::super::operation::{Aftermath, Cause, Trouble};
use super::super::query::Query;
use super::super::recovery::{Troubled, changes_files};
use super::super::table::{Reading, Table};
use super::super::{Case, Tally};

const MAX_HELD: usize = 3;

pub fn live_reader(input: &[u8]) -> Tally {
    let case = Case::decode(input).map_trouble(|trouble| {
        Some(Trouble {
            cause: match trouble.cause {
                Cause::Call(Fault::Io) => Cause::Call(Fault::Kill),
                other => other,
            },
            aftermath: Aftermath::Nothing,
            ..trouble
        })
    });
    let mut writer = case.driver();
    writer.has_readers = true;
    let baton = Arc::new(Baton::new(case.setup.random()));
    let reader = Reader {
        setup: case.setup,
        disk: writer.disk.new_process(),
        history: writer.history.clone(),
        baton: baton.clone(),
        random: case.setup.random(),
        db: None,
        tables: BTreeMap::new(),
        held: Vec::new(),
        newest_seen: 0,
        failing_call: 0,
        tally: Tally::default(),
    };
    thread::scope(|scope| {
        let reading = scope.spawn(|| reader.run());
        let leg = baton.join(Runner::Writer);
        let stepper = baton.clone();
        let writer = Troubled::new(writer, Arc::new(move |_, _| stepper.step()));
        let mut tally = writer.run(&case.operations);
        drop(leg);
        let outcome = reading.join();
        tally.add(outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        tally
    })
}

struct Reader {
    setup: Setup,
    disk: SimulatedDisk,
    history: Arc<Mutex<History>>,
    baton: Arc<Baton>,
    random: SmallRng,
    db: Option<Database>,
    tables: BTreeMap<String, Table>,
    held: Vec<(Reading, Model)>,
    newest_seen: usize,
    /// The number of the reader's one call that fails.
    failing_call: u64,
    tally: Tally,
}

impl Reader {
    fn run(mut self) -> Tally {
        let baton = self.baton.clone();
        let _leg = baton.join(Runner::Reader);
        while !baton.is_alone() {
            let calls = self.disk.calls();
            match self.act() {
                Ok(()) => {}
                Err(Error::Io { .. })
                    if (calls..self.disk.calls()).contains(&self.failing_call) => {}
                Err(error) => panic!("a live reader failed: {error}"),
            }
            baton.step();
        }
        self.tally
    }

    fn act(&mut self) -> Result<()> {
        let Some(db) = self.db.clone() else {
            return self.open();
        };
        match self.random.random_range(0..100) {
            0..50 => self.take_snapshot(&db)?,
            50..94 if !self.held.is_empty() => self.use_held_snapshot()?,
            50..94 => {}
            94..97 => self.check(&db)?,
            97 => drop(db.statistics()?),
            ending => {
                if ending % 2 == 0 {
                    self.disk.kill();
                    self.disk = self.disk.new_process();
                }
                self.held.clear();
                self.db = None;
            }
        }
        Ok(())
    }

    fn open(&mut self) -> Result<()> {
        let baton = self.baton.clone();
        self.failing_call = self.disk.calls() + self.random.random_range(0..2000);
        let failing_call = self.failing_call;
        self.disk.set_hook(move |_, call| {
            assert!(!changes_files(call), "a reader made {call:?}");
            baton.step();
            (call.number() == failing_call).then_some(Fault::Io)
        });
        let must_exist = self.history.lock().created;
        match self.setup.options(&self.disk).read_only(true).open(PATH) {
            Ok(db) => self.db = Some(db),
            Err(error) if must_exist => return Err(error),
            Err(_) => {}
        }
        Ok(())
    }

    /// A writer that died halfway through a copy of the root has really damaged that copy.
    fn check(&self, db: &Database) -> Result<()> {
        let mended = self.history.lock().mended;
        let report = db.check()?;
        let after_crash = self.history.lock().crashes > mended;
        match report.problems() {
            [] => {}
            [Error::Damaged { page: 1 | 2, .. }] if after_crash => {}
            problems => panic!("false damage: {problems:?}"),
        }
        Ok(())
    }

    fn take_snapshot(&mut self, db: &Database) -> Result<()> {
        let oldest = self.history.lock().returned().max(self.newest_seen);
        let reading = Reading {
            snapshot: db.read()?,
            tables: self.tables.clone(),
        };
        let listed = reading.snapshot.tables();
        if !listed.iter().all(|it| self.tables.contains_key(it.name())) {
            return self.open_tables(db);
        }
        let seen = match reading.dump() {
            Err(Error::NoSuchTable { .. }) => return self.open_tables(db),
            seen => seen?,
        };
        self.newest_seen = self.history.lock().matching(&seen, oldest)[0];
        self.tally.live_snapshots += 1;
        if self.held.len() < MAX_HELD && self.random.random_ratio(1, 3) {
            self.held.push((reading, seen));
        }
        Ok(())
    }

    /// A handle must be older than its snapshot, or it may be of a later table of the same name.
    fn open_tables(&mut self, db: &Database) -> Result<()> {
        match Reading::of(db) {
            Ok(reading) => self.tables = reading.tables,
            Err(Error::NoSuchTable { .. } | Error::WrongTableKind { .. }) => {}
            Err(error) => return Err(error),
        }
        Ok(())
    }

    fn use_held_snapshot(&mut self) -> Result<()> {
        let nth = self.random.random_range(0..self.held.len());
        let (reading, model) = &self.held[nth];
        Query::draw(&mut self.random).ask_every_table(reading, model, &mut self.tally)?;
        if self.random.random_ratio(1, 5) {
            compare_all(reading, model)?;
            self.held.remove(nth);
        }
        Ok(())
    }
}
