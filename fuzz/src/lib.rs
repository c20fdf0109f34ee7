//! The harness of `cargo test`, for the fuzz targets.

#[path = "../../tests/simulation/harness/mod.rs"]
pub mod harness;

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use harness::Target;

/// Whether the next input is a new one, and not one from the corpus that was counted before.
static IS_NEW: AtomicBool = AtomicBool::new(false);

/// Makes a libFuzzer program of one of the harness's targets, with the harness's mutator.
#[macro_export]
macro_rules! engine_target {
    ($target:ident) => {
        use $crate::harness::{Mutator, scenario::$target};

        libfuzzer_sys::fuzz_target!(|input: &[u8]| $crate::run(&$target, input));

        libfuzzer_sys::fuzz_mutator!(|data: &mut [u8], size: usize, max_size: usize, seed: u32| {
            let mutant = Mutator::new(&$target, seed).mutate(&data[..size]);
            $crate::hand_over(&mutant, &mut data[..max_size])
        });

        libfuzzer_sys::fuzz_crossover!(|first: &[u8], second: &[u8], out: &mut [u8], seed: u32| {
            $crate::hand_over(&Mutator::new(&$target, seed).cross(first, second), out)
        });
    };
}

/// Copies as much of a new input as fits, and returns its length.
pub fn hand_over(input: &[u8], out: &mut [u8]) -> usize {
    IS_NEW.store(true, Relaxed);
    let len = input.len().min(out.len());
    out[..len].copy_from_slice(&input[..len]);
    len
}

/// Keeps the count of recoveries that new inputs checked in the file that `DICTDB_RECOVERIES`
/// names, if it is set. A fuzzer exits without warning, so it is written after each input.
pub fn run(target: &Target, input: &[u8]) {
    static TOTAL: AtomicU64 = AtomicU64::new(0);
    static FILE: LazyLock<Option<File>> = LazyLock::new(|| {
        let path = std::env::var_os("DICTDB_RECOVERIES")?;
        Some(File::create(path).expect("cannot create the file in DICTDB_RECOVERIES"))
    });
    let recoveries = target.run(input).recoveries;
    if let Some(file) = FILE.as_ref().filter(|_| IS_NEW.swap(false, Relaxed)) {
        let total = TOTAL.fetch_add(recoveries, Relaxed) + recoveries;
        let written = file.write_all_at(format!("{total}\n").as_bytes(), 0);
        written.expect("cannot write the file in DICTDB_RECOVERIES");
    }
}
