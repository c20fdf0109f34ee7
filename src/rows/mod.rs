//! Tables with columns: load a file, then look its rows up, or join another file with them.
//!
//! This is what the `dictdb` command line does, and the two share their tables. It needs the
//! `rows` feature.
//!
//! ```
//! # let folder = tempfile::tempdir()?;
//! # let db = dictdb::Database::open(folder.path().join("db"))?;
//! use dictdb::rows::{Join, Load, RowError, RowTable, Search};
//!
//! let compounds = "name,mass\nglucose,180.0634\ncaffeine,194.0804\n";
//! Load::near("mass").read(compounds.as_bytes())?.commit(&db, "compounds")?;
//!
//! let peaks = "peak,mz\n1,194.0810\n2,100.0\n";
//! let table = RowTable::open(&db, "compounds")?;
//! let joined = Join::on("mz", Search::within("5ppm")).read(peaks.as_bytes(), &table)?;
//! assert_eq!(joined.columns(), ["peak", "mz", "name", "mass", "difference"]);
//! let report = joined.for_each(|row| {
//!     assert_eq!(format!("{} {}", row[2], row[4]), "caffeine -0.0006");
//!     Ok::<_, RowError>(())
//! })?;
//! assert_eq!((report.matched, report.rows), (1, 2));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! [`Load::by`] makes a series table, in which a join matches each row within its own series.
//!
//! Keys and tolerances are given as text, and worked on in exact decimal: 100.0 and 100.2 are both
//! within 0.1 of 100.1. Files are read as people save them. What has two meanings is refused with
//! the [option](ReadOptions) that settles it, and what is skipped or assumed is in the report's
//! warnings. `docs/cli.md` has the rules, and how rows are stored.
//!
//! With the `arrow` feature, loads and joins also take Arrow's record batches, whose columns keep
//! their types, and tables and joins give them. The `parquet` feature reads and writes those.

#[cfg(feature = "arrow")]
mod arrow;
mod bytes;
mod columns;
mod conventions;
mod datum;
mod dump;
mod edit;
mod error;
mod field;
mod input;
mod join;
mod json;
mod keys;
mod lengths;
mod load;
mod metadata;
mod near;
mod options;
#[cfg(feature = "parquet")]
mod parquet;
mod phrases;
mod row;
mod schema;
mod scope;
mod search;
mod series;
mod table;
mod typed;

#[cfg(feature = "parquet")]
pub use self::parquet::{ParquetReader, ParquetWriter};
#[cfg(feature = "arrow")]
pub use arrow::{AsOf, Batches, Gap, JoinedBatches};
pub use bytes::ByteFormat;
pub use datum::Datum;
pub use dump::{Dump, KeyStyle};
pub use error::{InputError, RowError};
pub use input::foreign::is_parquet;
pub use join::{Join, JoinSummary, JoinedRows};
pub use keys::rank::key_text;
pub use keys::tolerance::parse_duration;
pub use load::{Load, LoadPhase, LoadSummary, PendingLoad};
pub use options::{
    Comments, DateOrder, DecimalMark, InputFormat, ReadOptions, Separator, TimeUnit,
};
pub use row::{Row, Rows};
pub use search::Search;
pub use table::RowTable;
