//! A reader in another process, its calls interleaved with the writer's. Either can be killed or
//! see a call fail. Each has a thread, for its stack, but only one of them runs at a time.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::{panic, thread};

use dictdb::simulation::{CallKind, Fault, SimulatedDisk};
use dictdb::{Database, Error, Result};
use rand::Rng;

use crate::harness::case::Case;
use crate::harness::driver::Driver;
use crate::harness::interleaver::{Interleaver, Side};
use crate::harness::observer::Observer;
use crate::harness::operation::Calls;
use crate::harness::runner::Runner;
use crate::harness::setup::{PATH, Setup};
use crate::harness::tally::Tally;

pub fn run(case: &Case) -> Tally {
    let mut writer = Driver::on_empty_disk(case.setup);
    writer.has_readers = true;
    let interleaver = Arc::new(Interleaver::new(case.setup.random()));
    let reader = ReadingProcess {
        setup: case.setup,
        disk: writer.disk.new_process(),
        interleaver: interleaver.clone(),
        observer: Observer::of(&writer),
        db: None,
        is_checking: Arc::default(),
        failing_call: 0,
    };
    thread::scope(|scope| {
        let reading = scope.spawn(|| reader.run());
        let joined = interleaver.join(Side::Writer);
        let stepper = interleaver.clone();
        let mut writer = Runner::watched(writer, Arc::new(move || stepper.step()));
        writer.run(&case.operations);
        let mut tally = writer.finish();
        drop(joined);
        tally += reading.join().unwrap_or_else(|it| panic::resume_unwind(it));
        tally
    })
}

struct ReadingProcess {
    setup: Setup,
    disk: SimulatedDisk,
    interleaver: Arc<Interleaver>,
    observer: Observer,
    db: Option<Database>,
    is_checking: Arc<AtomicBool>,
    /// The number of the reader's one call that fails.
    failing_call: u64,
}

impl ReadingProcess {
    fn run(mut self) -> Tally {
        let interleaver = self.interleaver.clone();
        let _joined = interleaver.join(Side::Reader);
        while !interleaver.is_alone() {
            let calls = self.disk.calls();
            match self.act() {
                Ok(()) => {}
                Err(Error::Io { .. })
                    if (calls..self.disk.calls()).contains(&self.failing_call) => {}
                Err(error) => panic!("a live reader failed: {error}"),
            }
            interleaver.step();
        }
        self.observer.tally
    }

    fn act(&mut self) -> Result<()> {
        let Some(db) = self.db.clone() else {
            return self.open();
        };
        match self.observer.random.random_range(0..100) {
            0..94 => self.observer.observe(&db)?,
            94..97 => self.check(&db)?,
            97 => drop(db.statistics()?),
            ending => {
                if ending % 2 == 0 {
                    self.disk.kill();
                    self.disk = self.disk.new_process();
                }
                self.observer.held.clear();
                self.db = None;
            }
        }
        Ok(())
    }

    fn open(&mut self) -> Result<()> {
        let interleaver = self.interleaver.clone();
        self.failing_call = self.disk.calls() + self.observer.random.random_range(0..2000);
        let (failing_call, is_checking) = (self.failing_call, self.is_checking.clone());
        self.disk.set_hook(move |_, call| {
            assert!(!Calls::Changes.include(call), "a reader made {call:?}");
            // `check` polls the lock while a root is half written, and gives up after a second.
            if call.kind() == CallKind::Lock && is_checking.load(Relaxed) {
                interleaver.give_way();
            }
            interleaver.step();
            (call.number() == failing_call).then_some(Fault::Io)
        });
        let must_exist = self.observer.history.lock().created;
        match self.setup.read_only(&self.disk).open(PATH) {
            Ok(db) => self.db = Some(db),
            Err(error) if must_exist => return Err(error),
            Err(_) => {}
        }
        Ok(())
    }

    /// A writer that died halfway through a copy of the root has really damaged that copy.
    fn check(&self, db: &Database) -> Result<()> {
        let mended = self.observer.history.lock().mended;
        self.is_checking.store(true, Relaxed);
        let report = db.check();
        self.is_checking.store(false, Relaxed);
        let after_crash = self.observer.history.lock().crashes > mended;
        match report?.problems() {
            [] => {}
            [Error::Damaged { page: 1 | 2, .. }] if after_crash => {}
            problems => panic!("false damage: {problems:?}"),
        }
        Ok(())
    }
}
