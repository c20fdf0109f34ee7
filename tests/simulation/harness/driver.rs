//! Applies operations to a database and to the model. An error is returned, for the scenario to
//! judge; a wrong answer panics.

use std::sync::Arc;

use dictdb::simulation::SimulatedDisk;
use dictdb::{Database, Durability, Error, LoadMode, Result, TableKind};
use parking_lot::Mutex;
use rand::rngs::SmallRng;

use super::Tally;
use super::case::{PATH, Setup};
use super::history::History;
use super::keys::Bytes;
use super::model::{Contents, Model};
use super::operation::{Action, Load, Operation};
use super::query::Query;
use super::table::{Reading, Table, run_load};

const MAX_HELD: usize = 4;
/// Far more than any case needs, so that a rebuild that never ends is a finding.
const MAX_REBUILD_STEPS: usize = 100_000;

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
        }
    }

    /// Opens the database, and checks that it is in a state that the history allows.
    pub fn open(&mut self) -> Result<()> {
        self.db = Some(self.setup.options(&self.disk).open(PATH)?);
        self.history.lock().mark_opened();
        self.catch_up()
    }

    /// Learns from the database whether the commit that did not return took effect.
    pub fn catch_up(&mut self) -> Result<()> {
        let seen = Reading::of(self.db())?.dump()?;
        self.history.lock().resume(&seen);
        Ok(())
    }

    pub fn is_open(&self) -> bool {
        self.db.is_some()
    }

    pub fn is_poisoned(&self) -> bool {
        let write = self.db.as_ref().map(Database::write);
        matches!(write, Some(Err(Error::Poisoned { .. })))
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
        match operation {
            Operation::Transaction(actions, end) => self.transact(actions, *end),
            Operation::Load(load) => self.load(load),
            Operation::Drop(name) => self.alter(name, |db| db.drop_table(name), |_| None),
            Operation::Clear(name) => self.alter(name, |db| db.clear_table(name), cleared),
            Operation::SetMetadata(name, metadata) => {
                let change = |table| Some(with_metadata(table, metadata));
                self.alter(name, |db| db.set_metadata(name, metadata), change)
            }
            Operation::RebuildSteps(count) => self.rebuild(usize::from(*count)).map(drop),
            Operation::Compact => self.compact(),
            Operation::Sync => self
                .db()
                .sync()
                .map(|()| self.history.lock().mark_durable()),
            Operation::Ask(queries) => self.ask(queries),
            Operation::HoldSnapshot if self.held.len() < MAX_HELD => {
                self.held.push((Reading::of(self.db())?, self.model()));
                Ok(())
            }
            Operation::HoldSnapshot => self.release(0),
            Operation::ReleaseSnapshot(nth) => self.release(usize::from(*nth)),
            Operation::Check => self.check(),
            Operation::Close => self.close(),
            Operation::Abandon => {
                self.db = None;
                Ok(())
            }
            Operation::Trouble(_) => unreachable!("scheduling faults is the scenario's job"),
        }
    }

    /// Reads everything, in the newest state and in each held snapshot.
    pub fn verify(&mut self) -> Result<()> {
        let queries = [(); 3].map(|()| Query::draw(&mut self.random));
        self.ask(&queries)?;
        for (reading, model) in &self.held {
            compare_all(reading, model)?;
        }
        compare_all(&Reading::of(self.db())?, &self.model())
    }

    /// The checks that end every case, and a clean close.
    pub fn finish(&mut self) -> Result<()> {
        self.verify()?;
        self.check()?;
        self.held.clear();
        assert!(self.rebuild(MAX_REBUILD_STEPS)?, "the rebuild never ends");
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
        let files = self.disk.files();
        assert!(
            files == [PATH].map(std::path::Path::new),
            "invariant 9: {files:?}"
        );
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

    fn table(&self, name: &str) -> Result<Table> {
        let mut model = self.model();
        if let Some(contents) = model.tables.get(name) {
            return Table::open(self.db(), name, contents.kind);
        }
        let kind = self.setup.kind_of(name);
        let created = Arc::new(Contents::empty(kind));
        model.tables.insert(name.into(), created);
        let create = || Table::open(self.db(), name, kind);
        self.commit(model, Durability::Durable, create)
    }

    fn transact(&self, actions: &[(&str, Action)], end: Option<Durability>) -> Result<()> {
        let tables = actions.iter().map(|(name, _)| self.table(name));
        let tables = tables.collect::<Result<Vec<_>>>()?;
        let mut model = self.model();
        let mut tx = self.db().write()?;
        for ((name, action), table) in actions.iter().zip(&tables) {
            let contents = model.table_mut(name);
            match action {
                Action::Add(pick, value) => {
                    let key = contents.key(*pick);
                    table.add(&mut tx, &key, value)?;
                    contents.add(key, value.clone());
                }
                Action::Remove(pick) => {
                    let key = contents.key(*pick);
                    table.remove(&mut tx, &key)?;
                    contents.remove(&key);
                }
                Action::RemoveRecord(pick, value) => {
                    let key = contents.key(*pick);
                    let value = contents.value(*pick).unwrap_or(value.clone());
                    if let Some(removed) = table.remove_record(&mut tx, &key, &value)? {
                        assert_eq!(removed, contents.remove_record(&key, &value));
                    }
                }
                Action::Ask(query) => query.ask_transaction(&tx, table, contents)?,
                Action::Overstep => table.overstep(&mut tx),
            }
        }
        match end {
            Some(durability) => self.commit(model, durability, || tx.commit_with(durability)),
            None => Ok(()),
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
        let mut records = Vec::new();
        let mut replaced = 0;
        for (pick, value) in &load.records {
            let key = contents.key(*pick);
            replaced += u64::from(contents.add(key.clone(), value.clone()));
            records.push((key, value.clone()));
        }
        let kind: TableKind = contents.kind;
        let run = || run_load(self.db(), load, kind, &records);
        if !load.commits {
            return run().map(drop);
        }
        contents.metadata = load.metadata.clone().unwrap_or(contents.metadata);
        model.tables.insert(load.table.into(), Arc::new(contents));
        let report = self.commit(model, Durability::Durable, run)?.unwrap();
        let counts = (report.records(), report.replaced());
        assert_eq!(counts, (records.len() as u64, replaced));
        Ok(())
    }

    /// A durable call on a whole table, which `change` mirrors. `None` drops the table.
    fn alter(
        &self,
        name: &str,
        call: impl FnOnce(&Database) -> Result<()>,
        change: impl FnOnce(Contents) -> Option<Contents>,
    ) -> Result<()> {
        let mut model = self.model();
        let Some(table) = model.tables.remove(name) else {
            return match call(self.db()).expect_err("altered a missing table") {
                Error::NoSuchTable { .. } => Ok(()),
                error => Err(error),
            };
        };
        if let Some(changed) = change(Arc::unwrap_or_clone(table)) {
            model.tables.insert(name.into(), Arc::new(changed));
        }
        self.commit(model, Durability::Durable, || call(self.db()))
    }

    /// Returns whether the rebuild ran out of work.
    fn rebuild(&self, steps: usize) -> Result<bool> {
        for _ in 0..steps {
            if self.db().rebuild_step()?.is_none() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn compact(&self) -> Result<()> {
        self.db().compact()?;
        for table in self.db().statistics()?.tables() {
            assert!(table.levels().len() <= 1, "compaction left {table:?}");
        }
        Ok(())
    }

    fn ask(&mut self, queries: &[Query]) -> Result<()> {
        let newest = (Reading::of(self.db())?, self.model());
        for (reading, model) in self.held.iter().chain([&newest]) {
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
        compare_all(&reading, &model)
    }
}

pub fn compare_all(reading: &Reading, model: &Model) -> Result<()> {
    let seen = reading.dump()?;
    assert!(seen == *model, "wrong contents: {}", seen.difference(model));
    Ok(())
}

fn cleared(table: Contents) -> Option<Contents> {
    let records = Vec::new();
    Some(Contents { records, ..table })
}

fn with_metadata(table: Contents, metadata: &Bytes) -> Contents {
    let metadata = metadata.clone();
    Contents { metadata, ..table }
}
