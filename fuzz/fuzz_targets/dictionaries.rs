#![no_main]

#[path = "../../tests/dictionaries/model.rs"]
mod model;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    if let Some((&seed, operations)) = input.split_first() {
        model::run(seed.into(), operations);
    }
});
