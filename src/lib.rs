//! An embedded, crash-safe storage engine that answers two questions:
//!
//! - *What is stored under this key?* An [`ExactTable`] reads one page, by perfect hashing.
//! - *What is stored within Δ of this noisy key?* A [`NearTable`] reads contiguous pages, by
//!   non-expansive hashing. A [`SeriesTable`] has one for each ticker, sensor or chromosome.
//!
//! ```
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("quakes.dictdb");
//! let db = dictdb::Database::open(path)?;
//! let places = db.exact_table("places")?;
//! let by_time = db.near_table::<i64>("by_time")?;
//!
//! let mut tx = db.write()?;
//! tx.put(&places, b"usp000jxpn", b"Iquique")?;
//! tx.insert(&by_time, 1_357_012_273, b"usp000jxpn")?;
//! tx.commit()?;
//!
//! let snapshot = db.read()?;
//! for hit in snapshot.near(&by_time, 1_357_012_000, 600)? {
//!     let (time, id) = hit?;
//!     assert_eq!(time, 1_357_012_273);
//!     assert_eq!(snapshot.get(&places, id)?, Some(&b"Iquique"[..]));
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Start at [`Database`]. There is one [`Transaction`] at a time, and any number of
//! [`Snapshot`]s, in this process and in others. Values are borrowed from the mapped file.
//!
//! # Limits
//!
//! Keys and series' names have 0 to 65,535 bytes, values 0 to 1 GiB, and table names 1 to 255 bytes. A transaction
//! is held in memory and can reach 8 GiB; a bulk load has no limit. Nothing but dictdb may change
//! an open database's files, and they must be on a local file system.

mod database;
pub mod dict;
mod disk;
mod engine;
mod error;
mod format;
mod hash;
pub mod inspect;
mod key;
mod load;
mod options;
mod query;
#[cfg(feature = "rows")]
pub mod rows;
mod segment;
#[cfg(feature = "simulation")]
pub mod simulation;
mod snapshot;
mod table;
mod time;
mod transaction;

pub use database::Database;
pub use engine::bulk::{LoadMode, LoadReport};
pub use engine::rebuild::Step;
pub use engine::{BufferIndex, Durability, Progress, Rebuild};
pub use error::{Error, Result};
pub use format::{KeyType, MAX_KEY_BYTES, MAX_METADATA_BYTES, MAX_VALUE_BYTES, TableKind};
pub use inspect::salvage::salvage;
pub use key::NearKey;
pub use load::{ExactLoad, NearLoad, SeriesLoad};
pub use options::Options;
pub use query::{Direction, Iter, Nearest, Range, SeriesNames};
pub use snapshot::Snapshot;
pub use table::{AnyTable, ExactTable, KeyOf, NearTable, SeriesTable, TableInfo};
pub use time::{Timestamp, TimestampNanos};
pub use transaction::Transaction;

/// Runs the README's examples as tests.
#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
