//! The read path: snapshots, and the lookups and scans that they answer.

mod descending;
pub(crate) mod lookup;
pub(crate) mod pin;
mod scan;
mod snapshot;
mod walk;

pub(crate) use descending::Descending;
pub(crate) use scan::{Hit, Scan};
pub(crate) use snapshot::{Snapshot, State};
pub(crate) use walk::Walk;
