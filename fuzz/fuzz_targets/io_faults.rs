#![no_main]

use dictdb_fuzz::{harness::scenario, record};

libfuzzer_sys::fuzz_target!(|input: &[u8]| record(&scenario::io_faults(input)));
