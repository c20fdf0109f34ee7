//! Arrow's record batches, into and out of tables and joins.
//!
//! Arrays are read as `cells` and made by a `builder`, so nothing else depends on their types. A
//! load's `stream` becomes stored rows in `source`, and `stored` turns those back. A join reads the
//! keys of its `left` side, has a matcher find their rows in `parallel`, and puts the `output`
//! together; `asof` and `tolerance` set it up.

mod asof;
mod builder;
mod categories;
mod cells;
mod doubts;
mod joined;
mod left;
mod output;
mod parallel;
mod rulers;
mod source;
mod stored;
mod stream;
mod tolerance;
mod types;

pub use self::asof::{AsOf, Gap};
pub use self::joined::JoinedBatches;
pub(super) use self::source::BatchRows;
pub use self::stored::Batches;
#[cfg(feature = "parquet")]
pub(super) use self::stream::{BATCH_BYTES, BATCH_ROWS};
