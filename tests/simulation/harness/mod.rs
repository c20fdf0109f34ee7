//! Drives the engine on a simulated disk and compares it with a model. `cargo test` and the fuzz
//! targets share it.
//!
//! A [`Target`] decodes its input as a [`case`] of [`operation`]s. A [`runner`] plans the faults
//! among them, and hands the rest to a [`driver`], which applies each to the engine and to the
//! [`model`]. The [`history`] of the model says what a crash may leave.

mod by_rank;
mod by_series;
pub mod case;
mod checksums;
mod damage;
pub mod draw;
mod driver;
mod edit;
pub mod exhaustive;
mod history;
mod interleaver;
mod model;
mod motif;
mod mutator;
mod narration;
mod observer;
pub mod operation;
mod power_cuts;
mod query;
mod rank;
mod record;
mod runner;
pub mod scenario;
pub mod setup;
mod table;
mod tally;
mod target;

pub use mutator::Mutator;
pub use tally::Tally;
pub use target::Target;
