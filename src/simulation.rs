//! Tools for testing dictdb, and code that embeds it. Needs the `simulation` feature.

pub use crate::disk::simulated::{Call, CallKind, Fate, Fault, SimulatedDisk, Survival};
pub use crate::segment::Geometry;
