//! Invariant 4: damage gives the right answer or an error, and never older data in silence. Where
//! checksums were repaired there is no right answer, but still no panic, hang or huge allocation.

use std::path::{Path, PathBuf};

use dictdb::simulation::SimulatedDisk;
use dictdb::{Database, Error, Result};
use rand::Rng;

use crate::harness::case::Case;
use crate::harness::damage::{Damage, Harm, Trial};
use crate::harness::draw::draw_key;
use crate::harness::driver::Driver;
use crate::harness::history::{History, Loss};
use crate::harness::model::{Contents, Model, Pick};
use crate::harness::narration::narrate;
use crate::harness::operation::{Fates, Operation};
use crate::harness::power_cuts::forbid_changes;
use crate::harness::query::Query;
use crate::harness::record::Record;
use crate::harness::setup::{PATH, Setup};
use crate::harness::table::Reading;
use crate::harness::tally::Tally;

/// Each damage is done to a copy of the files, as the operations before it have left them.
pub fn run(case: &Case) -> Tally {
    let is_damage = |operation: &Operation| matches!(operation, Operation::Damage(_));
    let last_damage = case.operations.iter().rposition(is_damage);
    let mut driver = Driver::on_empty_disk(case.setup);
    driver.open().unwrap();
    for operation in &case.operations[..last_damage.map_or(0, |at| at + 1)] {
        narrate!("{operation:?}");
        if let Operation::Damage(damage) = *operation {
            if let Err(error) = DamagedCopy::of(&driver, damage).try_out() {
                assert!(names_damage(&error), "{damage:?} reported as: {error}");
                driver.tally.refusals += 1;
            }
            continue;
        }
        if !driver.is_open() {
            driver.open().unwrap();
        }
        driver.apply(operation).unwrap();
    }
    driver.disk.kill();
    driver.tally
}

struct DamagedCopy {
    setup: Setup,
    damage: Damage,
    disk: SimulatedDisk,
    /// What was there before the damage.
    model: Model,
    /// `None` if the checksums are forged.
    promised: Option<History>,
}

impl DamagedCopy {
    fn of(driver: &Driver, damage: Damage) -> Self {
        let disk = Fates::ALL_KEPT.cut_power(&driver.disk);
        let files: Vec<PathBuf> = disk.files();
        let path = &files[damage.file % files.len()];
        let is_log = path != Path::new(PATH);
        disk.write_file(path, &damage.apply(&disk.read_file(path).unwrap(), is_log));

        let mut history = driver.history.lock().clone();
        history.suffer(Loss::Power);
        Self {
            setup: driver.setup,
            damage,
            disk,
            model: driver.model(),
            promised: match damage.harm {
                Harm::Forge(_) => None,
                // Nothing tells this from a crash, as the proof of each sync comes after it.
                Harm::Cut if is_log => Some(history.without_promises()),
                _ => Some(history),
            },
        }
    }

    fn try_out(&self) -> Result<()> {
        match (self.damage.trial, &self.promised) {
            (Trial::Open, Some(promised)) => {
                let read = self.compare_as_reader(promised);
                if let Err(error) = &read {
                    assert!(names_damage(error), "a reader reported: {error}");
                }
                self.compare_as_writer(promised.clone()).and(read)
            }
            (Trial::Open, None) => self.exercise(),
            (Trial::Salvage, _) => self.salvage(),
            (Trial::Inspect, _) => self.inspect(),
        }
    }

    fn compare_as_reader(&self, history: &History) -> Result<()> {
        let db = self.open_read_only()?;
        let is_sound = db.check()?.is_ok();
        let missed = |error: &Error| assert!(!is_sound, "check missed: {error}");
        let reading = Reading::of(&db).inspect_err(missed)?;
        history.matching(&reading.dump().inspect_err(missed)?, history.returned());
        Ok(())
    }

    fn compare_as_writer(&self, history: History) -> Result<()> {
        let mut driver = Driver::new(self.setup, self.disk.clone(), history);
        driver.open()?;
        driver.verify()?;
        driver.write_further()?;
        driver.verify()?;
        driver.apply(&Operation::Compact)?;
        driver.verify()
    }

    /// Makes the same calls, and carries on after errors for as long as it can.
    fn exercise(&self) -> Result<()> {
        let random = &mut self.damage.random();
        let db = self.open_read_only()?;
        let reading = Reading::of(&db)?;
        let mut outcomes = vec![reading.dump().map(drop), db.statistics().map(drop)];
        outcomes.push(db.check().map(drop));
        for _ in 0..8 {
            outcomes.extend(Query::new(random.random()).ask_blindly(&reading, &self.model));
        }
        drop((reading, db));

        let db = self.setup.options(&self.disk).open(PATH)?;
        let mut tx = db.write()?;
        for (info, table) in &Reading::of(&db)?.tables {
            for series in 0..8 {
                let pick = Pick::Number(draw_key(random), series);
                let key = Contents::empty(info.kind()).key(pick);
                let value = b"further";
                table.add(&mut tx, Record { key, value })?;
            }
        }
        outcomes.extend([tx.commit(), db.compact(), db.check().map(drop)]);
        outcomes.into_iter().collect()
    }

    /// What is salvaged must be sound and, if it is called complete, be what was promised.
    fn salvage(&self) -> Result<()> {
        let options = self.setup.options(&self.disk);
        let report = options.salvage(PATH, "/salvaged")?;
        let db = options.read_only(true).open("/salvaged").unwrap();
        let problems = db.check().unwrap();
        assert!(problems.is_ok(), "salvaged: {problems:?}");
        if let Some(history) = self.promised.as_ref().filter(|_| report.is_complete()) {
            let reading = Reading::of(&db).unwrap();
            history.matching(&reading.dump().unwrap(), history.returned());
        }
        Ok(())
    }

    /// The inspector shows what it can of any file.
    fn inspect(&self) -> Result<()> {
        forbid_changes(&self.disk, "the inspector");
        let inspector = self.setup.options(&self.disk).inspect(PATH)?;
        inspector.summary()?;
        for region in inspector.regions().iter().take(32) {
            inspector.page(region.pages().start)?;
        }
        for name in self.model.tables.keys() {
            match inspector.plot(name, None) {
                Ok(_) | Err(Error::NoSuchTable { .. }) => {}
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }

    fn open_read_only(&self) -> Result<Database> {
        let reader = self.disk.new_process();
        forbid_changes(&reader, "a reader");
        self.setup.read_only(&reader).open(PATH)
    }
}

fn names_damage(error: &Error) -> bool {
    use Error::{Damaged, Log, NotADatabase, Unsupported};
    matches!(
        error,
        Damaged { .. } | Log { .. } | NotADatabase { .. } | Unsupported { .. }
    )
}
