//! Real threads in one process, for ThreadSanitizer above all: the reader walks the write buffer
//! while the writer adds to it and the background rebuild flushes it. A run does not repeat.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{self, TryRecvError};
use std::{panic, thread};

use dictdb::Rebuild;
use dictdb::simulation::{CallKind, Fault};

use crate::harness::case::Case;
use crate::harness::driver::Driver;
use crate::harness::observer::Observer;
use crate::harness::operation::{Fates, Operation, Trouble};
use crate::harness::runner::Runner;
use crate::harness::setup::PATH;
use crate::harness::tally::Tally;

const COMMITTERS: u8 = 5;

pub fn run(case: &Case) -> Tally {
    let mut setup = case.setup;
    setup.rebuild = Rebuild::Background;
    let mut writer = Driver::on_empty_disk(setup);
    writer.open().unwrap();
    let (db, mut observer) = (writer.db().clone(), Observer::of(&writer));
    let mut writer = Runner::new(writer);
    let mut last_trouble = None;
    let mut tally = thread::scope(|scope| {
        // Dropped by a panic too, which would otherwise leave the reader running.
        let (writing, ended) = mpsc::channel::<()>();
        let reader = scope.spawn(move || {
            while ended.try_recv() == Err(TryRecvError::Empty) {
                observer.observe(&db).unwrap();
                thread::yield_now();
            }
            observer.tally
        });
        for operation in &case.operations {
            match *operation {
                Operation::Trouble(trouble) => last_trouble = Some(trouble),
                other => writer.run(&[other]),
            }
            thread::yield_now();
        }
        drop(writing);
        reader.join().unwrap_or_else(|it| panic::resume_unwind(it))
    });
    tally += match last_trouble {
        Some(trouble) => fail_a_shared_sync(&mut writer.driver, trouble),
        None => writer.finish(),
    };
    tally
}

/// Several threads commit until a sync fails. A power cut must keep each commit that returned.
fn fail_a_shared_sync(driver: &mut Driver, trouble: Trouble) -> Tally {
    driver.verify().unwrap();
    let (db, syncs) = (driver.db(), AtomicU64::new(0));
    let table = db.exact_table("shared").unwrap();
    driver.disk.set_hook(move |_, call| {
        (call.kind() == CallKind::Sync).then_some(())?;
        // Lets the others write their commits, and queue behind this sync.
        (0..COMMITTERS).for_each(|_| thread::yield_now());
        (syncs.fetch_add(1, Relaxed) == trouble.after % 4).then_some(Fault::Io)
    });
    let commit = |key: &[u8; 2]| {
        let mut tx = db.write()?;
        tx.put(&table, key, "")?;
        tx.commit()
    };
    let durable: Vec<[u8; 2]> = thread::scope(|scope| {
        let committers = (0..COMMITTERS).map(|committer| {
            let keys = (0..4).map(move |nth| [committer, nth]);
            scope.spawn(|| Vec::from_iter(keys.take_while(|key| commit(key).is_ok())))
        });
        let committers = Vec::from_iter(committers).into_iter();
        committers.flat_map(|it| it.join().unwrap()).collect()
    });

    let image = Fates::ALL_LOST.cut_power(&driver.disk);
    let db = driver.setup.options(&image).open(PATH).unwrap();
    let (table, snapshot) = (db.exact_table("shared").unwrap(), db.read().unwrap());
    for key in durable {
        let found = snapshot.get(&table, key).unwrap();
        assert!(found.is_some(), "lost a commit that shared a sync");
    }
    assert!(db.check().unwrap().is_ok());
    driver.tally
}
