//! A reader beside a running writer. Each snapshot must be a whole commit, no older than any that
//! had returned or been seen, and stay so (invariant 2).

use std::sync::Arc;

use dictdb::{Database, Error, Result, TableInfo};
use parking_lot::Mutex;
use rand::Rng;
use rand::rngs::SmallRng;

use super::driver::Driver;
use super::history::History;
use super::model::Model;
use super::query::Query;
use super::table::{Reading, Table};
use super::tally::Tally;

const MAX_HELD: usize = 3;

pub struct Observer {
    pub history: Arc<Mutex<History>>,
    pub random: SmallRng,
    pub tally: Tally,
    pub held: Vec<(Reading, Model)>,
    tables: Vec<(TableInfo, Table)>,
    /// The history's count from before `tables` were opened.
    renames: u64,
    newest_seen: usize,
}

impl Observer {
    pub fn of(writer: &Driver) -> Self {
        Self {
            history: writer.history.clone(),
            random: writer.setup.random(),
            tally: Tally::default(),
            held: Vec::new(),
            tables: Vec::new(),
            renames: 0,
            newest_seen: 0,
        }
    }

    /// Reads a new snapshot through, or queries one that it holds.
    pub fn observe(&mut self, db: &Database) -> Result<()> {
        match self.held.is_empty() || self.random.random() {
            true => self.take_snapshot(db),
            false => self.use_held_snapshot(),
        }
    }

    fn take_snapshot(&mut self, db: &Database) -> Result<()> {
        let oldest = self.history.lock().returned().max(self.newest_seen);
        let snapshot = db.read()?;
        if self.renames % 2 == 1 || self.renames != self.history.lock().renames {
            return self.open_tables(db);
        }
        let with_handle = |info: TableInfo| {
            let known = self.tables.iter().find(|it| it.0.name() == info.name())?;
            Some((info, known.1.clone()))
        };
        let Some(tables) = snapshot.tables().into_iter().map(with_handle).collect() else {
            return self.open_tables(db);
        };
        let reading = Reading { snapshot, tables };
        let seen = match reading.dump() {
            Err(Error::NoSuchTable { .. }) => return self.open_tables(db),
            seen => seen?,
        };
        let history = self.history.lock();
        self.newest_seen = history.matching(&seen, oldest)[0];
        self.tally.live_snapshots += 1;
        if self.held.len() < MAX_HELD && self.random.random_ratio(1, 3) {
            let model = history.state(self.newest_seen).clone();
            self.held.push((reading, model));
        }
        Ok(())
    }

    /// A handle may be of another table that had the same name, unless it is older than its
    /// snapshot and no rename came between.
    fn open_tables(&mut self, db: &Database) -> Result<()> {
        let renames = self.history.lock().renames;
        match Reading::of(db) {
            Ok(reading) => (self.tables, self.renames) = (reading.tables, renames),
            Err(Error::NoSuchTable { .. } | Error::WrongTableKind { .. }) => {}
            Err(error) => return Err(error),
        }
        Ok(())
    }

    fn use_held_snapshot(&mut self) -> Result<()> {
        let nth = self.random.random_range(0..self.held.len());
        let (reading, model) = &self.held[nth];
        Query::new(self.random.random()).ask_every_table(reading, model, &mut self.tally)?;
        if self.random.random_ratio(1, 5) {
            reading.compare_all(model)?;
            self.held.remove(nth);
        }
        Ok(())
    }
}
