//! Looking inside a database: what the `dictdb` tool prints.

mod check;
mod statistics;
mod trace;

pub use check::CheckReport;
pub use statistics::{LevelStatistics, Statistics, TableStatistics};
pub use trace::Trace;
