//! The read path: snapshots, and the lookups and scans that they answer.

pub(crate) mod lookup;
pub(crate) mod near;
pub(crate) mod pin;
mod scan;
mod snapshot;
mod walk;

pub(crate) use scan::ExactMerge;
pub(crate) use snapshot::{EngineSnapshot, State};
pub(crate) use walk::Walk;
