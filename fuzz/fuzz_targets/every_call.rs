#![no_main]

dictdb_fuzz::engine_target!(EVERY_CALL);
