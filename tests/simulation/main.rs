//! A quick, seeded slice of what the fuzz targets do at length.

#[path = "../corpus/mod.rs"]
mod corpus;
mod every_call;
mod findings;
mod harness;
mod targets;
mod threads;
