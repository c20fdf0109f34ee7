#![no_main]

dictdb_fuzz::engine_target!(CRASH_RECOVERY);
