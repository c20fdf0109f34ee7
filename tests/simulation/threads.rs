//! What the single-threaded harness cannot reach: commits that share a sync, the background
//! rebuild, and a load's second thread. The threads' timing varies, and the promises must hold
//! for any.

use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::Duration;

use dictdb::simulation::{CallKind, Fault, Geometry, SimulatedDisk, Survival};
use dictdb::{Database, Durability, Error, LoadMode, Options, Rebuild};
use parking_lot::Mutex;

const WRITERS: usize = 3;
const COMMITS: u64 = 150;

#[test]
fn a_power_cut_keeps_every_durable_commit_of_every_thread() {
    let disk = SimulatedDisk::new(0);
    let db = open(&disk, Rebuild::Background);
    db.exact_table("counts").unwrap();
    db.near_table::<u64>("entries").unwrap();

    let durable = Arc::new([const { AtomicU64::new(0) }; WRITERS]);
    let images = Arc::new(Mutex::new(Vec::new()));
    let (promises, taken) = (durable.clone(), images.clone());
    disk.set_hook(move |disk, call| {
        if call.kind() == CallKind::Sync {
            // Lets other threads write while this sync is under way.
            thread::yield_now();
            let promised = promises.each_ref().map(|count| count.load(SeqCst));
            let image = disk.after_power_cut(Survival::Random);
            taken.lock().push((image, promised));
        }
        None
    });
    thread::scope(|scope| {
        for (writer, durable) in durable.iter().enumerate() {
            let db = &db;
            scope.spawn(move || count_up(db, writer as u64, durable));
        }
    });
    db.close().unwrap();

    let images = images.lock();
    assert!(images.len() >= 100);
    for (image, promised) in images.iter().step_by(images.len() / 100) {
        let db = open(image, Rebuild::Manual);
        let counts = db.exact_table("counts").unwrap();
        let entries = db.near_table::<u64>("entries").unwrap();
        let snapshot = db.read().unwrap();
        for (writer, &promised) in (0u64..).zip(promised) {
            let count = snapshot.get(&counts, writer.to_le_bytes()).unwrap();
            let count = count.map_or(0, number);
            let listed = snapshot.near(&entries, writer, 0).unwrap();
            assert!(listed.map(|it| number(it.unwrap().1)).eq(1..=count));
            assert!(count >= promised, "at {count}, but {promised} was durable");
        }
        assert!(db.check().unwrap().is_ok());
    }
}

#[test]
fn a_failed_sync_fails_every_commit_that_shared_it() {
    const SHARERS: usize = 4;
    let disk = SimulatedDisk::new(0);
    let db = Options::new().simulated_disk(&disk).open("db").unwrap();
    let table = db.exact_table("table").unwrap();
    let put = |durability| {
        let mut tx = db.write()?;
        tx.put(&table, "key", "value")?;
        tx.commit_with(durability)
    };
    put(Durability::Buffered).unwrap();

    // The first sync waits for the others' frames, which the second then fails to sync.
    let (syncing, first_sync) = mpsc::channel();
    let (syncs, frames) = (AtomicU64::new(0), AtomicU64::new(0));
    disk.set_hook(move |_, call| match call.kind() {
        CallKind::Sync if syncs.fetch_add(1, SeqCst) > 0 => Some(Fault::Io),
        CallKind::Sync => {
            syncing.send(()).unwrap();
            while frames.load(SeqCst) < SHARERS as u64 {
                thread::yield_now();
            }
            None
        }
        _ => {
            frames.fetch_add(call.is_midway().into(), SeqCst);
            None
        }
    });
    thread::scope(|scope| {
        scope.spawn(|| db.sync().unwrap());
        first_sync.recv().unwrap();
        let sharers = [(); SHARERS].map(|()| scope.spawn(|| put(Durability::Durable)));
        for sharer in sharers {
            sharer.join().unwrap().unwrap_err();
        }
    });
}

#[test]
fn a_load_on_two_threads_is_whole_or_absent_whichever_call_fails() {
    let mut outcomes = [0; 2];
    for failing_call in (0..).step_by(7) {
        let disk = SimulatedDisk::new(failing_call);
        let db = open(&disk, Rebuild::Background);
        let table = db.near_table::<u64>("table").unwrap();
        db.sync().unwrap();
        let before = disk.calls();
        disk.schedule(failing_call, Fault::Io);
        let loaded = db.bulk_insert(&table, records().rev()).is_ok();
        let fault_was_reached = disk.calls() > before + failing_call;

        let after = open(&disk.after_power_cut(Survival::Random), Rebuild::Manual);
        let (table, snapshot) = (after.near_table("table").unwrap(), after.read().unwrap());
        let found = snapshot.near(&table, 0, u64::MAX).unwrap();
        let found: Vec<(u64, &[u8])> = found.map(Result::unwrap).collect();
        let found = found.iter().map(|&(key, value)| (key, value.to_vec()));
        let is_absent = found.len() == 0;
        assert!(
            found.eq(records()) || is_absent && !loaded,
            "{failing_call}"
        );
        assert!(after.check().unwrap().is_ok());
        outcomes[usize::from(loaded)] += 1;
        if !fault_was_reached {
            break;
        }
    }
    assert!(outcomes[0] > 30 && outcomes[1] > 0, "{outcomes:?}");
}

#[test]
fn a_load_returns_the_error_of_its_second_thread() {
    let disk = SimulatedDisk::new(0);
    let db = open(&disk, Rebuild::Background);
    let table = db.near_table::<u64>("table").unwrap();
    disk.set_hook(|_, call| {
        let is_second = thread::current().name() == Some("dictdb-load");
        (is_second && call.path().ends_with("db")).then_some(Fault::NoSpace)
    });
    let mut load = db.load_near(table.name(), LoadMode::Append).unwrap();
    for (key, value) in records() {
        load.insert(key, value).unwrap();
    }
    // Gives the second thread time to fail before this one writes a large value.
    let error = load.commit_with_progress(|_| thread::sleep(Duration::from_millis(5)));
    assert!(matches!(error, Err(Error::Io { .. })), "{error:?}");
}

/// Enough for several runs and steps. Some values are large, so that both threads write the file.
fn records() -> impl DoubleEndedIterator<Item = (u64, Vec<u8>)> {
    (0..4000).map(|n| (n, vec![n as u8; if n % 47 == 0 { 5000 } else { 100 }]))
}

fn open(disk: &SimulatedDisk, rebuild: Rebuild) -> Database {
    let options = Options::new().simulated_disk(disk).rebuild(rebuild);
    let options = options.geometry(Geometry::default().segment_pages(2));
    options.buffer_bytes(8 << 10).open("db").unwrap()
}

/// Each commit sets the writer's count in one table, and lists it in the other.
fn count_up(db: &Database, writer: u64, durable: &AtomicU64) {
    let counts = db.exact_table("counts").unwrap();
    let entries = db.near_table("entries").unwrap();
    for count in 1..=COMMITS {
        let mut tx = db.write().unwrap();
        let value = count.to_le_bytes();
        tx.put(&counts, writer.to_le_bytes(), value).unwrap();
        tx.insert(&entries, writer, value).unwrap();
        if count % 3 == 0 {
            tx.commit_with(Durability::Buffered).unwrap();
        } else {
            tx.commit().unwrap();
            durable.store(count, SeqCst);
        }
        if count == 50 * writer {
            db.compact().unwrap();
        }
    }
}

fn number(bytes: &[u8]) -> u64 {
    u64::from_le_bytes(bytes.try_into().unwrap())
}
