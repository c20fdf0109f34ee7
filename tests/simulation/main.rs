//! A quick, seeded slice of what the fuzz targets do at length.

mod every_call;
mod findings;
mod harness;
#[path = "../corpus/seeds.rs"]
mod seeds;
mod targets;
mod threads;
