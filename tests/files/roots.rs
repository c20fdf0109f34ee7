//! Readers beside a root that was half written, or that a failed sync took back.
#![cfg(target_os = "linux")]

use std::fs;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use dictdb::simulation::{CallKind, Fault, SimulatedDisk};
use dictdb::{Options, Rebuild};

/// The header and the two roots.
const FRONT_BYTES: usize = 3 * 4096;

fn options() -> Options {
    Options::new().rebuild(Rebuild::Manual).buffer_bytes(4096)
}

fn overwrite(path: &Path, bytes: &[u8]) {
    let file = fs::File::options().write(true).open(path).unwrap();
    file.write_all_at(bytes, 0).unwrap();
}

#[test]
fn opening_takes_few_syncs_beside_a_reader_that_is_always_current() {
    const MOST_SYNCS: u64 = 12;
    for calls in 0.. {
        let disk = SimulatedDisk::new(0);
        let db = options().simulated_disk(&disk).open("db").unwrap();
        disk.schedule(calls, Fault::Kill);
        if db.exact_table("t").is_ok() {
            return assert!(calls > 8);
        }
        let reading = options().simulated_disk(&disk.new_process());
        let reader = reading.read_only(true).open("db").unwrap();
        let (writing, held) = (disk.new_process(), Mutex::new(reader.read().unwrap()));
        let syncs = Arc::new(AtomicU64::new(0));
        let counted = syncs.clone();
        writing.set_hook(move |_, call| {
            if call.kind() == CallKind::Sync && counted.fetch_add(1, Relaxed) < 100 {
                *held.lock().unwrap() = reader.read().unwrap();
            }
            None
        });
        let _db = options().simulated_disk(&writing).open("db").unwrap();
        let syncs = syncs.load(Relaxed);
        assert!(syncs <= MOST_SYNCS, "{syncs} syncs after a kill at {calls}");
    }
}

#[test]
fn a_reader_takes_commits_from_the_log_again_when_the_root_that_had_them_is_lost() {
    let folder = tempfile::tempdir().unwrap();
    let paths = ["db", "db-log0", "db-log1"].map(|name| folder.path().join(name));
    let db = options().open(&paths[0]).unwrap();
    let table = db.exact_table("t").unwrap();
    // The second commit finds the buffer full, and freezes it.
    for key in ["frozen", "open"] {
        let mut tx = db.write().unwrap();
        tx.put(&table, key, [0; 3000]).unwrap();
        tx.commit().unwrap();
    }
    let reader = options().read_only(true).open(&paths[0]).unwrap();
    let _keeps_the_old_pages = reader.read().unwrap();
    let mut before = paths.each_ref().map(|path| fs::read(path).unwrap());
    before[0].truncate(FRONT_BYTES);

    while db.rebuild_step().unwrap().is_some() {}
    assert_eq!(reader.check().unwrap().records_checked(), 1);
    for (path, bytes) in paths.iter().zip(before) {
        overwrite(path, &bytes);
    }
    assert_eq!(reader.read().unwrap().iter(&table).unwrap().count(), 2);
}
