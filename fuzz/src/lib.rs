//! The harness of `cargo test`, for the fuzz targets.

#[path = "../../tests/simulation/harness/mod.rs"]
pub mod harness;

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// Keeps the count of recoveries checked in the file that `DICTDB_RECOVERIES` names, if it is set.
/// A fuzzer exits without warning, so the file is brought up to date after each input.
pub fn record(tally: &harness::Tally) {
    static TOTAL: AtomicU64 = AtomicU64::new(0);
    static FILE: LazyLock<Option<File>> = LazyLock::new(|| {
        let path = std::env::var_os("DICTDB_RECOVERIES")?;
        Some(File::create(path).expect("cannot create the file in DICTDB_RECOVERIES"))
    });
    let total = TOTAL.fetch_add(tally.recoveries, Relaxed) + tally.recoveries;
    if let Some(file) = &*FILE {
        let written = file.write_all_at(format!("{total}\n").as_bytes(), 0);
        written.expect("cannot write the file in DICTDB_RECOVERIES");
    }
}
