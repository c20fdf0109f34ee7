#![no_main]

#[path = "../../tests/corpus/load_input.rs"]
mod load_input;

libfuzzer_sys::fuzz_target!(|input: &[u8]| load_input::run(input));
