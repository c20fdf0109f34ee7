//! Typed rows: record batches and Parquet files, through the library and the command line.

mod adding;
mod asof;
mod command_line;
mod frames;
mod parquet_files;
mod round_trip;
#[allow(dead_code)]
#[path = "../cli/sandbox.rs"]
mod sandbox;
mod stored;
mod streaming;
mod tolerance;
