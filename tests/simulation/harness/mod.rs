//! Drives the engine on a simulated disk and compares it with a model. `cargo test` and the fuzz
//! targets share it.
//!
//! A scenario takes any bytes as its input, and panics if the engine does wrong.

mod baton;
mod case;
mod checksums;
mod damage;
mod driver;
mod history;
mod keys;
mod model;
mod operation;
mod query;
mod recovery;
pub mod scenario;
mod table;
mod tally;
mod tour;

pub use case::{Case, OPERATION_BYTES, SETUP_BYTES};
pub use tally::Tally;
