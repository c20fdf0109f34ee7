//! The queries that snapshots and transactions share. Each iterator ends after its first error.

mod batched;
#[cfg(test)]
mod costs;
mod iter;
mod nearest;
mod range;
mod series_names;
mod source;

pub use batched::Direction;
pub use iter::Iter;
pub use nearest::Nearest;
pub use range::Range;
pub use series_names::SeriesNames;
pub(crate) use source::NearSource;
