//! Looking inside a database, and getting data out of one: what the `dictdb` tool prints.
//!
//! An open [`Database`](crate::Database) gives a [`CheckReport`], [`Statistics`] and a query's
//! [`Trace`]. An [`Inspector`] and [`salvage`](crate::salvage) need only a path, and work on a
//! file too damaged to open.

mod backup;
mod check;
mod inspector;
mod key;
pub(crate) mod salvage;
mod statistics;
mod survey;
mod trace;

pub(crate) use backup::backup;
pub use check::CheckReport;
pub use inspector::{
    Cell, Content, Inspector, Page, PageRecord, Plot, Region, Role, Shape, Summary,
};
pub use key::Key;
pub use salvage::{SalvageReport, SalvagedTable};
pub use statistics::{LevelStatistics, SeriesStatistics, Statistics, TableStatistics};
pub use trace::Trace;
