//! Applies operations to a database and to the model. An error is returned, for the scenario to
//! judge; a wrong answer panics.

use std::collections::BTreeMap;
use std::io::ErrorKind;
use std::path::Path;
use std::sync::Arc;

use dictdb::simulation::{SimulatedDisk, Survival};
use dictdb::{Database, Durability, Error, KeyType, LoadMode, Result, Step, TableKind};
use parking_lot::Mutex;
use rand::Rng;
use rand::rngs::SmallRng;

use super::edit::Edit;
use super::history::History;
use super::model::{Contents, Model, Pick};
use super::narration::narrate;
use super::operation::{Action, Load, Operation, Then};
use super::query::Query;
use super::record::{Record, noise};
use super::setup::{KINDS, PATH, Setup, TABLES};
use super::table::{Reading, Table, run_load};
use super::tally::Tally;

pub const BACKUPS: &str = "/backups";
const MAX_HELD: usize = 4;
/// Far more than any case needs, so that a rebuild that never ends is a finding.
const MAX_STEPS: usize = 20_000;

type Stepper = fn(&Database) -> Result<Option<Step>>;

pub struct Driver {
    pub setup: Setup,
    pub disk: SimulatedDisk,
    /// Shared with hooks and readers, which look at it in the middle of an operation.
    pub history: Arc<Mutex<History>>,
    pub tally: Tally,
    pub random: SmallRng,
    /// Whether other processes may rightly hold pages back.
    pub has_readers: bool,
    db: Option<Database>,
    held: Vec<(Reading, Model)>,
    /// The next transaction, so far.
    edits: Vec<(&'static str, Edit)>,
}

impl Driver {
    pub fn new(setup: Setup, disk: SimulatedDisk, history: History) -> Self {
        Self {
            setup,
            disk,
            history: Arc::new(Mutex::new(history)),
            tally: Tally::default(),
            random: setup.random(),
            has_readers: false,
            db: None,
            held: Vec::new(),
            edits: Vec::new(),
        }
    }

    pub fn on_empty_disk(setup: Setup) -> Self {
        Self::new(setup, SimulatedDisk::new(setup.seed), History::new())
    }

    /// Opens the database, and checks that it is in a state that the history allows.
    pub fn open(&mut self) -> Result<()> {
        self.db = Some(self.setup.options(&self.disk).open(PATH)?);
        self.history.lock().mark_opened();
        self.catch_up()
    }

    /// Learns from the database whether the commit that did not return took effect.
    pub fn catch_up(&mut self) -> Result<()> {
        let reading = Reading::of(self.db())?;
        let seen = reading.dump()?;
        self.history.lock().resume(&seen);
        Ok(())
    }

    pub fn is_open(&self) -> bool {
        self.db.is_some()
    }

    pub fn is_poisoned(&self) -> bool {
        let health = self.db.as_ref().map(Database::health);
        matches!(health, Some(Err(Error::Poisoned { .. })))
    }

    pub fn db(&self) -> &Database {
        self.db.as_ref().unwrap()
    }

    /// Lets go of the database and its snapshots.
    pub fn abandon(&mut self) {
        self.held.clear();
        self.db = None;
    }

    pub fn apply(&mut self, operation: &Operation) -> Result<()> {
        match *operation {
            Operation::Write(table, action, then) => self.write(table, action, then),
            Operation::Load(load) => self.load(&load),
            Operation::Drop(name) => self.alter(name, |db| db.drop_table(name), |_| None),
            Operation::Clear(name) => {
                let records = Vec::new();
                let change = |table| Some(Contents { records, ..table });
                self.alter(name, |db| db.clear_table(name), change)
            }
            Operation::SetMetadata(name, len) => {
                let metadata = noise(len, len.into());
                let change = |table| Some(Contents { metadata, ..table });
                self.alter(name, |db| db.set_metadata(name, metadata), change)
            }
            Operation::Rename(from, to) => self.rename(from, to),
            Operation::RebuildSteps(count) => {
                self.step(Database::rebuild_step, count.into()).map(drop)
            }
            Operation::IdleSteps(count) => self.step(Database::idle_step, count.into()).map(drop),
            Operation::FallSilent => self.step_to_the_end(Database::idle_step),
            Operation::Compact => self.compact(),
            Operation::Sync => self.sync(),
            Operation::Backup => self.back_up(),
            Operation::Ask(query) => self.ask(&Reading::of(self.db())?, &[query]),
            Operation::HoldSnapshot if self.held.len() < MAX_HELD => {
                self.held.push((Reading::of(self.db())?, self.model()));
                Ok(())
            }
            Operation::HoldSnapshot => self.release(0),
            Operation::ReleaseSnapshot(nth) => self.release(nth.into()),
            Operation::Check => self.check(),
            Operation::Misuse => self.misuse(),
            Operation::Close => self.close(),
            Operation::Abandon => {
                self.db = None;
                Ok(())
            }
            Operation::Trouble(_) | Operation::PowerCuts(_) | Operation::Damage(_) => {
                unreachable!("that is the scenario's job")
            }
        }
    }

    /// Shows that the database still takes a durable commit.
    pub fn write_further(&mut self) -> Result<()> {
        let put = Edit::Add(Pick::Number(1, 0), b"further");
        self.transact(&[(TABLES[1], put)], Some(Durability::Durable))
    }

    /// Reads everything, in the newest state and in each held snapshot.
    pub fn verify(&mut self) -> Result<()> {
        let queries = [(); 3].map(|()| Query::new(self.random.random()));
        let newest = Reading::of(self.db())?;
        self.ask(&newest, &queries)?;
        for (reading, model) in &self.held {
            reading.compare_all(model)?;
        }
        newest.compare_all(&self.model())
    }

    /// The checks that end every case, and a clean close.
    pub fn finish(&mut self) -> Result<()> {
        self.verify()?;
        self.check()?;
        self.held.clear();
        self.step_to_the_end(Database::rebuild_step)?;
        let held_bytes = self.db().statistics()?.held_bytes();
        assert!(held_bytes == 0 || self.has_readers, "leaked pages");
        self.close()
    }

    pub fn check(&mut self) -> Result<()> {
        let report = self.db().check()?;
        assert!(report.is_ok(), "check failed: {:?}", report.problems());
        Ok(())
    }

    pub fn model(&self) -> Model {
        self.history.lock().current().clone()
    }

    /// Held snapshots outlive the database, and the next writer must spare their pages.
    fn close(&mut self) -> Result<()> {
        self.db.take().unwrap().close()?;
        self.history.lock().mark_durable();
        let mut files = self.disk.files();
        files.retain(|path| !path.starts_with(BACKUPS));
        assert!(files == [Path::new(PATH)], "invariant 9: {files:?}");
        Ok(())
    }

    fn sync(&self) -> Result<()> {
        self.db().sync()?;
        self.history.lock().mark_durable();
        Ok(())
    }

    /// Tells the history that `attempt` takes the database to `state`.
    fn commit<T>(
        &self,
        state: Model,
        durability: Durability,
        attempt: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        self.history.lock().begin_commit(state);
        let outcome = attempt()?;
        let mut history = self.history.lock();
        history.end_commit();
        if matches!(durability, Durability::Durable) {
            history.mark_durable();
        }
        Ok(outcome)
    }

    fn table(&self, name: &'static str) -> Result<Table> {
        let mut model = self.model();
        if let Some(contents) = model.tables.get(name) {
            return Table::existing(self.db(), name, contents.kind);
        }
        let kind = self.setup.kind_of(name);
        model.tables.insert(name, Arc::new(Contents::empty(kind)));
        let create = || Table::create(self.db(), name, kind);
        self.commit(model, Durability::Durable, create)
    }

    fn write(&mut self, table: &'static str, action: Action, then: Then) -> Result<()> {
        let new = Edit::all_of(action).into_iter().map(|edit| (table, edit));
        let mut edits = std::mem::take(&mut self.edits);
        edits.extend(new);
        match then {
            Then::Continue => self.edits = edits,
            Then::Commit(durability) => self.transact(&edits, Some(durability))?,
            Then::CommitEach(durability) => {
                for edit in edits {
                    self.transact(&[edit], Some(durability))?;
                }
            }
            Then::RollBack => self.transact(&edits, None)?,
        }
        Ok(())
    }

    /// Rolls back if there is no durability to `end` with.
    fn transact(&mut self, edits: &[(&'static str, Edit)], end: Option<Durability>) -> Result<()> {
        let mut tables = BTreeMap::new();
        for &(name, _) in edits {
            if !tables.contains_key(name) {
                tables.insert(name, self.table(name)?);
            }
        }
        let (db, mut model) = (self.db().clone(), self.model());
        // The background thread may have the lock.
        let mut tx = db.try_write()?.map_or_else(|| db.write(), Ok)?;
        for (name, edit) in edits {
            let contents = model.table_mut(name);
            edit.apply(&mut tx, &tables[name], contents, &mut self.tally)?;
        }
        match end {
            Some(durability) => self.commit(model, durability, || tx.commit_with(durability)),
            None => {
                assert!(matches!(db.write(), Err(Error::WouldDeadlock { .. })));
                tx.rollback();
                Ok(())
            }
        }
    }

    fn load(&self, load: &Load) -> Result<()> {
        let mut model = self.model();
        let usual_kind = self.setup.kind_of(load.table);
        let mut contents = match (load.mode, model.tables.get(load.table)) {
            (LoadMode::Append, Some(stored)) => Contents::clone(stored),
            (LoadMode::Append, None) => Contents::empty(usual_kind),
            _ => Contents::empty(load.kind.unwrap_or(usual_kind)),
        };
        let (mut records, mut replaced) = (Vec::new(), 0);
        for (pick, value) in load.records.iter() {
            let key = contents.key(pick);
            let record = Record { key, value };
            narrate!("    add {record:?}");
            replaced += u64::from(contents.add(record));
            records.push(record);
        }
        if load.sets_metadata {
            contents.metadata = noise(load.records.seed as u16, load.records.count);
        }
        let contents = Arc::new(contents);
        let run = || run_load(self.db(), load, &contents, &records);
        if !load.commits {
            return run().map(drop);
        }
        model.tables.insert(load.table, contents.clone());
        if let Some(report) = self.commit(model, Durability::Durable, run)? {
            let counts = (report.records(), report.replaced());
            assert_eq!(counts, (records.len() as u64, replaced));
        }
        Ok(())
    }

    /// A durable call on a whole table, which `change` mirrors. `None` drops the table.
    fn alter(
        &self,
        name: &'static str,
        call: impl FnOnce(&Database) -> Result<()>,
        change: impl FnOnce(Contents<'static>) -> Option<Contents<'static>>,
    ) -> Result<()> {
        let mut model = self.model();
        let Some(table) = model.tables.remove(name) else {
            return match call(self.db()).expect_err("altered a missing table") {
                Error::NoSuchTable { .. } => Ok(()),
                error => Err(error),
            };
        };
        if let Some(changed) = change(Arc::unwrap_or_clone(table)) {
            model.tables.insert(name, Arc::new(changed));
        }
        self.commit(model, Durability::Durable, || call(self.db()))
    }

    fn rename(&self, from: &'static str, to: &'static str) -> Result<()> {
        let (mut model, call) = (self.model(), || self.db().rename_table(from, to));
        let table = model.tables.remove(from);
        let Some(table) = table.clone().filter(|_| !model.tables.contains_key(to)) else {
            return match (call().expect_err("a rename was not refused"), table) {
                (Error::NoSuchTable { .. }, None) | (Error::TableExists { .. }, Some(_)) => Ok(()),
                (error, _) => Err(error),
            };
        };
        model.tables.insert(to, table);
        self.history.lock().renames += 1;
        let outcome = self.commit(model, Durability::Durable, call);
        self.history.lock().renames += 1;
        outcome
    }

    /// Returns whether the work ran out.
    fn step(&self, step: Stepper, most: usize) -> Result<bool> {
        for _ in 0..most {
            if step(self.db())?.is_none() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn step_to_the_end(&self, step: Stepper) -> Result<()> {
        assert!(self.step(step, MAX_STEPS)?, "the rebuild never ends");
        Ok(())
    }

    fn compact(&self) -> Result<()> {
        self.db().compact()?;
        for table in self.db().statistics()?.tables() {
            assert!(table.levels().len() <= 1, "compaction left {table:?}");
        }
        Ok(())
    }

    /// The copy must be whole even if the power fails at once.
    fn back_up(&mut self) -> Result<()> {
        let path = format!("{BACKUPS}/{}", self.disk.files().len());
        self.db().backup(&path)?;
        let image = self.disk.after_power_cut(Survival::Nothing);
        let copy = self.setup.read_only(&image).open(&path)?;
        let report = copy.check()?;
        assert!(report.is_ok(), "bad backup: {:?}", report.problems());
        Reading::of(&copy)?.compare_all(&self.model())
    }

    fn misuse(&self) -> Result<()> {
        for (name, table) in &self.model().tables {
            let unlike = KINDS.into_iter().rfind(|&kind| kind != table.kind).unwrap();
            let alike = match table.kind {
                TableKind::Near(keys) => TableKind::Series(keys),
                TableKind::Series(keys) => TableKind::Near(keys),
                _ => TableKind::Series(KeyType::Uint),
            };
            for other in [unlike, alike] {
                let opened = Table::create(self.db(), name, other);
                assert!(matches!(opened, Err(Error::WrongTableKind { .. })));
            }
        }
        match self.setup.options(&self.disk).open(PATH) {
            Ok(_) => panic!("a second writer got in"),
            Err(Error::Locked { .. }) => {}
            Err(error) => return Err(error),
        }
        match self
            .db()
            .backup(PATH)
            .expect_err("a backup replaced a file")
        {
            Error::Io { source, .. } if source.kind() == ErrorKind::AlreadyExists => Ok(()),
            error => Err(error),
        }
    }

    fn ask(&mut self, newest: &Reading, queries: &[Query]) -> Result<()> {
        let model = self.model();
        let held = self.held.iter().map(|(reading, model)| (reading, model));
        for (reading, model) in held.chain([(newest, &model)]) {
            for query in queries {
                query.ask_every_table(reading, model, &mut self.tally)?;
            }
        }
        Ok(())
    }

    fn release(&mut self, nth: usize) -> Result<()> {
        if self.held.is_empty() {
            return Ok(());
        }
        let (reading, model) = self.held.remove(nth % self.held.len());
        reading.compare_all(&model)
    }
}
