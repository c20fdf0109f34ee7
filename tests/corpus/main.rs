//! Replays the seeds of the two fuzz targets that stand apart from the simulation's harness.

#[path = "../dictionaries/model.rs"]
mod dictionaries;
mod load_input;
mod seeds;

#[test]
fn the_dictionaries_agree_with_their_model_on_every_seed() {
    seeds::replay("dictionaries", &seeds::of("dictionaries"), |input| {
        if let Some((&seed, operations)) = input.split_first() {
            dictionaries::run(seed.into(), operations);
        }
    });
}

#[test]
fn every_seed_file_is_loaded_or_refused() {
    seeds::replay("load_input", &seeds::of("load_input"), load_input::run);
}
