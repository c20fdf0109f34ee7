#![no_main]

dictdb_fuzz::engine_target!(LIVE_READER);
