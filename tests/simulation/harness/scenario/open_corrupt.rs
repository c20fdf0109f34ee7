//! Invariant 4: damage gives the right answer or an error, and never older data in silence. Where
//! checksums were repaired there is no right answer, but still no panic, hang or huge allocation.

use std::path::{Path, PathBuf};

use dictdb::simulation::SimulatedDisk;
use dictdb::{Database, Error, Result};

use super::super::case::{PATH, Setup};
use super::super::damage::{DAMAGE_BYTES, Damage, Harm};
use super::super::driver::Driver;
use super::super::history::{History, Loss};
use super::super::keys::{Bytes, draw_key};
use super::super::model::Model;
use super::super::operation::Operation;
use super::super::query::Query;
use super::super::recovery::{forbid_changes, further_write};
use super::super::table::Reading;
use super::super::{Case, Tally};

/// Building a database costs more than damaging it, so each is damaged in this many ways.
const TRIALS: usize = 12;

type Files = Vec<(PathBuf, Vec<u8>)>;

/// The end of the input says how to damage what its start builds and leaves unclosed.
pub fn open_corrupt(input: &[u8]) -> Tally {
    let trials = (input.len() / DAMAGE_BYTES / 3).min(TRIALS);
    let (building, damages) = input.split_at(input.len() - trials * DAMAGE_BYTES);
    let case = Case::decode(building).map_trouble(|_| None);
    let (sound, history) = build(&case).unwrap_or_else(|error| panic!("{error}"));

    let mut tally = Tally::default();
    for (nth, &damage) in damages.as_chunks().0.iter().enumerate() {
        let damage = Damage::decode(damage);
        let mut files = sound.clone();
        let (path, bytes) = &mut files[damage.file % sound.len()];
        let is_log = path != Path::new(PATH);
        *bytes = damage.apply(bytes, is_log);
        let trial = Trial {
            setup: case.setup,
            damage,
            files,
        };
        let promised = match damage.harm {
            Harm::Forge(_) => None,
            // Nothing tells this from a crash, as the proof of each sync comes after it.
            Harm::Cut if is_log => Some(history.clone().without_promises()),
            _ => Some(history.clone()),
        };
        let salvaged = (nth % 3 == 0).then(|| trial.salvage(promised.as_ref()));
        let outcome = match promised {
            Some(promised) => trial.compare(promised),
            None => trial.exercise(history.current()),
        };
        for error in salvaged
            .into_iter()
            .chain([outcome])
            .filter_map(Result::err)
        {
            assert!(names_damage(&error), "{damage:?} reported as: {error}");
            tally.refusals += 1;
        }
    }
    tally
}

fn build(case: &Case) -> Result<(Files, History)> {
    let mut driver = case.driver();
    driver.open()?;
    for operation in &case.operations {
        if !driver.is_open() {
            driver.open()?;
        }
        driver.apply(operation)?;
    }
    driver.disk.kill();
    let mut history = driver.history.lock().clone();
    history.suffer(Loss::Power);
    Ok((files_of(&driver.disk), history))
}

struct Trial {
    setup: Setup,
    damage: Damage,
    files: Files,
}

impl Trial {
    /// Reads, checks, writes and compacts, and compares every answer with the model.
    fn compare(&self, history: History) -> Result<()> {
        let read = self.open_read_only().and_then(|db| {
            let is_sound = db.check()?.is_ok();
            let seen = Reading::of(&db)?.dump();
            let seen = seen.inspect_err(|error| assert!(!is_sound, "check missed: {error}"))?;
            history.matching(&seen, history.returned());
            Ok(())
        });
        let mut driver = Driver::new(self.setup, self.disk(), history);
        driver.open()?;
        for operation in [further_write(), Operation::Compact] {
            driver.verify()?;
            driver.apply(&operation)?;
        }
        driver.verify().and(read)
    }

    /// Makes the same calls, and carries on after errors for as long as it can.
    fn exercise(&self, model: &Model) -> Result<()> {
        let random = &mut self.damage.random();
        let db = self.open_read_only()?;
        let reading = Reading::of(&db)?;
        let mut outcomes = vec![reading.dump().map(drop), db.statistics().map(drop)];
        outcomes.push(db.check().map(drop));
        for _ in 0..8 {
            outcomes.extend(Query::draw(random).ask_blindly(&reading, model));
        }

        let db = self.setup.options(&self.disk()).open(PATH)?;
        let mut tx = db.write()?;
        for table in Reading::of(&db)?.tables.values() {
            for _ in 0..8 {
                table.add(&mut tx, &Bytes::of_rank(draw_key(random)), b"further")?;
            }
        }
        outcomes.extend([tx.commit(), db.compact(), db.check().map(drop)]);
        outcomes.into_iter().collect()
    }

    /// What is salvaged must be sound and, if it is called complete, be what was promised.
    fn salvage(&self, promised: Option<&History>) -> Result<()> {
        let options = self.setup.options(&self.disk());
        let report = options.salvage(PATH, "/salvaged")?;
        let db = options.read_only(true).open("/salvaged").unwrap();
        let problems = db.check().unwrap();
        assert!(problems.is_ok(), "salvaged: {problems:?}");
        if let Some(history) = promised.filter(|_| report.is_complete()) {
            let seen = Reading::of(&db).and_then(|reading| reading.dump());
            history.matching(&seen.unwrap(), history.returned());
        }
        Ok(())
    }

    fn open_read_only(&self) -> Result<Database> {
        let disk = self.disk();
        forbid_changes(&disk);
        self.setup.options(&disk).read_only(true).open(PATH)
    }

    fn disk(&self) -> SimulatedDisk {
        let disk = SimulatedDisk::new(self.setup.seed);
        for (path, bytes) in &self.files {
            disk.write_file(path, bytes);
        }
        disk
    }
}

fn files_of(disk: &SimulatedDisk) -> Files {
    let read = |path: PathBuf| (path.clone(), disk.read_file(path).unwrap());
    disk.files().into_iter().map(read).collect()
}

fn names_damage(error: &Error) -> bool {
    use Error::{Damaged, Log, NotADatabase, Unsupported};
    matches!(
        error,
        Damaged { .. } | Log { .. } | NotADatabase { .. } | Unsupported { .. }
    )
}
